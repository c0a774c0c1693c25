"""One run of the job: prices in, results out, one row in the ledger."""

import json
import logging
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import polars as pl

from pelve_jobs._config.model import Config
from pelve_jobs._errors import JobError, UsageError
from pelve_jobs._prices.file_source import take_from_file
from pelve_jobs._prices.intake import Intake
from pelve_jobs._results.update import update_results
from pelve_jobs._text import some_of
from pelve_jobs._universe import load_universe
from pelve_storage._format import SCHEMAS
from pelve_storage._writer import RunRecord, RunWriter

_log = logging.getLogger(__name__)

Clock = Callable[[], datetime]


def utc_now() -> datetime:
    return datetime.now(UTC)


def _work(config: Config, writer: RunWriter, started: datetime, clock: Clock) -> RunRecord:
    state = json.loads(writer.previous["state"]) if writer.previous else {}
    source = f"{config.source.kind}:{config.source.path or ''}"
    if state and state["source"] != source:
        _log.warning("The source has changed, so prices and results start afresh")
        for table in SCHEMAS.keys() - {"runs", "membership"}:
            writer[table].clear()
        state = {}

    universe = load_universe(config)
    intake = Intake(writer)
    wanted = None if universe.sectors is None else {*universe.sectors, *config.holdings}
    failed = take_from_file(config, wanted, intake)
    intake.finish()
    sectors = universe.sectors
    if sectors is None:
        sectors = dict.fromkeys(sorted(set(intake.coverage) - config.universe.excluded_tickers))
    if not set(sectors) & set(intake.coverage):
        raise UsageError(
            "no ticker of the universe has a price; check source.start, and that the universe "
            "spells tickers as the source does"
        )
    state |= update_results(config, writer, sectors, universe.membership, intake, state)

    notes = []
    for reason in sorted(set(failed.values())):
        notes.append(f"missing ({reason}): {some_of(t for t in failed if failed[t] == reason)}")
    if intake.restated:
        restated = (f"{ticker} from {day}" for ticker, day in sorted(intake.restated.items()))
        notes.append(f"restated: {some_of(restated)}")
    as_of = writer["calendar"].scan().filter("market_day").select(pl.max("date")).collect().item()
    return RunRecord(
        started,
        clock(),
        "partial" if failed else "ok",
        "; ".join(notes),
        config.model_dump_json(),
        as_of,
        sorted(failed),
        sorted(intake.restated),
        json.dumps(state | {"source": source}),
    )


def _record_failure(config: Config, started: datetime, clock: Clock, error: Exception) -> None:
    message = str(error) if isinstance(error, JobError) else f"{type(error).__name__}: {error}"
    record = RunRecord(started, clock(), "failed", message, config.model_dump_json())
    try:
        RunWriter(config.store_path).commit(record, timedelta(config.store.keep_days))
    except Exception as second:  # the first error is the one to raise
        _log.warning("The failure could not be written to the ledger: %s", second)


def run_once(config: Config, *, clock: Clock = utc_now) -> tuple[int, RunRecord]:
    """Run under the writer's lock; return the run's number and record."""
    started = clock()
    try:
        writer = RunWriter(config.store_path)
        writer.delete_expired()
        record = _work(config, writer, started, clock)
        _log.info("Storing run %d", writer.run)
        writer.commit(record, timedelta(config.store.keep_days))
    except Exception as error:
        _record_failure(config, started, clock, error)
        raise
    return writer.run, record
