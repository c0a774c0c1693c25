"""Prices as a matrix of tickers by dates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from pelve_frames._checks import check_columns, to_floats
from pelve_frames._expressions.returns import price_returns
from pelve_frames._panels.calendar import after_holes, foreign_tickers, market_days
from pelve_frames._types import Booleans, Dates, Floats, Frame, Integers

# 4 GB of prices.
_LARGEST_PANEL = 500_000_000


def as_dates(name: str, column: str, schema: pl.Schema) -> pl.Expr:
    if schema[column] not in (pl.Date, pl.Datetime, pl.Null):
        raise TypeError(
            f"the column {column!r} of `{name}` must hold dates, but its type is "
            f"{schema[column]}; convert it, for text with `str.to_date()`"
        )
    dates = pl.col(column)
    return dates.dt.date() if schema[column] == pl.Datetime else dates.cast(pl.Date)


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
    names = pl.Enum(tickers)
    for batch in batches:
        rows = batch["ticker"].cast(names).to_physical().to_numpy()
        columns = column_of_day[batch["date"].to_physical().to_numpy() - first]
        matrix[rows, columns] = batch[column].to_numpy()
    return matrix


@dataclass(frozen=True)
class Panel:
    """`prices[ticker, date]`, positive or NaN, and which dates are `market` days."""

    tickers: list[str]
    dates: Dates
    prices: Floats
    market: Booleans

    @classmethod
    def from_frame(cls, prices: Frame) -> "Panel":
        """From a user's frame, in which a null price marks its date as a market day."""
        schema = check_columns("prices", prices, ("date", "ticker", "price"))
        rows = (
            prices.lazy()
            .select(as_dates("prices", "date", schema), pl.col("ticker").cast(pl.String), "price")
            .collect()
        )
        if rows["date"].has_nulls() or rows["ticker"].has_nulls():
            raise ValueError("`prices` has rows without a date or ticker; fill or drop them")
        rows = rows.with_columns(price=to_floats(rows["price"]))
        _refuse(
            rows.filter((pl.col("price") <= 0) | pl.col("price").is_infinite()),
            "a zero, negative or infinite price",
            "set such prices to null",
        )
        _refuse(
            rows.filter(pl.len().over("date", "ticker") > 1),
            "more than one row",
            "keep one row for each date and ticker",
        )
        tickers = rows["ticker"].unique().sort().to_list()
        at_home = ~pl.col("ticker").is_in(foreign_tickers(tickers))
        days = rows.group_by("date").agg(len=at_home.sum()).sort("date")
        dates = days["date"].to_numpy()
        market = market_days(dates, days["len"].cast(int).to_numpy())
        return cls(tickers, dates, to_matrix(tickers, days["date"], [rows], "price"), market)

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {ticker: row for row, ticker in enumerate(self.tickers)}

    @cached_property
    def foreign(self) -> frozenset[str]:
        return foreign_tickers(self.tickers)

    def series(self, ticker: str) -> tuple[Integers, Floats]:
        """A ticker's columns and prices: its own dates, and NaN on market days that it missed."""
        prices = self.prices[self.row_of[ticker]]
        own = prices == prices
        if not own.any():
            return np.empty(0, np.int64), np.empty(0)
        first, last = own.argmax(), own.size - own[::-1].argmax()
        due = own if ticker in self.foreign else own | self.market
        columns = first + np.flatnonzero(due[first:last])
        return columns, prices[columns]

    def log_returns(self, ticker: str) -> tuple[Integers, Floats]:
        """A ticker's columns and returns. None spans a missed day or a hole."""
        columns, prices = self.series(ticker)
        returns = price_returns(prices, "log")
        returns[after_holes(self.dates[columns])] = np.nan
        return columns, returns


def _refuse(rows: pl.DataFrame, what: str, fix: str) -> None:
    if rows.height:
        raise ValueError(f"`prices` has {what} for {rows['ticker'][0]} on {rows['date'][0]}; {fix}")
