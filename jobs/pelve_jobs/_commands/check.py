"""`pelve check`."""

from pathlib import Path

from pelve_jobs._config.model import Config
from pelve_jobs._errors import JobError
from pelve_jobs._output import print_json, say
from pelve_jobs._run import Run
from pelve_storage._disk import DAMAGED, move_aside
from pelve_storage._errors import Damage
from pelve_storage._format import is_store
from pelve_storage._lock import writer_lock
from pelve_storage._survey import Survey, steady_survey

PRICES_LOST = 3


def _repair(config: Config, store: Path) -> tuple[list[str], bool]:
    """Returns what was done, and whether prices are lost."""
    with writer_lock(config.store_path):
        survey = Survey(store, thorough=True)
        lines, lost = [], bool(survey.of_set_aside)
        if survey.damage() != survey.of_set_aside:
            run = Run(config, repair=True)
            number, record = run()
            lines.append(f"Run {number} is stored. {record.message}")
            lost |= "prices" in run.losses
        for damage in survey.of_set_aside:
            move_aside(store, damage.path)
            lines.append(f"Lost: the prices in {damage.path} could not be recovered.")
    if (store / DAMAGED).exists():
        lines.append(f"The damaged files are in {store / DAMAGED}; nothing reads or deletes them.")
    if lost:
        lines.append("A backup may still hold the lost prices.")
    return lines, lost


def _as_json(damage: list[Damage]) -> list[dict[str, str]]:
    return [{"path": str(path), "cause": cause} for path, cause in damage]


def check(config: Config, *, repair: bool, as_json: bool) -> int:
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
    return 1 if left else PRICES_LOST if lost else 0
