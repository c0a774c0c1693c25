"""`book_risk` on each day of a history of holdings, as the job stores it."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl

from pelve_frames._books.changes import ES_CHANGES, es_changes, unchanged_losses
from pelve_frames._books.market import PricesAndRates, Quotes, first_needed, read_rates
from pelve_frames._books.parts import value_at_risk
from pelve_frames._books.positions import Holdings, read_holdings
from pelve_frames._books.result import book_losses, position_rows, total_row
from pelve_frames._books.scenarios import Book, BookOptions, make_book
from pelve_frames._core.types import Model
from pelve_frames._forecasts.options import PELVE_VAR
from pelve_frames._panels.calendar import LONGEST_CLOSURE_DAYS
from pelve_frames._panels.exclusions import exclude_price

TickerDays = Collection[tuple[str, date]]


class DailyBook:
    """Each day's result depends only on the holdings, prices and rates up to that day.

    `positions` are dated, and carry their own values or quotes.
    """

    # The loss and the change in ES need a previous trading day at most this long ago.
    LOOKBACK = timedelta(LONGEST_CLOSURE_DAYS)

    def __init__(
        self,
        positions: pl.DataFrame,
        currency: str,
        eps: Sequence[float],
        window_size: int,
        model: Model,
    ):
        self._snapshots = {day: rows for (day,), rows in positions.group_by("date")}
        self._dates: list[date] = sorted(self._snapshots)
        self._currency = currency
        self._options = [BookOptions(tail, window_size, model, 1) for tail in eps]
        self._holdings = lru_cache(maxsize=2)(self._read)

    def _read(self, held_on: date) -> Holdings:
        return read_holdings(self._snapshots[held_on], held_on)

    def _held_on(self, day: date) -> date:
        return self._dates[max(0, bisect_right(self._dates, day) - 1)]

    def first_price_needed(self, since: date) -> date:
        day = max(since, self._dates[0]) - self.LOOKBACK
        return first_needed(day, self._options[0].used + 1, self._held_on(day))

    def _book(self, market: PricesAndRates, held_on: date, day: date) -> Book:
        first = first_needed(day, self._options[0].used + 1, held_on)
        recent = replace(market, prices=market.prices.within(first, day))
        return make_book(self._holdings(held_on), recent, self._currency, day, self._options[0])

    def _books(self, market: PricesAndRates, days: Sequence[date]) -> Iterator[Book]:
        """Yield the book for each of `days` on which it trades."""
        priced = set(market.prices.dates.tolist()) | set(market.rates.dates.tolist())
        for day in days:
            if day >= self._dates[0] and (day.weekday() < 5 or day in priced):
                book = self._book(market, self._held_on(day), day)
                if book.date == day:
                    yield book

    def _rows(
        self, before: Book | None, unchanged: Book, now: Book, errors: TickerDays
    ) -> tuple[dict[str, Any], pl.DataFrame]:
        row, losses, eps = total_row(now), book_losses(now), now.options.eps
        covered = {p.ticker for p, kept in zip(now.positions, now.covered, strict=True) if kept}
        first = now.scenario_days[0].item()
        row |= dict.fromkeys((PELVE_VAR, "loss", "breach", *ES_CHANGES), math.nan) | {
            "eps": eps,
            "holdings_date": self._held_on(now.date),
            "positions": len(now.positions),
            "uncovered": int(np.count_nonzero(~now.covered)),
            "likely_errors": sum(t in covered and first <= day <= now.date for t, day in errors),
        }
        if losses is not None:
            row[PELVE_VAR] = value_at_risk(losses, row["pelve"] * eps)
        lost = {}
        if before and (earlier := book_losses(before)) is not None:
            own = unchanged_losses(before, unchanged)
            lost = {p.key: loss for p, loss in zip(before.positions, own, strict=True)}
            row |= es_changes(before, unchanged, now) | {"loss": float(own[before.covered].sum())}
            if not math.isnan(row["loss"]):
                row["breach"] = float(row["loss"] > value_at_risk(earlier, eps))
        own = np.array([lost.get(p.key, np.nan) for p in now.positions])
        keys = {"date": pl.lit(now.date), "eps": pl.lit(eps)}
        return row, position_rows(now).with_columns(
            pl.Series("loss", own, nan_to_null=True), **keys
        )

    def results(
        self,
        prices: pl.DataFrame,
        fx: pl.DataFrame,
        since: date,
        until: date,
        excluded: TickerDays = (),
        errors: TickerDays = (),
    ) -> Iterator[tuple[dict[str, Any], pl.DataFrame]]:
        """For each day and `eps`: the totals, in which NaN is unknown, and the positions' rows."""
        quotes = Quotes.of("prices", prices, "price", LONGEST_CLOSURE_DAYS)
        for ticker, day in excluded:
            for column in np.flatnonzero(quotes.dates == np.datetime64(day)):
                if ticker in quotes.row_of:
                    exclude_price(quotes.values[quotes.row_of[ticker]], int(column))
        market = PricesAndRates(quotes, {}, read_rates(fx, until), has_quotes=False)
        since = max(since, self._dates[0])
        earlier = [since - timedelta(back) for back in range(1, self.LOOKBACK.days + 1)]
        before = next(self._books(market, earlier), None)
        days = [since + timedelta(ahead) for ahead in range((until - since).days + 1)]
        for now in self._books(market, days):
            if before and now.date - before.date > self.LOOKBACK:
                before = None
            unchanged = now
            if before and (held_on := self._held_on(before.date)) != self._held_on(now.date):
                unchanged = self._book(market, held_on, now.date)
            yield self._rows(before, unchanged, now, errors)
            for options in self._options[1:]:
                other = replace(now, options=options)
                same = other if unchanged is now else replace(unchanged, options=options)
                yield self._rows(before and replace(before, options=options), same, other, errors)
            before = now
