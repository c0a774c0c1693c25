"""A book's holdings between their arrival and the table `holdings`.

Each run first commits what is new in the file to `received_holdings`. The rows move on once prices
tell which day is the latest, in this run or a later one. Those that cannot move on stay there.
"""

from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import polars as pl

from pelve_jobs._books.file_prices import price_doubts
from pelve_jobs._books.stored_holdings import (
    are_same,
    days_lacking,
    days_to_take,
    differing_days,
    is_priced,
    on_days,
    with_days,
)
from pelve_jobs._books.undated import Arrival, days_of
from pelve_jobs._config.sections import Schedule
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.stored import StoredPrices
from pelve_jobs._support.text import some_of
from pelve_storage.engine import SCHEMAS, RunWriter

_DATE = pl.col("date")


class Received(NamedTuple):
    """One delivery. An undated one has the date of its `arrival`, and its rows the last close."""

    rows: pl.DataFrame
    arrival: date | None = None


def _last_day(rows: pl.DataFrame) -> date:
    day: date = rows.select(_DATE.max()).item() or date.min
    return day


def _named(days: Collection[date]) -> str:
    return some_of(map(str, sorted(days)), 3)


class Deliveries:
    """One book's deliveries. `problem` says why its latest holdings were refused, if they were."""

    def __init__(
        self,
        name: str,
        writer: RunWriter,
        state: dict[str, Any],
        schedule: Schedule,
        *,
        restate: bool,
    ) -> None:
        self._name, self._writer, self._schedule, self._restate = name, writer, schedule, restate
        # The date on which each book's last undated holdings arrived.
        self._arrivals: dict[str, str] = state.setdefault("book_arrivals", {})
        rows = writer["received_holdings"].scan().filter(portfolio=name).sort("delivery").collect()
        self._waiting, self._superseded = (
            [
                Received(own.select(*SCHEMAS["holdings"]), own["arrival_date"][0])
                for own in rows.filter(status=status).partition_by("delivery")
            ]
            for status in ("waiting", "superseded")
        )
        self._refused = rows.filter(status="refused").select(*SCHEMAS["holdings"])
        self._earlier = len(self._waiting)
        self._file: pl.DataFrame | None = None
        self._now = datetime.now(UTC)
        # A replay does not change when a file arrived.
        self._exchange = Exchange(schedule.replaying(None))
        self._notes: list[str] = []
        self._slips: dict[date, str] = {}
        self.problem: str | None = None

    def stored(self) -> pl.DataFrame:
        return self._writer["holdings"].scan().filter(portfolio=self._name).collect()

    def known(self) -> pl.DataFrame:
        """The stored rows, and those that may yet join them."""
        return pl.concat([self.stored(), self._refused, *(each.rows for each in self._waiting)])

    def rows(self) -> Iterator[pl.DataFrame]:
        """The book's rows of `received_holdings`."""
        groups = {
            "superseded": self._superseded,
            "refused": [Received(self._refused)],
            "waiting": self._waiting,
        }
        labelled = ((status, each) for status, group in groups.items() for each in group)
        for number, (status, (rows, arrival)) in enumerate(labelled, 1):
            yield rows.with_columns(
                delivery=pl.lit(number, pl.Int64),
                arrival_date=pl.lit(arrival, pl.Date),
                status=pl.lit(status),
            )

    def receive(self, file: pl.DataFrame) -> None:
        self._file, known = file, with_days(self.stored(), self._refused)
        for each in self._waiting:
            known = with_days(known, each.rows)
        if file["date"].count():
            if new := differing_days(known.filter(on_days(set(file["date"]))), file):
                self._waiting.append(Received(file.filter(on_days(new))))
            return
        last = self._waiting[-1].rows if self._waiting else known
        if not are_same(last.filter(date=_last_day(last)), file):
            rows = file.with_columns(date=self._exchange.last_closed_day(self._now))
            self._waiting.append(Received(rows, self._exchange.today(self._now)))

    def _days_of_undated(self, held: date, market_days: Sequence[date]) -> dict[int, date]:
        """The day of each undated delivery that has one by now, by its place in `_waiting`."""
        today, arrivals = market_days[-1], {}
        for place, (rows, arrival) in enumerate(self._waiting):
            if arrival:
                # If this run's prices have a day, it has closed, whatever the exchange's clock.
                closed = max(_last_day(rows), today if place >= self._earlier else date.min)
                arrivals[place] = Arrival(closed, arrival)
        text = self._arrivals.get(self._name)
        held_on = date.fromisoformat(text) if text else None
        found = days_of(list(arrivals.values()), market_days, held, held_on)
        days = (day or (today if self._restate else None) for day in found)
        # A replay reads today's file, which says nothing of a day that is stored.
        untouched = held if self._schedule.as_of else date.min
        return {p: day for p, day in zip(arrivals, days, strict=True) if day and day > untouched}

    def _due(
        self, stored: pl.DataFrame, market_days: Sequence[date], before: date
    ) -> list[tuple[pl.DataFrame, date]]:
        """The deliveries that need wait no longer, each with the day that is its present."""
        today, file, name = market_days[-1], self._file, self._name
        days = self._days_of_undated(_last_day(stored.filter(today >= _DATE)), market_days)
        last_of_day = {day: place for place, day in days.items()}
        due, left = [], []
        for place, each in enumerate(self._waiting):
            if not each.arrival:
                due += [(each.rows, before)] if place < self._earlier else []
            elif place not in days:
                left.append(each)
            elif last_of_day[day := days[place]] == place:
                due.append((each.rows.with_columns(date=day), day))
                self._arrivals[name] = str(each.arrival)
            else:
                self._superseded.append(each._replace(rows=each.rows.with_columns(date=day)))
        self._waiting = left
        if left:
            self._notes.append(
                f"has undated holdings that wait for the prices after {today}; if they correct "
                "that day's, start `pelve run --restate-holdings`"
            )
        if file is not None and file["date"].count():
            due.append((file, date.min if self._restate else today))
        elif file is not None and not left:
            last = max([_last_day(stored), _last_day(self._refused), *days.values()])
            if last < today and is_priced(file):
                self._notes.append(f"has the same file as on {last}")
            elif last < today:  # the same positions on a new day
                due.append((file.with_columns(date=today), today))
                self._arrivals[name] = str(self._exchange.today(self._now))
        return due

    def _supersede(self, days: Collection[date]) -> None:
        """Give up the refused holdings of these days. They stay stored, but no run takes them."""
        if days:
            self._superseded.append(Received(self._refused.filter(on_days(days))))
            self._refused = self._refused.filter(~on_days(days))

    def _merge(
        self, rows: pl.DataFrame, new: pl.DataFrame, days: set[date], prices: StoredPrices
    ) -> pl.DataFrame:
        """`rows` with those `days` of `new` whose prices are in the source's unit."""
        shared = self._refused.filter(on_days(set(new["date"])))
        outdated = differing_days(shared, new) & set(shared["date"])
        self._supersede(outdated)
        again = set(shared["date"]) - outdated
        # Older prices of the source may be adjusted, so a day is first checked as the latest.
        suspects = {_last_day(new)} - again if self._restate else {_last_day(new), *again}
        for day in sorted(days & suspects):
            if slip := price_doubts(new.filter(date=day), prices, day)[0]:
                self._slips[day], days = slip, days - {day}
        if replaced := days & set(rows["date"]):
            self._notes.append(f"has new holdings for {_named(replaced)}")
        if late := {day for day in days - set(rows["date"]) if day < _last_day(rows)}:
            self._notes.append(f"has late holdings for {_named(late)}")
        rows = with_days(rows, new.filter(on_days(days)))
        refused = differing_days(rows.filter(on_days(set(new["date"]))), new)
        others = self._refused.filter(~on_days(set(new["date"])))
        self._refused = pl.concat([others, new.filter(on_days(refused))])
        return rows

    def _withdraw(self, rows: pl.DataFrame, days: Collection[date]) -> pl.DataFrame:
        """`rows` without the `days`. Where a day has a refused version, only that one goes."""
        if refused := set(days) & set(self._refused["date"]):
            self._supersede(refused)
            self._notes.append(f"drops the holdings that it refused for {_named(refused)}")
        days, held = set(days) - refused, set(rows["date"])
        if gone := days & held:
            self._notes.append(f"no longer has {_named(gone)}")
        if unknown := days - held:
            self._notes.append(f"has no holdings to withdraw on {_named(unknown)}")
        return rows.filter(~on_days(days))

    def _explain_refusals(self, rows: pl.DataFrame, lacking: set[date]) -> None:
        refused = set(self._refused["date"])
        choice = "`pelve run --restate-holdings` takes the file's"
        if refused:
            choice += f", and `--withdraw-holdings {self._name}={max(refused)}` drops that day's"
        if past := lacking | (refused - self._slips.keys()):
            text = f"keeps its stored past, although a file differs on {_named(past)}"
            self._notes.append(f"{text}; {choice}")
        if slipped := refused & self._slips.keys():
            text = f"holdings of {_named(slipped)}, as {self._slips[max(slipped)]}; {choice}"
            if max(slipped) >= _last_day(rows):
                self.problem = f"earlier holdings stand in for the {text}"
            else:
                self._notes.append(f"still refuses the {text}")

    def merged(
        self,
        prices: StoredPrices,
        market_days: Sequence[date],
        before: date,
        withdrawn: Collection[date],
        notes: list[str],
    ) -> pl.DataFrame:
        """The holdings after the deliveries that are due. `before` is the last run's market day."""
        rows, today, lacking = self.stored(), market_days[-1], set()
        as_of = self._schedule.as_of or date.max
        if self._file is not None and self._file["date"].count():
            lacking = {day for day in days_lacking(rows, self._file, today) if day <= as_of}
            skipped = days_lacking(with_days(rows, self._refused), self._file, today)
            self._supersede(
                {day for day in self._refused["date"] if day in skipped and day <= as_of}
            )
        # A file that lacks a stored day may have moved it, so its other past days are no late ones.
        late = self._restate or not lacking
        for new, present in self._due(rows, market_days, before):
            rows = self._merge(rows, new, days_to_take(rows, new, present, late=late), prices)
        if self._restate:
            rows, lacking = self._withdraw(rows, lacking - set(withdrawn)), set()
        rows = self._withdraw(rows, withdrawn)
        # Earlier refusals are tried again, as the source's prices may have been corrected.
        if (new := self._refused.filter(as_of >= _DATE, ~on_days(self._slips))).height:
            present = date.min if self._restate else today
            rows = self._merge(rows, new, days_to_take(rows, new, present, late=late), prices)
        self._explain_refusals(rows, lacking)
        notes += [f"book {self._name!r} {text}" for text in self._notes]
        return rows
