"""Run the job after each close, for as long as the process lives."""

import itertools
import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from pelve_jobs._alerts.checking import check_health, send_without_store
from pelve_jobs._alerts.freshness import awaits_prices
from pelve_jobs._config.loading import load_config
from pelve_jobs._config.model import Config
from pelve_jobs._monitor.heartbeat import BEAT_SECONDS, Heartbeat
from pelve_jobs._monitor.run import Run, locked
from pelve_jobs._monitor.whereabouts import is_gone, refuse_lost_store
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.protocol import FetchScope
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.failure import describe, log_failure
from pelve_jobs._support.stopping import Stop, Stopped
from pelve_storage import Store, StoreError
from pelve_storage.engine import SchedulerLock, StoreBusyError, is_store

_log = logging.getLogger(__name__)

_ALERT_MINUTES = 15
_SECONDS_BETWEEN_TRIES = 1


class AfterClose(BaseTrigger):  # type: ignore[misc]
    """Cron triggers know neither holidays nor half days."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return self._exchange.next_run(previous_fire_time or now)


class Monitor:
    """The scheduled job. A restart loses nothing, since each run works out what the store lacks."""

    def __init__(self, path: Path, config: Config, stop: Stop) -> None:
        self._path, self._config, self._stop = path, config, stop
        self.exchange = Exchange(config.schedule)
        self._started = False
        self._writing = threading.Lock()
        self.heartbeat = Heartbeat(config.store_path)
        self._given_up_on: set[str] = set()
        self._had_store = is_store(config.store_path)

    def _reload_config(self) -> None:
        try:
            config = load_config(self._path)
            if (config.store_path, config.schedule) != (
                self._config.store_path,
                self._config.schedule,
            ):
                raise UsageError("store.path and [schedule] change only with a restart")
            self._config = config
        except (UsageError, OSError) as error:
            _log.error("Keeping the config as it was: %s", error)

    def _store_is_gone(self) -> bool:
        """`is_gone` cannot tell where the config's folder is read-only, but this process can."""
        return self._had_store and not is_store(self._config.store_path)

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        """Hold the writer's lock, after waiting as long as it takes for a run made by hand."""
        with ExitStack() as stack:
            for tries in itertools.count():
                with suppress(StoreBusyError):
                    stack.enter_context(locked(self._config, patient=False))
                    break
                if not tries:
                    _log.info("Waiting for the run that is writing to the store")
                self._stop.sleep(_SECONDS_BETWEEN_TRIES)
            yield

    def _attempt(self, scope: FetchScope) -> set[str] | None:
        """The tickers still missing, or None if the day as a whole is."""
        self.heartbeat.announce(datetime.now(UTC), "running")
        try:
            with self._writing:
                if self._store_is_gone():
                    refuse_lost_store(self._config)
                with self._turn_to_write():
                    self._had_store = True
                    self._reload_config()
                    run, record = Run(self._config, self._stop)(scope)
            day = self.exchange.last_finished_day(datetime.now(UTC))
            lacks_day = awaits_prices(Store(self._config.store_path), run, day)
        except Exception as error:
            log_failure(error)
            return None
        level = logging.WARNING if record.message else logging.INFO
        _log.log(
            level, "Run %d is stored, with prices to %s. %s", run, record.as_of, record.message
        )
        # A partial run that names no ticker could not read a file of holdings.
        lacking = set(record.failed_tickers or [""] * (record.outcome == "partial"))
        return None if lacks_day else lacking

    def _run_with_retries(self, scope: FetchScope) -> None:
        schedule = self._config.schedule
        pause = timedelta(minutes=schedule.retry_minutes)
        next_run = self.exchange.next_run(datetime.now(UTC))
        missing = self._attempt(scope)
        for _ in range(schedule.retries):
            if (missing is not None and missing <= self._given_up_on) or datetime.now(
                UTC
            ) + pause >= next_run:
                break
            _log.warning("Trying again in %g minutes", schedule.retry_minutes)
            self.heartbeat.announce(datetime.now(UTC) + pause, "retry")
            # A retry waits here: a job that added one could deadlock with a shutdown.
            self._stop.sleep(pause.total_seconds())
            missing = self._attempt("behind")
        self._given_up_on = missing or set()

    def check_between_runs(self) -> None:
        """Notice results going stale, and retry deliveries."""
        if not self._writing.acquire(blocking=False):
            return
        try:
            if self._store_is_gone():
                refuse_lost_store(self._config)
            # A run by hand that holds the lock checks the alerts itself.
            with suppress(StoreBusyError), locked(self._config, patient=False):
                check_health(self._config)
        except Exception as error:
            log_failure(error)
        finally:
            self._writing.release()

    def __call__(self) -> None:
        scope: FetchScope = "overlap" if self._started else "behind"
        self._started = True
        with suppress(Stopped):
            # A close that passes while this job is busy does not fire it again.
            while True:
                next_run = self.exchange.next_run(datetime.now(UTC))
                self._run_with_retries(scope)
                if datetime.now(UTC) < next_run:
                    break
            self.heartbeat.announce(next_run, "close")
            _log.info("The next run is at %s", next_run.strftime("%Y-%m-%d %H:%M %Z"))


def build_scheduler(monitor: Monitor) -> BackgroundScheduler:
    # APScheduler's default drops a run that is one second late.
    defaults = {"misfire_grace_time": None, "coalesce": True, "max_instances": 1}
    scheduler = BackgroundScheduler(timezone=monitor.exchange.zone, job_defaults=defaults)
    now = datetime.now(UTC)
    scheduler.add_job(
        monitor, AfterClose(monitor.exchange), id="run", name="run", next_run_time=now
    )
    scheduler.add_job(monitor.check_between_runs, "interval", minutes=_ALERT_MINUTES, id="alerts")
    # This also wakes the scheduler, whose own timer stands still while the machine sleeps.
    scheduler.add_job(monitor.heartbeat.beat, "interval", seconds=BEAT_SECONDS, next_run_time=now)
    return scheduler


def run_scheduler(path: Path, config: Config, stop: Stop) -> None:
    """Run after each close until `stop` is requested, or another scheduler takes the store."""
    monitor = Monitor(path, config, stop)
    if is_gone(config):  # before the lock makes a folder in its place
        refuse_lost_store(config)
    try:
        lock = SchedulerLock(config.store_path)
    except (StoreError, OSError) as error:
        if not isinstance(error, StoreBusyError):
            send_without_store(config, describe(error))
        raise
    scheduler = build_scheduler(monitor)
    _log.info(
        "Catching up, then running %g minutes after each close of %s",
        config.schedule.delay_minutes,
        monitor.exchange.name,
    )
    scheduler.start()
    try:
        with suppress(Stopped):
            while True:
                stop.sleep(_SECONDS_BETWEEN_TRIES)
                with suppress(OSError):  # the next run or check reports a store that is unusable
                    lock.renew()
    finally:
        _log.info("Stopping")
        stop.requested = True
        scheduler.shutdown(wait=True)
        monitor.heartbeat.end()
        lock.release()
