"""Reading a store."""

import json
import os
from pathlib import Path

import polars as pl

from pelve_storage._delta import DeltaFiles
from pelve_storage._errors import StoreError
from pelve_storage._format import is_store
from pelve_storage._tables import SCHEMAS


class Store:
    """The tables at `path`, as a finished run left them. Reading takes no lock.

    Examples
    --------
    >>> Store("no-store-here").runs().height
    0
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).resolve()
        is_store(self.path)

    def runs(self) -> pl.DataFrame:
        """Read the ledger, oldest run first. It is empty before the first run."""
        return DeltaFiles(self.path / "runs", SCHEMAS["runs"]).scan_newest().sort("run").collect()

    def last_run(self) -> int:
        """Give the number of the last finished run."""
        return int(self._finished(None)["run"].item())

    def scan(self, table: str, *, run: int | None = None) -> pl.LazyFrame:
        """Scan a table as the last finished run left it, or as `run` did.

        Rows come in no fixed order. To read several tables from one run while the job may be
        writing, pass each the same `run`.
        """
        if table not in SCHEMAS or table == "runs":
            tables = ", ".join(name for name in SCHEMAS if name != "runs")
            raise StoreError(f"there is no table {table!r}; use `runs()` or one of {tables}")
        files = DeltaFiles(self.path / table, SCHEMAS[table])
        if table == "alerts":
            return files.scan_newest().filter(run is None or pl.col("run") <= run)
        versions = json.loads(self._finished(run)["versions"].item())
        return files.scan(files.files(files.open(versions[table])) if table in versions else [])

    def _finished(self, run: int | None) -> pl.DataFrame:
        runs = self.runs()
        finished = runs.filter(pl.col("outcome") != "failed")
        if finished.is_empty():
            raise StoreError(f"no run has finished in {self.path}; start one with `pelve run`")
        if run is None:
            return finished.tail(1)
        oldest = finished["oldest_run"][-1]
        if run >= oldest and run in finished["run"].to_list():
            return finished.filter(run=run)
        if run not in runs["run"].to_list():
            cause = f"there is no run {run}"
        elif run in finished["run"]:
            cause = f"the results of run {run} are past the store's retention time"
        else:
            cause = f"run {run} failed and reported nothing"
        raise StoreError(f"{cause}; choose a finished run from {oldest} to {finished['run'][-1]}")
