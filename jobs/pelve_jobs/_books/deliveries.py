"""A book's holdings between their arrival and the prices that they need.

Each run first commits what is new in the file to `received_holdings`. The rows move on to
`holdings` once prices tell which day is the latest, in this run or a later one.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

import polars as pl

from pelve_jobs._books.stored_holdings import (
    are_same,
    differing_days,
    is_priced,
    on_days,
    with_days,
)
from pelve_jobs._sources.exchange import Exchange
from pelve_storage.engine import SCHEMAS, RunWriter

_DATE = pl.col("date")


class Received(NamedTuple):
    """One delivery. If it was not `dated`, its rows have the last day that it can be of."""

    rows: pl.DataFrame
    dated: bool


class Merge(NamedTuple):
    """The arguments of `merged_holdings` for one delivery."""

    rows: pl.DataFrame
    today: date
    restate: bool


def _last_day(rows: pl.DataFrame) -> date:
    day: date = rows.select(_DATE.max()).item() or date.min
    return day


class Deliveries:
    """One book's `waiting` deliveries, oldest first, and the `file` that this run has read."""

    def __init__(self, name: str, writer: RunWriter, *, restate: bool) -> None:
        self._name, self._writer, self._restate = name, writer, restate
        rows = writer["received_holdings"].scan().filter(portfolio=name).sort("delivery").collect()
        self.waiting = [
            Received(own.select(*SCHEMAS["holdings"]), own["dated"][0])
            for own in rows.partition_by("delivery")
        ]
        self._earlier = len(self.waiting)
        self.file: pl.DataFrame | None = None

    def stored(self) -> pl.DataFrame:
        return self._writer["holdings"].scan().filter(portfolio=self._name).collect()

    def known(self) -> pl.DataFrame:
        """The stored and the waiting rows together."""
        return pl.concat([self.stored(), *(each.rows for each in self.waiting)])

    def rows(self) -> Iterator[pl.DataFrame]:
        """The waiting deliveries as rows of `received_holdings`."""
        for number, (rows, dated) in enumerate(self.waiting, 1):
            yield rows.with_columns(delivery=pl.lit(number, pl.Int64), dated=dated)

    def receive(self, file: pl.DataFrame, exchange: Exchange) -> None:
        self.file, known = file, self.stored()
        for each in self.waiting:
            known = with_days(known, each.rows)
        if file["date"].count():
            if new := differing_days(known.filter(on_days(set(file["date"]))), file):
                self.waiting.append(Received(file.filter(on_days(new)), dated=True))
        elif not are_same(known.filter(date=_last_day(known)), file):
            now = datetime.now(UTC)
            day = exchange.last_closed_day(now)
            # It corrects that day's holdings only until the next trading day begins.
            if _last_day(known) >= day:
                day = exchange.last_begun_day(now)
            self.waiting.append(Received(file.with_columns(date=day), dated=False))

    def _days_of_undated(self, last_held: date, market_days: Sequence[date]) -> dict[int, date]:
        """The day of each undated delivery that has one by now, by its place in `waiting`."""
        today, days, early = market_days[-1], {}, []
        for place, (rows, dated) in enumerate(self.waiting):
            if dated:
                continue
            if _last_day(rows) > today:
                early.append(place)
            else:
                days[place] = today if place >= self._earlier else max(_last_day(rows), last_held)
        # Prices lag the clock, so the latest deliveries take the latest days that have no holdings.
        taken = max([last_held, *days.values()])
        free = [day for day in market_days if day > taken] if taken > date.min else [today]
        if self._restate and early:
            free = free or [today]
        if free:
            days |= {p: free[max(0, len(free) - n)] for n, p in enumerate(reversed(early), 1)}
        return days

    def due(self, market_days: Sequence[date], before: date, notes: list[str]) -> list[Merge]:
        """Take from `waiting` what can now be merged. `before` is the last run's market day."""
        stored, today, file = self.stored(), market_days[-1], self.file
        days = self._days_of_undated(_last_day(stored), market_days)
        merges, left = [], []
        for place, (rows, dated) in enumerate(self.waiting):
            if place in days:
                merges.append(Merge(rows.with_columns(date=days[place]), days[place], False))
            elif not dated:
                left.append(self.waiting[place])
            elif place < self._earlier:
                merges.append(Merge(rows, before, False))
        self.waiting = left
        if left:
            notes.append(
                f"book {self._name!r} has undated holdings that wait for the prices after {today}; "
                "if they correct that day's, start `pelve run --restate-holdings`"
            )
        if file is not None and file["date"].count():
            merges.append(Merge(file, today, self._restate))
        elif file is not None and not left:
            last = max([_last_day(stored), *days.values()])
            if last < today and is_priced(file):
                notes.append(f"book {self._name!r} has the same file as on {last}")
            elif last < today:  # the same positions on a new day
                merges.append(Merge(file.with_columns(date=today), today, False))
        return merges
