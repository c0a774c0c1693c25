"""What a run stages: the universe, new prices, and the results that they change."""

import hashlib
import json
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import polars as pl

from pelve_frames.engine import PriceHistory
from pelve_jobs._books.daily import Books
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import Schedule
from pelve_jobs._pipeline.tickers import DUE_DATE
from pelve_jobs._pipeline.update import last_market_day, update_results
from pelve_jobs._reading import ReadOptions, read_series
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.intake import Intake
from pelve_jobs._sources.protocol import Delivery, FetchScope, Order, SourceContext, open_source
from pelve_jobs._sources.universe import load_universe
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.stopping import Stop
from pelve_jobs._support.text import some_of
from pelve_storage.engine import RunRecord, RunWriter


def _restore(path: Path, intake: Intake, memo: dict[str, Any]) -> Delivery:
    """Take set-aside prices in place of the source's. Tickers that they lack stay as they are."""
    if not path.is_file():
        raise UsageError(f"--restore: there is no file at {path}; look in the store's set-aside/")
    intake.checksums.clear()
    rows = read_series(path, ReadOptions("prices")).frame.select("date", "ticker", price="value")
    intake.take(rows.collect(), mirror=True)
    return Delivery({}, [f"restored from {path}"], memo, len(intake.coverage))


def _overdue(schedule: Schedule, writer: RunWriter, tickers: set[str]) -> tuple[date, list[str]]:
    """The latest finished day that any of the tickers has, and those that should have it too."""
    rows = writer["tickers"].scan().filter(pl.col("ticker").is_in(tickers)).collect()
    finished = Exchange(schedule).last_finished_day(datetime.now(UTC))
    day = min(finished, max(rows["last_date"], default=finished))
    return day, rows.filter(day >= DUE_DATE)["ticker"].sort().to_list()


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
    scope: FetchScope,
    stop: Stop,
    restore: Path | None = None,
    *,
    restate_holdings: bool = False,
) -> tuple[RunRecord, PriceHistory | None]:
    """Returns the run's record, and the prices that it loaded.

    `state` is what the last run noted, and `notes` open the run's message.
    """
    context = SourceContext(config.locate, config.store_path, config.schedule, stop)
    address = (config.universe.url or "").partition("?")[0]  # a token may be renewed
    lists = hashlib.sha256(address.encode()).hexdigest()[:16] if address else state.get("lists")
    if lists != state.get("lists"):
        writer["constituents"].clear()
    universe = load_universe(config.universe, context, writer, trusted=scope == "everything")
    notes += filter(None, [universe.note])

    source = f"{config.source.kind}:{config.shortest(config.source.location or '')}"
    intake = Intake(writer, new_source=bool(restore) or state.get("source", source) != source)
    if state.get("source", source).partition(":")[0] != config.source.kind:
        intake.listings.clear()
        intake.currencies.clear()
    books = Books(config, writer, restate=restate_holdings)
    named = {*config.holdings, *books.wanted}
    wanted = None if universe.sectors is None else {*universe.sectors, *named}
    former = {t: day for t, day in universe.former_members().items() if t not in config.holdings}
    members = universe.sectors or (books.wanted if config.source.lists_tickers else ())
    former = books.with_former(former, {*members, *config.holdings})
    memo, excluded = state.get("memo", {}), config.universe.excluded_tickers
    if restore:
        delivery = _restore(restore, intake, memo)
    elif scope == "nothing":
        delivery, source = Delivery({}, [], memo, len(intake.coverage)), state.get("source", source)
    else:
        order = Order(scope, wanted, named, excluded, former, memo, bool(config.books))
        delivery = open_source(config.source, context).take(order, intake)
    notes += [*delivery.notes, *intake.finish(config.store_path, writer.run)]
    state = state | {"source": source, "lists": lists, "memo": delivery.memo}

    sectors = universe.sectors
    if sectors is None:
        known = intake.coverage if config.source.lists_tickers else config.holdings
        known = {*known, *books.held & intake.coverage.keys()}
        sectors = dict.fromkeys(
            sorted(set(known) - config.universe.excluded_tickers - {config.report.reference_ticker})
        )
    if not set(sectors) & set(intake.coverage):
        raise UsageError(
            "; ".join(books.problems)
            or "no ticker of the universe has a price; check source.start, and that the universe "
            "spells tickers as the source does"
        )
    booked = books.booked(intake)
    prices = update_results(
        config, writer, sectors, universe.membership, intake, state, notes, booked
    )
    books.update(intake, context, state, notes, offline=scope == "nothing")
    missing = {ticker: why for ticker, why in delivery.missing.items() if ticker not in former}
    missing = books.without_unlisted(missing, intake, {*sectors, *config.holdings})
    current = intake.current(({*sectors, *named} - set(former)) & set(intake.coverage))
    day, overdue = _overdue(config.schedule, writer, current)
    if len(overdue) > delivery.tolerated:
        missing = dict.fromkeys(overdue, f"no price for {day}") | missing
    elif overdue:
        notes.append(f"no price for {day}: {some_of(overdue)}")
    record = RunRecord(
        started,
        datetime.now(UTC),
        "partial" if missing or books.problems else "ok",
        _summary(missing, intake, notes),
        config.as_recorded,
        last_market_day(writer),
        sorted(missing),
        sorted(intake.restated),
        json.dumps(state),
    )
    return record, prices
