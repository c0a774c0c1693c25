"""What a run stages: the universe, new prices, and the results that they change."""

import hashlib
import json
import logging
from datetime import UTC, datetime
from typing import Any, Literal

import polars as pl

from pelve_jobs._config.model import Config
from pelve_jobs._errors import UsageError
from pelve_jobs._prices.file_source import take_from_file
from pelve_jobs._prices.intake import Intake
from pelve_jobs._results.update import update_results
from pelve_jobs._stopping import Stop
from pelve_jobs._text import some_of
from pelve_jobs._universe import Universe, load_universe
from pelve_storage._writer import RunRecord, RunWriter

_log = logging.getLogger(__name__)

# Every ticker's overlap, only that of those without the last day, or every whole history.
Asking = Literal["overlap", "behind", "everything"]

_FROM_PRICES = (
    "prices",
    "tickers",
    "calendar",
    "data_flags",
    "asset_risk",
    "sector_risk",
    "portfolio_returns",
    "portfolio_risk",
)


def _starting_state(
    config: Config, writer: RunWriter, state: dict[str, Any], asking: Asking, notes: list[str]
) -> dict[str, Any]:
    """What the last run noted, less all that came from another source."""
    source = f"{config.source.kind}:{config.shortest(config.source.path or '')}"
    moved = state.get("source", source) != source
    if moved:
        notes.append("the source has changed, so prices and results start afresh")
    if moved or (asking == "everything" and config.source.kind == "file"):
        for table in _FROM_PRICES:
            writer[table].clear()
        state = {"lists": state.get("lists")}
    address = (config.universe.url or "").partition("?")[0]  # a token may be renewed
    url = hashlib.sha256(address.encode()).hexdigest()[:16] if address else state.get("lists")
    if url != state.get("lists"):
        writer["constituents"].clear()
    return state | {"source": source, "lists": url}


def _take_prices(
    config: Config, universe: Universe, intake: Intake, asking: Asking, stop: Stop, notes: list[str]
) -> dict[str, str]:
    """Returns the missing tickers, with the reason for each."""
    wanted = {*(universe.sectors or ()), *config.holdings}
    former = {t: day for t, day in universe.former_members().items() if t not in config.holdings}
    if config.source.kind == "file":
        missing = take_from_file(
            config, None if universe.sectors is None else wanted, intake, notes
        )
    else:
        from pelve_jobs._prices.yahoo_source import YahooSource  # loads pandas

        source = YahooSource(
            config, intake, stop, only_behind=asking == "behind", refetch=asking == "everything"
        )
        missing = source.take(wanted, former)
    intake.finish()
    return {ticker: reason for ticker, reason in missing.items() if ticker not in former}


def _summary(missing: dict[str, str], intake: Intake, others: list[str]) -> str:
    notes = [
        f"missing ({reason}): {some_of(t for t in missing if missing[t] == reason)}"
        for reason in sorted(set(missing.values()))
    ]
    if intake.restated:
        restated = (f"{ticker} from {day}" for ticker, day in sorted(intake.restated.items()))
        notes.append(f"restated: {some_of(restated)}")
    return " ".join(f"{note[0].upper()}{note[1:]}." for note in notes + others)


def stage_run(
    config: Config,
    writer: RunWriter,
    state: dict[str, Any],
    notes: list[str],
    started: datetime,
    asking: Asking,
    stop: Stop,
) -> RunRecord:
    """`state` is what the last run noted, and `notes` open the run's message."""
    state = _starting_state(config, writer, state, asking, notes)
    universe = load_universe(config, writer, trusted=asking == "everything")
    notes += filter(None, [universe.note])
    intake = Intake(writer)
    missing = _take_prices(config, universe, intake, asking, stop, notes)
    sectors = universe.sectors
    if sectors is None:
        known = intake.coverage if config.source.kind == "file" else config.holdings
        sectors = dict.fromkeys(
            sorted(set(known) - config.universe.excluded_tickers - {config.report.reference_ticker})
        )
    if not set(sectors) & set(intake.coverage):
        raise UsageError(
            "no ticker of the universe has a price; check source.start, and that the universe "
            "spells tickers as the source does"
        )
    state |= update_results(config, writer, sectors, universe.membership, intake, state, notes)
    days = (
        writer["calendar"]
        .scan()
        .select(pl.col("date").filter("market_day", pl.col("tickers") > 0).max())
    )
    return RunRecord(
        started,
        datetime.now(UTC),
        "partial" if missing else "ok",
        _summary(missing, intake, notes),
        config.as_recorded,
        days.collect().item(),
        sorted(missing),
        sorted(intake.restated),
        json.dumps(state),
    )
