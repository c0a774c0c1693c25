"""Repair a damaged store."""

from pelve_jobs._config.model import Config
from pelve_jobs._monitor.run import Run
from pelve_storage import Store
from pelve_storage.engine import (
    DAMAGED,
    JOURNALS,
    Survey,
    copy_holdings,
    is_holdings_copy,
    move_aside,
    writer_lock,
)


def repair_store(config: Config) -> tuple[list[str], bool]:
    """Repair the store; return lines on what was done, and whether records are lost."""
    store = config.store_path.resolve()
    with writer_lock(config.store_path):
        survey = Survey(store, thorough=True)
        lines, lost = [], any(not is_holdings_copy(each.path) for each in survey.of_set_aside)
        if survey.damage() != survey.of_set_aside:
            run = Run(config, repair=True)
            number, record = run()
            lines.append(f"Run {number} is stored. {record.message}")
            lost |= bool(run.losses.keys() - set(JOURNALS))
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
