"""Prices as a matrix of tickers by dates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from pelve_frames._core.checks import to_floats
from pelve_frames._core.long_frames import LongFrame, number_names
from pelve_frames._core.types import Booleans, Dates, Floats, Frame, Integers
from pelve_frames._expressions.returns import price_returns
from pelve_frames._panels.absurd import Keep, Screened, leave_out_absurd, warn_of_absurd
from pelve_frames._panels.calendar import (
    Calendars,
    after_holes,
    find_calendars,
    market_days,
    recently_priced,
)
from pelve_frames._panels.exchanges import market_of, named_calendars

# 4 GB of prices.
_LARGEST_PANEL = 500_000_000


def to_matrix(
    tickers: Sequence[str], dates: pl.Series, batches: Iterable[pl.DataFrame], column: str
) -> Floats:
    """Spread long rows over tickers by dates. Each row's keys are among these; dates are sorted."""
    if len(tickers) * len(dates) > _LARGEST_PANEL:
        raise ValueError(
            f"{len(tickers):,} tickers by {len(dates):,} dates is over the limit of "
            f"{_LARGEST_PANEL:,} cells; use fewer tickers or a later start"
        )
    matrix = np.full((len(tickers), len(dates)), np.nan)
    days = dates.to_physical().to_numpy()
    first, last = (days[0], days[-1]) if days.size else (0, 0)
    column_of_day = np.searchsorted(days, np.arange(first, last + 1))
    names = pl.Series(tickers, dtype=pl.String)
    for batch in batches:
        _, cells = number_names(batch["ticker"], names)
        cells *= len(dates)
        cells += column_of_day.take(batch["date"].to_physical().to_numpy() - np.int64(first))
        matrix.reshape(-1)[cells] = batch[column].to_numpy()
    return matrix


def _distinct(dates: pl.Series) -> pl.Series:
    """A faster `unique().sort()`."""
    days = dates.to_physical().to_numpy()
    first = days.min() if days.size else 0
    return pl.Series("date", np.flatnonzero(np.bincount(days - first)) + first).cast(pl.Date)


@dataclass(frozen=True)
class Panel:
    """`prices[ticker, date]`, positive or NaN, and each ticker's calendar."""

    tickers: list[str]
    prices: Floats
    calendars: Calendars
    # For each column that has any, the rows whose price was absurd and is left out.
    left_out: dict[int, list[int]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        tickers: list[str],
        dates: pl.Series,
        batches: Iterable[pl.DataFrame],
        blanks: pl.DataFrame,
        calendars: Mapping[str, str] | None,
    ) -> "Panel":
        """From batches of checked rows, and the `date` and `ticker` of rows without a price."""
        prices, days = to_matrix(tickers, dates, batches, "price"), dates.to_numpy()
        blank = np.zeros(prices.shape, np.bool_)
        rows = blanks["ticker"].cast(pl.Enum(tickers)).to_physical().to_numpy()
        blank[rows, np.searchsorted(days, blanks["date"].to_numpy())] = True
        named = named_calendars(tickers, calendars)
        found = find_calendars(tickers, days, ~np.isnan(prices), blank, named)
        if (absent := np.setdiff1d(found.dates, days)).size:
            prices = np.insert(prices, np.searchsorted(days, absent), np.nan, axis=1)
        return cls(tickers, prices, found)

    @classmethod
    def from_frame(cls, prices: Frame, calendars: Mapping[str, str] | None = None) -> "Panel":
        long = LongFrame.read("prices", prices, ["date", "ticker"], ["price"], allow_empty=True)
        values = to_floats(long.rows["price"])
        impossible = (values <= 0) | np.isinf(values)
        long.refuse(impossible, "a zero, negative or infinite price", "set such prices to null")
        tickers = long.names.to_list()
        rows = long.rows.with_columns(price=pl.Series(values, nan_to_null=True))
        # An unpivoted table has nulls on each market's holidays. So for a ticker with a known
        # market, a null counts as a missed day only if no ticker has a price that day.
        named = named_calendars(tickers, calendars)
        plain = pl.col("ticker").is_in([t for t in tickers if not (market_of(t) or t in named)])
        blanks = rows.filter(pl.col("price").is_null())
        if blanks.height:
            priced_days = rows.drop_nulls("price")["date"].unique().to_list()
            blanks = blanks.filter(plain | ~pl.col("date").is_in(priced_days))
        return cls.of(tickers, _distinct(rows["date"]), [rows], blanks, calendars)

    @classmethod
    def screened(cls, prices: Frame, calendars: Mapping[str, str] | None, keep: Keep) -> "Panel":
        """A public function's prices, less the absurd ones, which a warning names."""
        panel = cls.from_frame(prices, calendars)
        warn_of_absurd(panel.leave_out_absurd(keep).flags(), stacklevel=3)
        return panel

    def leave_out_absurd(self, keep: Keep) -> Screened:
        """Make each absurd price's day a holiday of its ticker, which the next return spans."""
        found = leave_out_absurd(self.tickers, self.dates, self.prices, keep)
        for row, column, *_ in found.left_out:
            self.calendars.due[row, column] = False
            self.left_out.setdefault(column, []).append(row)
        return found

    @property
    def dates(self) -> Dates:
        return self.calendars.dates

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {ticker: row for row, ticker in enumerate(self.tickers)}

    def column_of(self, day: date) -> int:
        """The column of a date, or of the next one if the panel lacks it."""
        return int(np.searchsorted(self.dates, np.datetime64(day)))

    @cached_property
    def _expected(self) -> Booleans:
        """Where a ticker has a price, or is still trading and should have one."""
        expected = ~np.isnan(self.prices)
        for priced, due in zip(expected, self.calendars.due, strict=True):
            priced |= due & recently_priced(self.dates, priced)
        return expected

    def trading_days(self, rows: Iterable[int]) -> Booleans:
        """The dates on which enough of these tickers trade, or should have."""
        return market_days(self.dates, self._expected[list(rows)].sum(axis=0))

    def series(self, ticker: str) -> tuple[Integers, Floats]:
        """A ticker's columns and prices: its own dates, and NaN on the days that it missed."""
        prices = self.prices[self.row_of[ticker]]
        own = prices == prices
        if not own.any():
            return np.empty(0, np.int64), np.empty(0)
        first, last = own.argmax(), own.size - own[::-1].argmax()
        due = own | self.calendars.due[self.row_of[ticker]]
        columns = first + np.flatnonzero(due[first:last])
        return columns, prices[columns]

    def log_returns(self, ticker: str) -> tuple[Integers, Floats]:
        """A ticker's columns and returns. None spans a missed day or a hole."""
        columns, prices = self.series(ticker)
        returns = price_returns(prices, "log")
        returns[after_holes(self.dates[columns])] = np.nan
        return columns, returns

    def returns_table(
        self,
        tickers: Sequence[str],
        since: date = date.min,
        until: date = date.max,
        lookback: int = 0,
    ) -> pl.DataFrame:
        """`log_returns` as rows of date, return and ticker, from `lookback` rows before `since`."""
        stop = int(np.searchsorted(self.dates, np.datetime64(until), "right"))
        series, span = [], [self.column_of(since), stop]
        for columns, returns in map(self.log_returns, tickers):
            first, end = np.searchsorted(columns, span)
            kept = slice(max(0, first - lookback), end)
            series.append((columns[kept].astype(np.int32), returns[kept].copy()))  # frees the rest
        owners = np.repeat(
            np.arange(len(tickers), dtype=np.uint32), [columns.size for columns, _ in series]
        )
        nothing = np.empty(0, np.int32), np.empty(0)
        columns, returns = map(np.concatenate, zip(nothing, *series, strict=True))
        return pl.DataFrame(
            [
                pl.Series("date", self.dates, pl.Date).gather(columns),
                pl.Series("return", returns, nan_to_null=True),
                pl.Series("ticker", tickers, pl.String).gather(owners),
            ]
        )
