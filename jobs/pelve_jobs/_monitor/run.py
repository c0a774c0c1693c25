"""One run of the job: prices in, results out, one row in the ledger."""

import json
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any

from pelve_frames.engine import PriceHistory
from pelve_jobs._alerts.checking import check_alerts, send_without_store
from pelve_jobs._config.loading import load_config
from pelve_jobs._config.model import Config
from pelve_jobs._monitor.salvage import stage_salvage
from pelve_jobs._monitor.staging import stage_run
from pelve_jobs._sources.downloads import Downloads
from pelve_jobs._sources.protocol import FetchScope
from pelve_jobs._support.errors import JobError
from pelve_jobs._support.failure import describe
from pelve_jobs._support.secrets import without_secrets
from pelve_jobs._support.stopping import Stop
from pelve_storage.engine import (
    DamagedError,
    RunRecord,
    RunWriter,
    StoreBusyError,
    renewed_lock,
    writer_lock,
)

_log = logging.getLogger(__name__)


@contextmanager
def locked(config: Config, *, renew: bool = False) -> Iterator[None]:
    """Hold the store's lock. A store that cannot even be opened raises the failure's alert."""
    with ExitStack() as stack:
        try:
            stack.enter_context((renewed_lock if renew else writer_lock)(config.store_path))
        except StoreBusyError:
            raise
        except Exception as error:
            send_without_store(config, describe(error))
            raise
        yield


class Run:
    """One run under the writer's lock. With `repair`, it gives up whatever is damaged.

    `losses` then says what each table lacks for good. With `restore`, it takes its prices from
    that set-aside file in place of the source.
    """

    def __init__(
        self,
        config: Config,
        stop: Stop | None = None,
        *,
        repair: bool = False,
        restore: Path | None = None,
        restate_holdings: bool = False,
    ) -> None:
        self._config, self._stop = config, stop or Stop()
        self._repair, self._restore, self._restate = repair, restore, restate_holdings
        self._started = datetime.now(UTC)
        self._keep = timedelta(config.store.keep_days)
        self._notes: list[str] = []
        self._prices: PriceHistory | None = None
        self.losses: dict[str, str] = {}

    def _attempt(self, scope: FetchScope, *, thorough: bool) -> tuple[RunWriter, RunRecord]:
        writer = RunWriter(self._config.store_path, thorough=thorough, repair=self._repair)
        self._notes += writer.mended
        writer.delete_expired()
        state = json.loads(writer.previous["state"]) if writer.previous else {}
        notes = list(self._notes)
        salvage = stage_salvage(writer, state, notes, repair=self._repair)
        record, self._prices = stage_run(
            self._config,
            writer,
            state,
            notes,
            self._started,
            scope,
            self._stop,
            self._restore,
            restate_holdings=self._restate,
        )
        self.losses = salvage.losses() if salvage else {}
        lost = [f"Lost: {loss} could not be recovered." for loss in self.losses.values()]
        message = without_secrets(" ".join([*lost, record.message]).strip())
        record = replace(record, message=message)
        _log.info("Storing run %d", writer.run)
        writer.commit(record, self._keep)
        return writer, record

    def _store(self, scope: FetchScope) -> tuple[RunWriter, RunRecord]:
        try:
            return self._attempt(scope, thorough=self._repair)
        except DamagedError:  # the quick check does not look inside large files
            return self._attempt(scope, thorough=True)
        except JobError as error:
            if not self._repair:
                raise
            self._notes.append(f"used the stored prices alone, as the source failed: {error}")
            return self._attempt("nothing", thorough=True)

    def _refresh_report(self, prices: PriceHistory | None) -> None:
        if self._config.report.refresh:
            from pelve_jobs._report.writing import refresh_report  # loads plotly

            refresh_report(self._config, prices)

    def _record_failure(self, error: Exception) -> None:
        config, message, run = self._config, describe(error), None
        for note in self._notes:
            _log.warning("Before it failed, the run %s", note)
        record = RunRecord(self._started, datetime.now(UTC), "failed", message, config.as_recorded)
        try:
            writer = RunWriter(config.store_path)
            writer.commit(record, self._keep)
            run = writer.run
        except Exception as second:  # the first error is the one to raise
            cause = "" if describe(second) == message else f": {describe(second)}"
            _log.warning("The failure could not be written to the ledger%s", cause)
        check_alerts(config, f"{f'run {run}' if run else 'a run'} failed: {message}")
        self._refresh_report(None)

    def __call__(self, scope: FetchScope = "overlap") -> tuple[int, RunRecord]:
        try:
            writer, record = self._store(scope)
        except Exception as error:
            self._record_failure(error)
            raise
        Downloads(self._config.store_path).clear()
        check_alerts(self._config, first_backfill=writer.previous is None)
        self._refresh_report(self._prices)
        return writer.run, record


def run_once(
    config: Config,
    *,
    refetch: bool = False,
    restore: Path | None = None,
    restate_holdings: bool = False,
) -> dict[str, Any]:
    with locked(config):
        one = Run(config, restore=restore, restate_holdings=restate_holdings)
        number, record = one("everything" if refetch else "overlap")
    shown = {key: value for key, value in asdict(record).items() if key not in ("config", "state")}
    return {"run": number, **shown}


def run(config: str | PathLike[str], *, refetch: bool = False) -> dict[str, Any]:
    """Make one run of the job, as `pelve run` does: prices, results, alerts and the report.

    Parameters
    ----------
    config
        The path of the config file.
    refetch
        Read whole histories anew, not only recent days.

    Returns
    -------
    dict
        What `pelve run --json` prints: `run`, `started_at`, `finished_at`, `outcome`, `message`,
        `as_of`, `failed_tickers` and `restated_tickers`. The outcome is "ok", or "partial" if
        results were stored but some prices or a book's files could not be used.

    Raises
    ------
    JobError
        If the config or an input needs a change, or the source fails.
    pelve_storage.StoreError
        If the store is damaged, or another process is writing to it.

    Examples
    --------
    After `pelve demo`:

    >>> import pelve_jobs
    >>> pelve_jobs.run("pelve-demo/pelve.toml")["outcome"]  # doctest: +SKIP
    'ok'
    """
    return run_once(load_config(Path(config)), refetch=refetch)
