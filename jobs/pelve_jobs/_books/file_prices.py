"""Compare the prices in a book's file with the source's."""

import math
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Any

import polars as pl

from pelve_frames.engine import major_unit
from pelve_jobs._books.quotes import source_prices
from pelve_jobs._books.stored_holdings import IS_SHARE, series_of
from pelve_jobs._sources.stored import StoredPrices
from pelve_jobs._support.text import some_of

# A file's price that differs from the source's by more than this share may be a purchase price.
_OTHER_PRICE = 0.25
# An older price of the source may have been adjusted, so it is no quote for the holdings.
RECENT = timedelta(7)
# Exchanges quote these currencies in hundredths, such as pence, but many files of prices do not.
IN_HUNDREDTHS = ("GBP", "ZAR", "ILS")


def far_prices(
    rows: Iterable[Mapping[str, Any]], found: Mapping[str, float], units: Mapping[str, str | None]
) -> tuple[str | None, str | None]:
    """Two notes on file prices far from the source's: those 100 times off, and the others.

    By ticker, `found` is the source's price and `units` the currency that the source names.
    """
    slips, others = set(), set()
    for row in rows:
        ticker, stated = row["ticker"], row["currency"]
        if not (row["price"] and ticker in found):
            continue
        named = units.get(ticker)
        (code, unit), (own_code, own_unit) = major_unit(named or ""), major_unit(stated or "")
        ratio = abs(row["price"]) / found[ticker] * (own_unit / unit if stated and named else 1)
        if (code or own_code) in IN_HUNDREDTHS and abs(abs(math.log10(ratio)) - 2) < 0.5:
            # If the source names no unit, its prices give only returns, so the factor is harmless.
            slips |= {ticker} if named else set()
        elif abs(ratio - 1) > _OTHER_PRICE and (code == own_code or not (stated and named)):
            others.add(ticker)
    slip = (
        f"the file's prices of {some_of(sorted(slips), 5)} differ from the source's about a "
        "hundredfold; in its currency column, write GBp for pence and GBP for pounds"
    )
    other = (
        f"the file's prices value {some_of(sorted(others), 5)}, but are far from the source's; if "
        "they are the prices paid, head their column 'cost'"
    )
    return slip if slips else None, other if others else None


def price_doubts(
    holdings: pl.DataFrame, stored: StoredPrices, today: date
) -> tuple[str | None, str | None]:
    """The notes of `far_prices` on the latest holdings."""
    latest = holdings.filter(pl.col("date") == pl.max("date"))
    rows = latest.filter(IS_SHARE, pl.col("value").is_null()).drop_nulls("price")
    if rows.is_empty():
        return None, None
    day, tickers = rows["date"][0], rows["ticker"].to_list()
    found = source_prices(tickers, stored, day - RECENT).filter(pl.col("found_on") <= day)
    units = {t: stored.currencies.get(s) for t, s in series_of(tickers, stored.coverage).items()}
    slip, other = far_prices(rows.to_dicts(), dict(found.select("ticker", "found").rows()), units)
    return slip, other if today - day <= RECENT else None
