"""Reading a store."""

import json
import os
from pathlib import Path

import polars as pl

from pelve_storage._delta import DataFile
from pelve_storage._errors import StoreError, refuse
from pelve_storage._format import check_format, read_format
from pelve_storage._ledger import FINISHED, lost_runs, read_ledger, table_at
from pelve_storage._manifest import read_manifest
from pelve_storage._tables import SCHEMAS


class Store:
    """The tables at `path`, as a finished run left them.

    Reading takes no lock and writes nothing. A damaged file is named in a `StoreError`.

    Examples
    --------
    >>> Store("no-store-here").runs().height
    0
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).resolve()
        check_format(self.path)

    def runs(self) -> pl.DataFrame:
        """Read the ledger, oldest run first. It is empty before the first run."""
        runs = read_ledger(self.path, self._files("runs", None))
        if read_format(self.path) == 1:
            refuse(lost_runs(self.path, runs, with_manifest=False))
        return runs

    def last_run(self) -> int:
        """Give the number of the last finished run."""
        return int(self._finished(None)["run"].item())

    def scan(self, table: str, *, run: int | None = None) -> pl.LazyFrame:
        """Scan a table as the last finished run left it, or as `run` did.

        Rows come in no fixed order. To read several tables from one run while the job may be
        writing, pass each the same `run`. A column that is newer than the run is null, and a
        newer table is empty.
        """
        if table not in SCHEMAS or table == "runs":
            tables = ", ".join(name for name in SCHEMAS if name != "runs")
            raise StoreError(f"there is no table {table!r}; use `runs()` or one of {tables}")
        data = table_at(self.path, table)[0]
        if table == "alerts":
            if read_format(self.path) == 1:  # only the ledger can tell if its log ends early
                for versions in self.runs()["versions"].tail(1):
                    self._files(table, json.loads(versions)[table])
            rows = data.scan(self._files(table, None))
            return rows.filter(run is None or pl.col("run") <= run)
        version = json.loads(self._finished(run)["versions"].item()).get(table)
        return data.scan([] if version is None else self._files(table, version))

    def _files(self, table: str, version: int | None) -> list[DataFile]:
        """A version's files, or the newest's, after a quick check of them and of the log."""
        manifest, damage = read_manifest(self.path)
        refuse(damage)
        (data, log), history = table_at(self.path, table), manifest[table]
        if version is None:
            version = max(history.newest, log.newest())
        if version < history.oldest:
            raise StoreError(f"that run's {table} was lost to damage; choose a later run")
        refuse(log.damage(history.log, version, version, thorough=False))
        files = history.files(version) if version <= history.newest else log.sound_files(version)
        refuse(data.damage(files, thorough=False))
        return files

    def _finished(self, run: int | None) -> pl.DataFrame:
        runs = self.runs()
        finished = runs.filter(FINISHED)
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
