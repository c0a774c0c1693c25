"""Take impossible values out of a source's rows."""

import polars as pl

SCREENING_FLAGS = ("impossible_price", "conflicting_duplicate")
_PRICE = pl.col("price")
POSSIBLE = (_PRICE > 0) & _PRICE.is_finite()


def screen(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The usable prices, one for each ticker and date and in that order, and flags for the rest."""
    rows = rows.filter(_PRICE.is_not_nan()).sort("ticker", "date")
    flags = [rows.filter(~POSSIBLE).with_columns(flag=pl.lit("impossible_price"))]
    rows = rows.filter(POSSIBLE)

    repeats = (pl.col("date") == pl.col("date").shift()) & (
        pl.col("ticker") == pl.col("ticker").shift()
    )
    if rows.select(repeats.any()).item():
        rows = rows.unique(maintain_order=True)
        conflicting = pl.len().over("ticker", "date") > 1
        flags.append(rows.filter(conflicting).with_columns(flag=pl.lit("conflicting_duplicate")))
        rows = rows.filter(~conflicting)
    return rows, pl.concat(flags).select("date", "ticker", "flag", value="price").unique()
