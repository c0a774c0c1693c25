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
    """The tables that the daily job has stored, as a finished run left them.

    Reading takes no lock and writes nothing, so it is safe while the job runs.

    Parameters
    ----------
    path
        The store's folder: `store.path` in the config. One without a store reads as having no runs.

    Raises
    ------
    StoreError
        If the store is of a later release, or the file that marks its format is damaged.

    Examples
    --------
    >>> from pelve_storage import Store
    >>> Store("no-store-here").runs().height
    0
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).resolve()
        check_format(self.path)

    def runs(self) -> pl.DataFrame:
        """Read the ledger of runs.

        Returns
        -------
        polars.DataFrame
            A row for each run, oldest first, and none before the first: `run`, `started_at`,
            `finished_at`, `outcome` ("ok", "partial" or "failed"), `message`, `as_of`,
            `failed_tickers`, `restated_tickers`, and columns for the job's own use.

        Raises
        ------
        StoreError
            If the ledger is damaged. The message names the file.

        Examples
        --------
        After `pelve demo`:

        >>> from pelve_storage import Store
        >>> store = Store("pelve-demo/store")
        >>> store.runs().select("run", "outcome").rows()  # doctest: +SKIP
        [(1, 'ok')]
        """
        runs = read_ledger(self.path, self._files("runs", None))
        if read_format(self.path) == 1:
            refuse(lost_runs(self.path, runs, with_manifest=False))
        return runs

    def last_run(self) -> int:
        """Give the number of the last finished run.

        Returns
        -------
        int
            The last run whose outcome is "ok" or "partial".

        Raises
        ------
        StoreError
            If no run has finished, or the ledger is damaged.

        Examples
        --------
        After `pelve demo`:

        >>> from pelve_storage import Store
        >>> store = Store("pelve-demo/store")
        >>> store.last_run()  # doctest: +SKIP
        1
        """
        return int(self._finished(None)["run"].item())

    def scan(self, table: str, *, run: int | None = None) -> pl.LazyFrame:
        """Scan a table as a finished run left it.

        Parameters
        ----------
        table
            The name, such as "prices", "asset_risk", "sector_risk", "portfolio_risk",
            "forecasts", "book_risk" or "alerts". The error for an unknown one lists them all.
        run
            The run's number; by default the last finished one. To read several tables from one
            run while the job may be writing, pass each the same.

        Returns
        -------
        polars.LazyFrame
            The rows, in no fixed order. A column that is newer than the run is null, and a newer
            table is empty.

        Raises
        ------
        StoreError
            If there is no such table or finished run, if the run is past the store's retention
            time, or if a file is damaged.

        Examples
        --------
        After `pelve demo`:

        >>> from pelve_storage import Store
        >>> store = Store("pelve-demo/store")
        >>> store.scan("prices").collect_schema().names()  # doctest: +SKIP
        ['date', 'ticker', 'price']
        """
        if table not in SCHEMAS or table == "runs":
            tables = ", ".join(name for name in SCHEMAS if name != "runs")
            raise StoreError(f"there is no table {table!r}; use `runs()` or one of {tables}")
        data = table_at(self.path, table)[0]
        if table == "alerts":
            if read_format(self.path) == 1:  # no manifest, so check the log against the ledger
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
            version = max(history.newest, log.newest_own(history.newest))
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
