"""Reading the ledger, and telling whether it has lost runs."""

from collections.abc import Collection
from functools import lru_cache
from pathlib import Path

import polars as pl

from pelve_storage._delta import DataFile, DeltaFiles
from pelve_storage._errors import Damage
from pelve_storage._log import DeltaLog
from pelve_storage._tables import JOURNALS, SCHEMAS

FINISHED = pl.col("outcome") != "failed"


def table_at(store: Path, name: str) -> tuple[DeltaFiles, DeltaLog]:
    return DeltaFiles(store / name, SCHEMAS[name]), DeltaLog(store / name, SCHEMAS[name])


@lru_cache(maxsize=4)
def _rows(store: Path, files: tuple[DataFile, ...], _columns: tuple[str, ...]) -> pl.DataFrame:
    return table_at(store, "runs")[0].scan(files).collect().sort("run")


def read_ledger(store: Path, files: Collection[DataFile]) -> pl.DataFrame:
    """The ledger's rows in `files`. They are cached, since a data file never changes."""
    return _rows(store, tuple(files), tuple(SCHEMAS["runs"])).clone()


def last_writer(store: Path) -> int:
    """The latest run that has left a data file, finished or not."""
    tables = (table_at(store, name)[0] for name in SCHEMAS if name not in JOURNALS)
    return max((run for table in tables for run, _ in table.written()), default=0)


def lost_runs(store: Path, runs: pl.DataFrame, *, with_manifest: bool) -> list[Damage]:
    """The damage, if files on disk show that the ledger has lost its latest runs.

    Files of the run right after the ledger's last are no damage: that run may have been killed.
    """
    table, log = table_at(store, "runs")
    last, writer = runs["run"][-1] if runs.height else 0, last_writer(store)
    # A run writes its ledger file after all its tables, so a readable one means that it finished.
    if not with_manifest:
        for run, name in table.written():
            if run > last and table.readable(name) is not None:
                return [Damage(log.folder, f"it lacks the entry for run {run}")]
    if writer > last + 1 or (writer and log.newest() < 0):
        return [Damage(table.folder, f"it lacks run {writer}, whose files are in the store")]
    return []
