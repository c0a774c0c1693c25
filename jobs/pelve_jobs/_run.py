"""One run of the job: prices in, results out, one row in the ledger."""

import json
import logging
from datetime import UTC, datetime, timedelta

from pelve_jobs._alerts.checking import check_alerts
from pelve_jobs._config.model import Config
from pelve_jobs._failure import explain
from pelve_jobs._prices.downloads import Downloads
from pelve_jobs._prices.source import Asking
from pelve_jobs._stopping import Stop
from pelve_jobs._work import stage_run
from pelve_storage._writer import RunRecord, RunWriter

_log = logging.getLogger(__name__)


def _refresh_report(config: Config) -> None:
    if config.report.refresh:
        from pelve_jobs._report.writing import refresh_report  # loads plotly and scipy

        refresh_report(config)


def _record_failure(config: Config, started: datetime, error: Exception) -> None:
    message = explain(error) or f"{type(error).__name__}: {error}"
    settings = config.as_recorded
    record = RunRecord(started, datetime.now(UTC), "failed", message, settings)
    try:
        RunWriter(config.store_path).commit(record, timedelta(config.store.keep_days))
    except Exception as second:  # the first error is the one to raise
        _log.warning("The failure could not be written to the ledger: %s", second)
    check_alerts(config, message)
    _refresh_report(config)


def run_once(
    config: Config, asking: Asking = "overlap", stop: Stop | None = None
) -> tuple[int, RunRecord]:
    """Run under the writer's lock; return the run's number and record."""
    started = datetime.now(UTC)
    try:
        writer = RunWriter(config.store_path)
        writer.delete_expired()
        state = json.loads(writer.previous["state"]) if writer.previous else {}
        record = stage_run(config, writer, state, [], started, asking, stop or Stop())
        _log.info("Storing run %d", writer.run)
        writer.commit(record, timedelta(config.store.keep_days))
    except Exception as error:
        _record_failure(config, started, error)
        raise
    Downloads(config.store_path).clear()
    check_alerts(config, first_backfill=writer.previous is None)
    _refresh_report(config)
    return writer.run, record
