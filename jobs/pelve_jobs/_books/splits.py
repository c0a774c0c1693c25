"""Find the splits that a book's quantities miss.

Stored prices are all on one scale, and each day's holdings are on the scale of that day. So a
split shows as a step in the ratio of the two, which the quantity should take as well.
"""

import math
from collections.abc import Collection, Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

import polars as pl

from pelve_jobs._books.doubts import Doubt, Kind
from pelve_jobs._books.quotes import LEAST_SPLIT, NEEDS_QUOTE, source_prices
from pelve_jobs._books.stored_holdings import IS_SHARE
from pelve_jobs._sources.stored import StoredPrices

_LEAST = math.log(LEAST_SPLIT)
# A file's own prices may be a day old or in another currency, so they need a larger step.
_LEAST_IN_FILE = math.log(1.4)
# A file may have the new quantity a few days before the source has the new prices.
_EARLY = timedelta(7)
_KEY = ["ticker", "currency", "quote_currency", "quoted"]


class _Day(NamedTuple):
    """A day of a doubt. The quantity falls short by `factor`."""

    since: date
    day: date
    until: date
    factor: float


def _steps(holdings: pl.DataFrame, stored: StoredPrices) -> pl.DataFrame:
    """The rows of the positions whose scale has a step, with each day's changes as logarithms."""
    days = holdings.select(pl.col("date").unique().sort())
    days = days.with_columns(until=pl.col("date").shift(-1).fill_null(date.max))
    unit = pl.coalesce(pl.col("value") / pl.col("quantity"), "price", "quote").abs()
    rows = holdings.filter(IS_SHARE, pl.col("quantity") != 0, unit > 0).select(
        "date",
        *_KEY[:-1],
        "quantity",
        quoted=NEEDS_QUOTE,
        unit=unit,
        found_on=pl.coalesce("quote_date", "date"),
    )
    if rows.is_empty():
        return rows
    found = source_prices(set(rows["ticker"].unique()), stored, min(rows["found_on"].unique()))
    rows = rows.join(found, on=["ticker", "found_on"]).join(days, on="date").sort("date")
    rows = rows.with_columns(
        step=-(pl.col("unit") / pl.col("found")).log().diff().over(_KEY),
        fall=-pl.col("unit").log().diff().over(_KEY),
        growth=pl.col("quantity").abs().log().diff().over(_KEY),
        follows=(pl.col("until").shift() == pl.col("date")).over(_KEY),
    )
    return rows.filter((pl.col("step").abs() > _LEAST).any().over(_KEY))


def _missed(rows: list[dict[str, Any]], confirmed: Collection[date]) -> Iterator[_Day]:
    """The days on which one position's quantity lags its scale, but for the `confirmed` steps."""
    lag, since, trades = 0.0, None, list[tuple[date, float]]()
    for row in rows:
        day, step, growth = row["date"], row["step"], row["growth"]
        if not row["follows"]:
            lag, since, trades = 0.0, None, []
            continue
        is_step = abs(step) > _LEAST
        trades = [(on, size) for on, size in trades if day - on <= _EARLY]
        is_early = any(abs(size - step) < _LEAST / 4 for _, size in trades)
        if is_step and not is_early and day not in confirmed:
            lag += step
            # If the file's price has not moved, it is the source's that is late or wrong.
            if row["quoted"] or (abs(row["fall"]) > _LEAST and abs(lag) > _LEAST_IN_FILE):
                since = since or day
        elif lag and not (is_step or row["quoted"]):
            lag += step
        if abs(lag - growth) < abs(growth):
            lag = 0.0
        else:
            trades.append((day, growth))
        if abs(lag) < _LEAST:
            lag, since = 0.0, None
        if since:
            yield _Day(since, day, row["until"], math.exp(lag))


def with_missed_splits(
    holdings: pl.DataFrame, stored: StoredPrices, confirmed: Collection[Doubt]
) -> tuple[pl.DataFrame, list[Doubt]]:
    """The holdings with their quotes on the scale of their quantities, and a doubt for each split.

    Values and prices that the file states stay as they are.
    """
    doubts, factors = {}, []
    for (ticker, *_), rows in _steps(holdings, stored).group_by(_KEY, maintain_order=True):
        right = {d.since for d in confirmed if d.kind == Kind.SPLIT and ticker in d.tickers}
        for since, day, until, factor in _missed(rows.to_dicts(), right):
            doubt = Doubt(kind=Kind.SPLIT, since=since, until=until, tickers=(ticker,))
            doubts[ticker, since] = doubt
            factors.append((day, ticker, factor))
    schema = {"date": pl.Date, "ticker": pl.String, "factor": pl.Float64}
    found = pl.DataFrame(factors, schema, orient="row").unique(["date", "ticker"], keep="first")
    rows = holdings.join(found, on=["date", "ticker"], how="left", maintain_order="left")
    rows = rows.with_columns(pl.col("quote") * pl.col("factor").fill_null(1))
    return rows.drop("factor"), list(doubts.values())
