"""One run of the job: prices in, results out, one row in the ledger."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from datetime import UTC, date, datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any

from pelve_frames.engine import PriceHistory
from pelve_jobs._alerts.checking import (
    check_alerts,
    send_without_store,
)
from pelve_jobs._config.loading import load_config
from pelve_jobs._config.model import Config
from pelve_jobs._monitor.salvage import stage_salvage
from pelve_jobs._monitor.staging import PastDayError, Requests, Staging
from pelve_jobs._monitor.whereabouts import is_gone, refuse_lost_store, remember_store
from pelve_jobs._sources.downloads import Downloads
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.protocol import FetchScope
from pelve_jobs._support.errors import JobError, UsageError
from pelve_jobs._support.failure import describe
from pelve_jobs._support.secrets import without_secrets
from pelve_jobs._support.stopping import Stop
from pelve_storage.engine import (
    DamagedError,
    RunRecord,
    RunWriter,
    StoreBusyError,
    writer_lock,
)

_log = logging.getLogger(__name__)


@contextmanager
def locked(config: Config, *, patient: bool = True, new_store: bool = False) -> Iterator[None]:
    """Hold the store's lock. A store that is gone, or cannot even be opened, raises an alert."""
    if is_gone(config) and not new_store:
        refuse_lost_store(config)
    with ExitStack() as stack:
        try:
            stack.enter_context(writer_lock(config.store_path, patient=patient))
        except StoreBusyError:
            raise
        except Exception as error:
            send_without_store(config, describe(error))
            raise
        yield


class Run:
    """One run under the writer's lock. With `repair`, it gives up whatever is damaged.

    `losses` then says what each table lacks for good.
    """

    def __init__(
        self,
        config: Config,
        stop: Stop | None = None,
        *,
        repair: bool = False,
        requests: Requests | None = None,
    ) -> None:
        self._config, self._stop = config, stop or Stop()
        self._repair, self._requests = repair, requests or Requests()
        self._started = datetime.now(UTC)
        self._keep = timedelta(config.store.keep_days)
        self._notes: list[str] = []
        self._prices: PriceHistory | None = None
        self.losses: dict[str, str] = {}

    def _attempt(self, scope: FetchScope, *, thorough: bool) -> tuple[RunWriter, RunRecord]:
        writer = RunWriter(self._config.store_path, thorough=thorough, repair=self._repair)
        self._notes += writer.mended
        writer.delete_expired()
        if writer.previous:
            remember_store(self._config)
        state = writer.state()
        notes = list(self._notes)
        salvage = stage_salvage(writer, state, notes, repair=self._repair)
        staging = Staging(self._config, writer, state, notes, self._stop, self._requests)
        staging.store_records(scope)
        record, self._prices = staging.stage_results(self._started)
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
        except PastDayError:  # nothing was tried, so nothing has failed
            raise
        except Exception as error:
            self._record_failure(error)
            raise
        remember_store(self._config)
        Downloads(self._config.store_path).clear()
        check_alerts(self._config, first_backfill=writer.previous is None)
        self._refresh_report(self._prices)
        return writer.run, record


def _replayed_day(config: Config, as_of: date | str) -> date:
    try:
        day = as_of.date() if isinstance(as_of, datetime) else date.fromisoformat(str(as_of))
    except ValueError:
        raise UsageError(f"write the day to replay as 2024-01-31, got {as_of!r}") from None
    if day > Exchange(config.schedule).today(datetime.now(UTC)):
        raise UsageError(f"{day} is in the future, so it cannot be replayed; name an earlier day")
    return day


def run_once(
    config: Config,
    requests: Requests | None = None,
    *,
    refetch: bool = False,
    as_of: date | str | None = None,
    new_store: bool = False,
) -> dict[str, Any]:
    if as_of is not None:
        config = config.replaying(_replayed_day(config, as_of))
    with locked(config, new_store=new_store):
        number, record = Run(config, requests=requests)("everything" if refetch else "overlap")
    shown = {key: value for key, value in asdict(record).items() if key not in ("config", "state")}
    return {"run": number, **shown}


def run(
    config: str | PathLike[str], *, refetch: bool = False, as_of: date | str | None = None
) -> dict[str, Any]:
    """Make one run of the job, as `pelve run` does: prices, results, alerts and the report.

    Parameters
    ----------
    config
        The path of the config file.
    refetch
        Read whole histories anew, not only recent days.
    as_of
        Use nothing later than this day, a date or text such as "2024-01-31", to replay it. The
        store must not hold later prices.

    Returns
    -------
    dict
        What `pelve run --json` prints: `run`, `started_at`, `finished_at`, `outcome`, `message`,
        `as_of`, `failed_tickers` and `restated_tickers`. The outcome is "ok", or "partial" if
        results were stored but some prices are missing, or a book is in doubt.

    Raises
    ------
    JobError
        If the config or an input needs a change, the source fails, or the store is gone.
    pelve_storage.StoreError
        If the store is damaged, or another process is writing to it.

    Examples
    --------
    After `pelve demo`:

    >>> import pelve_jobs
    >>> pelve_jobs.run("pelve-demo/pelve.toml")["outcome"]  # doctest: +SKIP
    'ok'
    """
    return run_once(load_config(Path(config)), refetch=refetch, as_of=as_of)
