"""`pelve check`."""

from typing import Annotated

from typer import Exit, Option

from pelve_jobs._cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption, load
from pelve_jobs._cli.output import print_json, say
from pelve_jobs._monitor.repair import repair_store
from pelve_jobs._support.errors import JobError
from pelve_storage.engine import Damage, is_store, steady_survey

RECORDS_LOST = 3


def _as_json(damage: list[Damage]) -> list[dict[str, str]]:
    return [{"path": str(path), "cause": cause} for path, cause in damage]


def check(
    path: ConfigOption = DEFAULT_CONFIG,
    repair: Annotated[
        bool, Option("--repair", help="Move damaged files aside, and rebuild what prices allow.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Exits 1 and names each damaged file. After --repair it exits 0 if the store is sound again,
    and 3 if it is sound but records, such as prices or holdings, were lost.
    """
    config = load(path)
    store = config.store_path.resolve()
    if not is_store(store):
        raise JobError(f"there is no store at {store}; check store.path, or start with `pelve run`")
    found = left = steady_survey(store, thorough=True).damage()
    for damage in [] if as_json else found:
        say(str(damage))
    done: list[str] = []
    lost = False
    if repair and found:
        done, lost = repair_store(config)
        left = steady_survey(store, thorough=True).damage()
    if as_json:
        print_json({"damaged": _as_json(found), "repairs": done, "remaining": _as_json(left)})
    elif not left:
        say("\n".join([*done, f"Every file of {store} is sound."]))
    elif repair:
        say("\n".join([*done, *map(str, left), "The repair was not enough; restore a backup."]))
    else:
        say("`pelve check --repair` rebuilds what the prices allow; or restore a backup.")
    raise Exit(1 if left else RECORDS_LOST if lost else 0)
