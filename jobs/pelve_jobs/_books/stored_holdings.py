"""Merge a book's dated rows into the table `holdings`."""

import re
from collections.abc import Collection
from datetime import date

import polars as pl

from pelve_jobs._reading.holdings.instruments import UNLIKE_SHARES, could_be_cash
from pelve_jobs._support.errors import UsageError
from pelve_storage.engine import SCHEMAS

IS_SHARE = ~pl.col("asset_class").is_in(["cash", *UNLIKE_SHARES]).fill_null(False)
_DATE = pl.col("date")
_SIZES = ["date", "ticker", "quantity", "value"]
# Beside a quantity, a value is a price and not the position's size.
_UNCOUNTED_VALUE = pl.when(pl.col("quantity").is_null()).then("value")
_STATED = [name for name in SCHEMAS["holdings"] if name not in ("quote", "quote_date")]
_SHARE_CLASS = re.compile(r"([A-Z]+)[ ./-]([A-C])")


def spellings(ticker: str) -> list[str]:
    """The ticker, and the other ways in which a file of prices may write a share class."""
    match = _SHARE_CLASS.fullmatch(ticker)
    return (
        [ticker, *(mark.join(match.groups()) for mark in (".", "-", "/", ""))]
        if match
        else [ticker]
    )


def series_of(tickers: Collection[str], priced: Collection[str]) -> dict[str, str]:
    """The stored series of each ticker that has one."""
    found = {t: [name for name in spellings(t) if name in priced] for t in tickers}
    return {ticker: names[0] for ticker, names in found.items() if names}


def refuse_unclear_cash(rows: pl.DataFrame) -> None:
    """Raise on a symbol such as CASH or USD that has no asset class: Yahoo has prices for both."""
    for ticker in filter(could_be_cash, rows.filter(pl.col("asset_class").is_null())["ticker"]):
        raise UsageError(
            f"{ticker} could be cash or the security with that symbol; call it 'Cash USD' or the "
            "like, or add a column of asset classes"
        )


def differing_days(
    first: pl.DataFrame, second: pl.DataFrame, columns: list[str] = _STATED
) -> set[date]:
    return set(pl.concat([first, second]).unique(columns, keep="none")["date"])


def on_days(days: Collection[date]) -> pl.Expr:
    return _DATE.is_in(pl.Series(list(days), dtype=pl.Date).implode())


def with_days(rows: pl.DataFrame, newer: pl.DataFrame) -> pl.DataFrame:
    """`rows`, with each day that `newer` has taken from there."""
    return pl.concat([rows.filter(~on_days(set(newer["date"]))), newer])


def are_same(one: pl.DataFrame, other: pl.DataFrame) -> bool:
    """Whether two days' rows say the same, but for their date."""
    return not differing_days(one, other, [name for name in _STATED if name != "date"])


def is_priced(rows: pl.DataFrame) -> bool:
    """Whether the rows hold a day's prices, so that no two days can have the same."""
    has_amount = pl.col("value").is_not_null() | pl.col("price").is_not_null()
    return not rows.filter(IS_SHARE, has_amount, pl.col("quantity").is_not_null()).is_empty()


def days_lacking(stored: pl.DataFrame, file: pl.DataFrame, today: date) -> set[date]:
    """The stored days that a dated file speaks against. One of a few days leaves the others be."""
    held, days = set(stored["date"]), set(file["date"])
    first, last = min(days), max(days)
    lacking = {day for day in held - days if first < day < last or day > max(last, today)}
    if held & days:
        # A history whose first or last day had the wrong date has the same rows on another day.
        ends = [(min(held), first)] if first not in held else []
        ends += [(max(held), last)] if last not in held or first <= min(held) else []
        for old, new in ends:
            if old not in days and are_same(stored.filter(date=old), file.filter(date=new)):
                lacking.add(old)
    return lacking


def days_to_take(stored: pl.DataFrame, file: pl.DataFrame, today: date, *, late: bool) -> set[date]:
    """The days on which a dated file may change one book's holdings.

    Stored days before `today` are the past, where a file only corrects prices, currencies and
    labels, and with `late` adds a day that has no holdings.
    """
    held = set(stored["date"])
    past = max((day for day in held if day < today), default=date.min)
    known = stored.filter(on_days(set(file["date"])))
    sizes = (rows.with_columns(value=_UNCOUNTED_VALUE) for rows in (known, file))
    resized = differing_days(next(sizes), next(sizes), _SIZES)
    kept = {day for day in resized if day <= past and (day in held or not late)}
    return differing_days(known, file) - kept
