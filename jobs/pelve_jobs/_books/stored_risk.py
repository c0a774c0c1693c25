"""Compute a book's results from the first day that can have changed."""

from collections.abc import Mapping
from datetime import date, timedelta
from itertools import islice
from typing import Any

import polars as pl

from pelve_frames.engine import DailyBook
from pelve_jobs._books.stored_prices import AbsurdPrices
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._pipeline.update import fingerprint
from pelve_jobs._support.progress import progress
from pelve_storage.engine import SCHEMAS, RunWriter

TABLES = ("book_risk", "position_risk")
_DATE = pl.col("date")
_RESULTS_PER_BATCH = 200


class BookUpdate:
    """Finds the first day on which a book's results can have changed, and computes from there."""

    def __init__(
        self,
        config: Config,
        book: PortfolioSection,
        writer: RunWriter,
        positions: pl.DataFrame,
        series: Mapping[str, str],
        currency: str,
    ) -> None:
        self._config, self._book, self._writer = config, book, writer
        self._owners = pl.DataFrame(
            {"ticker": list(series.values()), "owner": list(series)},
            {"ticker": pl.String, "owner": pl.String},
        )
        estimate, universe = config.estimate, config.universe
        self._daily = DailyBook(positions, currency, estimate.eps, estimate.window_size, book.model)
        flags = self._owned(writer["data_flags"].scan().drop_nulls("likely_error"))
        errors = sorted(flags.select("ticker", "date").rows())
        named = [(t, day) for t in series for s, day in universe.excluded_days if s == series[t]]
        by_rule = errors if universe.exclude_likely_errors else []
        self._excluded = sorted({*named, *by_rule})
        self.errors = sorted(set(errors) - set(self._excluded))
        self._series = set(series.values())
        self._absurd = AbsurdPrices(writer)
        firsts = positions.sort("date").unique("ticker", keep="first").sort("ticker")
        facts = firsts.select("date", "ticker", "proxy", "quote_currency", "sector").rows()
        self._listings: list[tuple[Any, ...]] = [
            (*row, series.get(row[1]), series.get(row[2])) for row in facts
        ]
        settings = estimate.window_size, estimate.eps, book.model, currency, config.source.start
        self._settings = settings, self._excluded, self.errors, self._absurd.of(self._series)

    def _owned(self, rows: pl.LazyFrame) -> pl.DataFrame:
        """Rows of the book's series, under the tickers that the book has for them."""
        rows = rows.join(self._owners.lazy(), on="ticker")
        return rows.with_columns(ticker="owner").drop("owner").collect()

    def memo(self, until: date) -> dict[str, Any]:
        """A fingerprint of the settings and of the tickers bought up to a day, for the next run."""
        listings = [row for row in self._listings if row[0] <= until]
        return {"fingerprint": fingerprint(self._settings, listings), "until": str(until)}

    def first_change(
        self, memo: Mapping[str, Any], prices: Mapping[str, date], others: date, until: date
    ) -> date:
        """The first day to recompute. `prices` and `others` give the first days that changed."""
        if not memo or memo != self.memo(date.fromisoformat(memo["until"])):
            return date.min
        done = min(until, date.fromisoformat(memo["until"]))
        return min(others, done + timedelta(1), *(prices.get(t, date.max) for t in self._series))

    def results(self, rates: pl.DataFrame, since: date, until: date) -> list[pl.DataFrame]:
        """The rows of each of `TABLES`."""
        tables = [[SCHEMAS[name].to_frame()] for name in TABLES]
        start = self._config.source.start or date.min
        first_day = self._writer["calendar"].scan().select(pl.min("date")).collect().item()
        since = max(since, first_day)
        if since <= until:
            first = max(start, self._daily.first_price_needed(since))
            stored = self._writer["prices"].scan(first).filter(until >= _DATE)
            prices = self._owned(self._absurd.sound_prices(stored))
            days = self._daily.results(prices, rates, since, until, self._excluded, self.errors)
            keys = {
                "portfolio": pl.lit(self._book.name),
                "window_size": pl.lit(self._config.estimate.window_size),
                "model": pl.lit(self._book.model),
            }
            with progress(f"Revaluing the book {self._book.name!r}", (until - since).days) as step:
                while batch := list(islice(days, _RESULTS_PER_BATCH)):
                    totals, parts = zip(*batch, strict=True)
                    frames = pl.DataFrame(totals, SCHEMAS["book_risk"]), pl.concat(parts)
                    for name, table, rows in zip(TABLES, tables, frames, strict=True):
                        rows = rows.with_columns(**keys).fill_nan(None)
                        table.append(rows.select(*SCHEMAS[name]).cast(SCHEMAS[name]))
                    step((totals[-1]["date"] - since).days)
                    since = totals[-1]["date"]
        return [pl.concat(table, rechunk=True) for table in tables]
