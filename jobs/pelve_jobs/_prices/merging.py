"""Merge a source's prices with the stored ones.

A split or dividend rescales a source's whole history and changes no return. So the stored scale is
kept and new prices are linked to it, which spares rewriting the past.
"""

from datetime import timedelta

import polars as pl

# Yahoo's adjusted closes are single-precision products, and differ by about 1e-6 between downloads.
NOISE = 5e-6
OVERLAP = timedelta(14)
# So long without a price, while others have theirs, and a ticker no longer counts as missing.
PRESUMED_DELISTED = timedelta(30)
_ANCHOR_DAYS = 5

_OLD, _NEW, _SCALE = pl.col("old"), pl.col("new"), pl.col("scale")


def merge(
    stored: pl.DataFrame, fresh: pl.DataFrame, spans: pl.DataFrame, *, mirror: bool
) -> pl.DataFrame:
    """Rows of ticker and date, in order, with the `old` price and the merged `price`, or nulls.

    `spans` gives each ticker's `start` and `end` in the source, and whether the store holds
    `older` or `newer` days. With `mirror`, the source is the truth inside its span, so it can
    take a day away; without, it only adds and corrects.
    """
    rows = (
        stored.rename({"price": "old"})
        .join(fresh.rename({"price": "new"}), on=["ticker", "date"], how="full", coalesce=True)
        .join(spans, on="ticker")
        .sort("ticker", "date")
    )
    ratios = (_OLD / _NEW).drop_nulls()
    copied = pl.lit(mirror) & ~pl.col("older") & ~pl.col("newer")
    # Older days must join up with the first shared ones, of which a majority outvotes a correction.
    # A file's one shared day is more likely corrected than rescaled.
    anchor = (
        pl.when(ratios.len() >= _ANCHOR_DAYS)
        .then(ratios.head(_ANCHOR_DAYS).median())
        .when(ratios.len() >= 3)
        .then(ratios.head(3).median())
        .when(ratios.len() > int(mirror))
        .then(ratios.first())
    )
    # Otherwise any scale gives the same returns, so restate as few days as possible.
    scale = pl.when(pl.col("older").first()).then(anchor).otherwise(ratios.quantile(0.5, "lower"))
    rows = rows.join(rows.group_by("ticker").agg(scale=scale), on="ticker", maintain_order="left")
    linked = _NEW * pl.when(~copied & ((_SCALE - 1).abs() > NOISE)).then(_SCALE).otherwise(1.0)
    price = (
        pl.when(pl.lit(mirror) & pl.col("date").is_between("start", "end") & _NEW.is_null())
        .then(None)
        .when(~copied & ((linked / _OLD - 1).abs() <= NOISE))
        .then(_OLD)
        .otherwise(pl.coalesce(linked, _OLD))
    )
    return rows.select("date", "ticker", "old", price=price)
