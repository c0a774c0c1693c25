"""A run's two halves: store the records, then stage the results that they change."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import polars as pl

from pelve_frames.engine import PriceHistory
from pelve_jobs._alerts.watching import Watches
from pelve_jobs._books.daily import Books
from pelve_jobs._books.quotes import correct_quotes
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import Schedule
from pelve_jobs._monitor.upgrade import stage_upgrade
from pelve_jobs._pipeline.backlog import Backlog, keep_earliest
from pelve_jobs._pipeline.tickers import DUE_DATE
from pelve_jobs._pipeline.update import last_market_day, update_results
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.intake import Intake
from pelve_jobs._sources.protocol import Delivery, FetchScope, Order, SourceContext, open_source
from pelve_jobs._sources.restoring import restored
from pelve_jobs._sources.universe import Members, load_universe
from pelve_jobs._support.errors import JobError, UsageError
from pelve_jobs._support.stopping import Stop
from pelve_jobs._support.text import some_of
from pelve_storage import StoreError
from pelve_storage.engine import RunRecord, RunWriter


class PastDayError(UsageError):
    """The store already holds prices after the day to replay."""


@dataclass(frozen=True)
class Requests:
    """What the user asks of one run. `restore` is a set-aside file to read, not the source."""

    restore: Path | None = None
    restate_holdings: bool = False
    # Pairs of a book and a day.
    withdrawn_holdings: Collection[tuple[str, date]] = ()
    # The books whose open doubts are unfounded.
    confirmed_holdings: Collection[str] = ()


def _refuse_past_day(as_of: date | None, writer: RunWriter) -> None:
    last = writer["tickers"].scan().select(pl.max("last_date")).collect().item()
    if as_of and last and last > as_of:
        raise PastDayError(
            f"the store has prices to {last}, so it cannot replay {as_of}; read that day with "
            f"`pelve show --date {as_of}`, or replay it with a config that has another store.path"
        )


def _overdue(schedule: Schedule, writer: RunWriter, tickers: set[str]) -> tuple[date, list[str]]:
    """The latest finished day that any of the tickers has, and those that should have it too."""
    rows = writer["tickers"].scan().filter(pl.col("ticker").is_in(tickers)).collect()
    finished = Exchange(schedule).last_finished_day(datetime.now(UTC))
    day = min(finished, max(rows["last_date"], default=finished))
    return day, rows.filter(day >= DUE_DATE)["ticker"].sort().to_list()


def _summary(missing: dict[str, str], restated: dict[str, date], others: list[str]) -> str:
    notes = [
        f"missing ({reason}): {some_of(t for t in missing if missing[t] == reason)}"
        for reason in sorted(set(missing.values()))
    ]
    if restated:
        notes.append(f"restated: {some_of(f'{t} from {restated[t]}' for t in sorted(restated))}")
    return " ".join(f"{note[0].upper()}{note[1:]}." for note in dict.fromkeys(notes + others))


class Staging:
    """`state` is the job's as last committed, and `notes` open the run's message."""

    def __init__(
        self,
        config: Config,
        writer: RunWriter,
        state: dict[str, Any],
        notes: list[str],
        stop: Stop,
        requests: Requests,
    ) -> None:
        _refuse_past_day(config.schedule.as_of, writer)
        stage_upgrade(config, writer, state)
        self._config, self._writer, self._state, self._notes = config, writer, state, notes
        self._requests, self._backlog = requests, Backlog(**state.pop("backlog", {}))
        self._context = SourceContext(config.locate, config.store_path, config.schedule, stop)
        self._books = Books(config, writer, state, self._backlog, restate=requests.restate_holdings)

    def _commit(self, *, without: Collection[str] = ()) -> None:
        state = self._state | {"backlog": self._backlog.model_dump(mode="json")}
        self._writer.commit_records(state, without=without)

    def store_records(self, scope: FetchScope) -> None:
        """Commit each kind as soon as it is in, starting with what no source can give again."""
        refetch = scope == "everything"
        self._books.receive(whole=refetch)
        self._commit()
        context = None if scope == "nothing" else self._context
        try:
            failure = self._try_universe(scope)
            self._commit()
            intake = self._take_prices("overlap" if failure and refetch else scope)
        except StoreError:
            raise
        except Exception:  # the rates come from elsewhere, so keep them
            self._books.stage_rates(context, trusted=refetch)
            self._commit(without=["prices"])
            raise
        self._backlog.notes += intake.finish()
        keep_earliest(self._backlog.tickers, intake.changed)
        keep_earliest(self._backlog.restated, intake.restated)
        if corrected := [rows for rows in intake.corrected if rows.height]:
            correct_quotes(self._writer, pl.concat(corrected), intake.stored.coverage)
        self._state["price_questions"] = intake.questions.cast({"date": pl.String}).rows()
        self._commit()
        self._books.stage_rates(context, trusted=refetch)
        self._commit()
        if failure:
            raise failure
        self._stored, self._questions = intake.stored, intake.questions

    def _try_universe(self, scope: FetchScope) -> JobError | None:
        """Returns its error, if the stored tickers' prices should be kept before that is raised."""
        try:
            self._take_universe(scope)
        except JobError as error:
            if self._requests.restore or not self._config.source.lists_tickers:
                raise
            self._universe = Members({}, None, None)
            self._former: dict[str, date] = {}
            return error
        return None

    def _take_universe(self, scope: FetchScope) -> None:
        config, books, trusted = self._config, self._books, scope == "everything"
        self._universe = load_universe(
            config.universe, self._context, self._writer, trusted=trusted
        )
        self._notes += filter(None, [self._universe.note])
        left = self._universe.former_members(Exchange(config.schedule).today(datetime.now(UTC)))
        left = {ticker: day for ticker, day in left.items() if ticker not in config.holdings}
        members = self._universe.sectors or (books.wanted if config.source.lists_tickers else ())
        self._former = books.with_former(left, {*members, *config.holdings})

    def _take_prices(self, scope: FetchScope) -> Intake:
        config, state, section = self._config, self._state, self._config.source
        source = f"{section.kind}:{section.identity or config.shortest(section.location or '')}"
        before, memo = state.get("source", source), state.get("memo", {})
        restore, until = self._requests.restore, config.schedule.as_of or date.max
        is_new = bool(restore) or before != source
        start, questions = section.start or date.min, state.get("price_questions", [])
        intake = Intake(self._writer, start, until, questions, new_source=is_new)
        if restore:
            intake.forget_checksums()
            self._delivery = intake.read(restored(restore, intake.stored, memo), replace=True)
        elif scope == "nothing":
            self._delivery, source = Delivery({}, [], memo, len(intake.stored.coverage)), before
        else:
            named, sectors = {*config.holdings, *self._books.wanted}, self._universe.sectors
            order = Order(
                scope,
                None if sectors is None else {*sectors, *named},
                named,
                config.universe.excluded_tickers,
                self._former,
                memo,
                for_books=bool(config.books),
                new_source=before != source,
            )
            self._delivery = intake.read(
                open_source(section, self._context).read(order, intake.stored),
                replace=scope == "everything",
                new_kind=before.partition(":")[0] != section.kind,
            )
        self._notes += self._delivery.notes
        state |= {"source": source, "memo": self._delivery.memo}
        return intake

    def _sectors(self) -> dict[str, str | None]:
        config, priced, sectors = self._config, self._stored.coverage, self._universe.sectors
        if sectors is None:
            known = {*(priced if config.source.lists_tickers else config.holdings)}
            known |= self._books.held & priced.keys()
            left_out = {*config.universe.excluded_tickers, config.report.reference_ticker}
            sectors = dict.fromkeys(sorted(known - left_out))
        if not sectors.keys() & priced.keys():
            raise UsageError(
                "; ".join(self._books.problems)
                or "no ticker of the universe has a price; check source.start, and that the "
                "universe spells tickers as the source does"
            )
        return sectors

    def _missing(self, members: Collection[str]) -> dict[str, str]:
        """The tickers whose latest price is lacking or in doubt, with the reason."""
        stored, others = self._stored, {*members, *self._config.holdings}
        missing = {t: why for t, why in self._delivery.missing.items() if t not in self._former}
        missing = self._books.without_unlisted(missing, self._delivery.unknown, stored, others)
        due = ({*others, *self._books.wanted} - set(self._former)) & set(stored.coverage)
        day, overdue = _overdue(self._config.schedule, self._writer, stored.current(due))
        if len(overdue) > self._delivery.tolerated:
            missing = dict.fromkeys(overdue, f"no price for {day}") | missing
        elif overdue:
            self._notes.append(f"no price for {day}: {some_of(overdue)}")
        asked = self._questions.filter(pl.col("ticker").is_in(due)).group_by("ticker")
        return missing | {
            ticker: f"is the new price for {day} a split or a correction? The stored one stays, as "
            "for a split or a dividend; to settle it, run once on prices from a week before that "
            "day to the latest"
            for ticker, day in asked.agg(pl.min("date")).rows()
        }

    def stage_results(self, started: datetime) -> tuple[RunRecord, PriceHistory | None]:
        """Returns the run's record, and the prices that it loaded."""
        config, writer, books, backlog = self._config, self._writer, self._books, self._backlog
        state, notes, sectors = self._state, self._notes, self._sectors()
        notes += backlog.notes
        membership, booked = self._universe.membership, books.booked(self._stored)
        last_day = last_market_day(writer)
        prices = update_results(
            config, writer, sectors, membership, backlog.tickers, state, notes, booked
        )
        asked, today = self._requests, last_market_day(writer)
        books.update(
            self._stored, last_day, asked.withdrawn_holdings, asked.confirmed_holdings, notes
        )
        if today:
            before = writer.previous["as_of"] if writer.previous else None
            state |= Watches(config, state, before, today, books.measured).as_state()
        missing = self._missing(sectors)
        record = RunRecord(
            started,
            datetime.now(UTC),
            "partial" if missing or books.problems else "ok",
            _summary(missing, backlog.restated, notes),
            config.as_recorded,
            today,
            sorted(missing),
            sorted(backlog.restated),
            json.dumps(state),
        )
        return record, prices
