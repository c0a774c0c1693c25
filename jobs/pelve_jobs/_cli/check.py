"""`pelve check`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from pelve_jobs._cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption, load
from pelve_jobs._cli.output import print_json, say
from pelve_jobs._config.model import Config
from pelve_jobs._monitor.run import Run
from pelve_jobs._support.errors import JobError
from pelve_storage import Store
from pelve_storage.engine import (
    DAMAGED,
    Damage,
    Survey,
    copy_holdings,
    is_holdings_copy,
    is_store,
    move_aside,
    steady_survey,
    writer_lock,
)

PRICES_LOST = 3


def _repair(config: Config, store: Path) -> tuple[list[str], bool]:
    """Returns what was done, and whether prices or holdings are lost."""
    with writer_lock(config.store_path):
        survey = Survey(store, thorough=True)
        lines, lost = [], any(not is_holdings_copy(each.path) for each in survey.of_set_aside)
        if survey.damage() != survey.of_set_aside:
            run = Run(config, repair=True)
            number, record = run()
            lines.append(f"Run {number} is stored. {record.message}")
            lost |= bool(run.losses.keys() & {"prices", "holdings"})
        for damage in survey.of_set_aside:
            move_aside(store, damage.path)
            if not is_holdings_copy(damage.path):
                lines.append(f"Lost: the prices in {damage.path} could not be recovered.")
        if any(is_holdings_copy(damage.path) for damage in survey.of_set_aside):
            holdings = Store(store).scan("holdings").collect()
            copy_holdings(store, Store(store).last_run(), holdings)
            lines.append("The second copy of the holdings is written anew.")
    if (store / DAMAGED).exists():
        lines.append(f"The damaged files are in {store / DAMAGED}; nothing reads or deletes them.")
    if lost:
        lines.append("A backup may still hold what is lost.")
    return lines, lost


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
    and 3 if it is sound but prices or holdings were lost.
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
        done, lost = _repair(config, store)
        left = steady_survey(store, thorough=True).damage()
    if as_json:
        print_json({"damaged": _as_json(found), "repairs": done, "remaining": _as_json(left)})
    elif not left:
        say("\n".join([*done, f"Every file of {store} is sound."]))
    elif repair:
        say("\n".join([*done, *map(str, left), "The repair was not enough; restore a backup."]))
    else:
        say("`pelve check --repair` rebuilds what the prices allow; or restore a backup.")
    raise Exit(1 if left else PRICES_LOST if lost else 0)
