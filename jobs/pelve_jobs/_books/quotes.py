"""The source's quotes, which value the shares that a book gives only as quantities."""

import math
from collections.abc import Collection
from datetime import date, timedelta

import polars as pl

from pelve_frames.engine import LONGEST_CLOSURE_DAYS
from pelve_jobs._books.stored_holdings import IS_SHARE, series_of
from pelve_jobs._sources.stored import StoredPrices
from pelve_jobs._support.text import some_of
from pelve_storage.engine import RunWriter, copy_holdings

NEEDS_QUOTE = IS_SHARE & pl.col("value").is_null() & pl.col("price").is_null()
_DATE = pl.col("date")
# Past prices that are rescaled by more than this show a split (5:4 is 1.25), not a dividend.
LEAST_SPLIT = 1.2
# An older price has had time to be adjusted for a split or a dividend.
_UNADJUSTED_WITHIN = timedelta(7)


def source_prices(tickers: Collection[str], stored: StoredPrices, since: date) -> pl.DataFrame:
    """Rows of `ticker`, date (`found_on`) and price (`found`), on the source's present scale."""
    series = series_of(tickers, stored.coverage)
    owners = pl.DataFrame(
        [(name, ticker, stored.scales.get(name) or 1.0) for ticker, name in series.items()],
        {"ticker": pl.String, "owner": pl.String, "scale": pl.Float64},
        orient="row",
    )
    return (
        stored.prices(dict.fromkeys(series.values(), since))
        .lazy()
        .join(owners.lazy(), on="ticker")
        .select(ticker="owner", found_on="date", found=pl.col("price") * pl.col("scale"))
        .sort("found_on")
        .collect()
    )


def with_quotes(rows: pl.DataFrame, stored: StoredPrices, today: date) -> pl.DataFrame:
    """Give shares without a value their day's price, on the scale that the source now has.

    That quote is then kept, since the source's price for the day changes with each split. It is
    taken again only on the day itself, or when a price arrives late.
    """
    open_quote = NEEDS_QUOTE & (pl.col("quote_date").ne_missing(_DATE) | (today <= _DATE))
    wanted = rows.filter(open_quote & (today >= _DATE))
    if wanted.is_empty():
        return rows
    gap, tickers = timedelta(LONGEST_CLOSURE_DAYS), wanted["ticker"].unique().to_list()
    quotes = source_prices(tickers, stored, min(wanted["date"]) - gap)
    joined = rows.sort("date", maintain_order=True).join_asof(
        quotes,
        left_on="date",
        right_on="found_on",
        by="ticker",
        tolerance=gap,
        check_sortedness=False,
        coalesce=False,
    )
    is_newer = pl.col("found_on") > pl.col("quote_date").fill_null(date.min)
    # A source may rescale for tomorrow's split while today is still its last day.
    is_rescaled = (pl.col("found") / pl.col("quote")).log().abs() > math.log(LEAST_SPLIT)
    is_retaken = (today == _DATE) & ~is_rescaled.fill_null(False)
    takes = open_quote & (today >= _DATE) & (is_newer | is_retaken)
    return joined.with_columns(
        quote=pl.when(takes).then("found").otherwise("quote"),
        quote_date=pl.when(takes).then("found_on").otherwise("quote_date"),
    ).select(rows.columns)


def doubtful_quotes(before: pl.DataFrame, after: pl.DataFrame, today: date) -> str | None:
    """A note on new quotes of earlier days, which the source may have adjusted since."""
    is_old = pl.col("quote").is_not_null() & (today > _DATE)
    following = pl.col("quantity", "date").shift(-1).over("ticker", order_by="date")
    old = after.with_columns(following.name.prefix("next_")).filter(is_old)
    old = old.join(before.filter(is_old), on=["date", "ticker"], how="anti")
    ratio = pl.col("next_quantity") / pl.col("quantity")
    factor = pl.max_horizontal(ratio, 1 / ratio)
    is_split = (factor > 1.9) & ((factor / factor.round() - 1).abs() < 0.03)
    splits = old.filter(is_split).sort("date", "ticker").select("ticker", "next_date").rows()
    if not splits and old.filter(today - _UNADJUSTED_WITHIN > _DATE).is_empty():
        return None
    named = some_of((f"{ticker} on {day}" for ticker, day in splits), 5)
    return (
        f"book {after['portfolio'][0]!r} values past quantities at adjusted prices, which is wrong "
        f"before any split{f', as seems the case for {named}' if splits else ''}; add values or "
        "prices to its file, and use `pelve run --restate-holdings`"
    )


def correct_quotes(writer: RunWriter, corrected: pl.DataFrame, priced: Collection[str]) -> None:
    """Apply the rows of `merging.corrections` to the quotes of all books, in the config or not."""
    table, first = writer["holdings"], min(corrected["date"])
    rows = table.scan(first).collect()
    series = series_of(rows["ticker"].unique().to_list(), priced)
    own = pl.col("ticker").replace_strict(series, default=None, return_dtype=pl.String)
    factors = corrected.select("factor", series="ticker", quote_date="date", is_hit=True)
    rows = rows.with_columns(series=own).join(factors, on=["series", "quote_date"], how="left")
    if not rows["is_hit"].any():
        return
    # A withdrawn price leaves no quote, so `with_quotes` takes the one before it.
    quote = pl.when("is_hit").then(pl.col("quote") * pl.col("factor")).otherwise("quote")
    rows = rows.with_columns(
        quote=quote, quote_date=pl.when(quote.is_not_null()).then("quote_date")
    )
    days = rows.filter(pl.col("is_hit").any().over("date", "portfolio"))
    copy_holdings(writer.path, writer.run, days.drop("series", "factor", "is_hit"))
    table.replace(rows, first)
    table.settle()
