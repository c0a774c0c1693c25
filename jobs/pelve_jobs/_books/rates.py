"""Exchange rates as `book_risk` takes them: `date`, `currency`, and its price in the book's."""

import logging
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from pelve_frames.engine import POSSIBLE
from pelve_jobs._reading import MissingColumnError, ReadOptions, read_series
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import some_of

if TYPE_CHECKING:
    from pelve_jobs._sources.yahoo_client import YahooClient

_log = logging.getLogger(__name__)

_SCHEMA = pl.Schema({"date": pl.Date(), "currency": pl.String(), "rate": pl.Float64()})
_LAYOUTS = (
    "give the ECB's eurofxref-hist file, or the columns date, currency and rate (the price of one "
    "unit in the book's currency)"
)
# A euro has always bought more than one yen and less than one pound.
_ABOVE_ONE = {"JPY": True, "SEK": True, "NOK": True, "GBP": False}


def _spell(option: str) -> str:
    """Name the fix in a message, since a file of rates takes no options."""
    return f"the file's {option.replace('_', ' ')} right"


def _crossed(rows: pl.DataFrame, path: Path, currency: str) -> pl.DataFrame:
    """Convert the ECB's units for one euro to the price of each currency in `currency`."""
    medians = dict(rows.group_by("currency").agg(pl.median("rate")).rows())
    is_inverted = any((medians[c] > 1) != above for c, above in _ABOVE_ONE.items() if c in medians)
    if is_inverted or medians.get("EUR", 1) != 1:
        raise UsageError(f"{path} does not hold units of each currency for one euro; {_LAYOUTS}")
    if currency not in {*medians, "EUR"}:
        raise UsageError(f"{path} has no rates for {currency}, only for {some_of(sorted(medians))}")
    euro = rows.select("date").unique().with_columns(currency=pl.lit("EUR"), rate=1.0)
    rows = pl.concat([rows.filter(pl.col("currency") != "EUR"), euro])
    home = rows.filter(currency=currency).select("date", home="rate")
    return rows.join(home, on="date").select(
        "date", "currency", rate=pl.col("home") / pl.col("rate")
    )


def file_rates(path: Path, currency: str) -> pl.DataFrame:
    """Read the ECB's file, with a column for each currency, or one of date, currency and rate."""
    try:
        options = ReadOptions("prices", ticker_column="currency", columns=("rate",), spell=_spell)
        file, is_long = read_series(path, options), True
    except MissingColumnError:
        file, is_long = read_series(path, ReadOptions("prices", spell=_spell)), False
    if not file.dated or not all(len(code) == 3 and code.isalpha() for code in file.tickers):
        raise UsageError(f"{path} does not hold daily rates by currency; {_LAYOUTS}")
    rows = file.frame.rename({"value": "price"}).filter(POSSIBLE).unique()
    rates = rows.select("date", currency=pl.col("ticker").cast(pl.String), rate="price").collect()
    if not is_long:
        rates = _crossed(rates, path, currency).filter(pl.col("currency") != currency)
    return rates.sort("currency", "date")


def yahoo_rates(
    client: "YahooClient", currencies: Collection[str], currency: str, start: date
) -> pl.DataFrame:
    """Fetch rates. A currency that fails is logged and left out, so its positions are uncovered."""
    from pelve_jobs._sources.yahoo_client import FetchError

    parts = [_SCHEMA.to_frame()]
    for code in sorted(set(currencies) - {currency}):
        try:
            rows = client.fetch(f"{code}{currency}=X", start).filter(POSSIBLE)
        except FetchError as error:
            _log.warning("No rate for %s in %s: %s", code, currency, error)
            continue
        # Yahoo may repeat the last day, with a live quote.
        rows = rows.unique("date", keep="first", maintain_order=True)
        parts.append(rows.select("date", currency=pl.lit(code), rate="price"))
    return pl.concat(parts)
