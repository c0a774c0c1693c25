"""Take zero, negative, conflicting and future prices out of rows of date, ticker and price."""

from datetime import UTC, datetime, timedelta

import polars as pl

UNUSABLE_BARS = ("impossible_price", "conflicting_duplicate", "empty_bar")
UNUSABLE_FLAGS = (*UNUSABLE_BARS, "future_date")
_PRICE = pl.col("price")
POSSIBLE = (_PRICE > 0) & _PRICE.is_finite()


def in_the_future() -> pl.Expr:
    """Later than tomorrow, since Asian exchanges may already be one date ahead of UTC."""
    return pl.col("date") > datetime.now(UTC).date() + timedelta(1)


def split_unusable(rows: pl.DataFrame, *, flag_blanks: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The usable prices, one for each ticker and date and in that order, and flags for the rest."""
    rows = rows.with_columns(_PRICE.fill_nan(None)).sort("ticker", "date")
    flag = (
        pl.when(_PRICE.is_null())
        .then(pl.lit("empty_bar" if flag_blanks else None, pl.String))
        .when(in_the_future())
        .then(pl.lit("future_date"))
        .otherwise(pl.lit("impossible_price"))
    )
    usable = (POSSIBLE & ~in_the_future()).fill_null(False)
    flags = [rows.filter(~usable).with_columns(flag=flag).drop_nulls("flag")]
    rows = rows.filter(usable)

    repeats = (pl.col("date") == pl.col("date").shift()) & (
        pl.col("ticker") == pl.col("ticker").shift()
    )
    if rows.select(repeats.any()).item():
        rows = rows.unique(maintain_order=True)
        conflicting = pl.len().over("ticker", "date") > 1
        flags.append(rows.filter(conflicting).with_columns(flag=pl.lit("conflicting_duplicate")))
        rows = rows.filter(~conflicting)
    return rows, pl.concat(flags).select("date", "ticker", "flag", value="price").unique()
