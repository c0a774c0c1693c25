"""Signs that a book's latest file is out of date or incomplete."""

import math

import polars as pl

from pelve_jobs._sources.holdings import source_prices
from pelve_jobs._sources.intake import Intake
from pelve_jobs._support.text import some_of
from pelve_storage.engine import StagedTable

# Few dividends rescale past prices by as much, and a split of five for four does.
_LEAST_SPLIT = 1.2
_FEWEST_LOST, _LOST_SHARE = 3, 0.25


def _last_two(holdings: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The holdings before the latest, and the latest. Either may have no rows."""
    rank = pl.col("date").rank("dense", descending=True)
    return holdings.filter(rank == 2), holdings.filter(rank == 1)


def missed_splits(holdings: pl.DataFrame, prices: StagedTable, intake: Intake) -> str | None:
    """A note on quantities that stayed the same while the source rescaled their prices."""
    before, now = (rows.drop_nulls("quote") for rows in _last_two(holdings))
    same = before.join(now, on=["ticker", "quantity"], how="semi")
    if same.is_empty():
        return None
    found = source_prices(same["ticker"].to_list(), prices, intake, min(same["quote_date"]))
    rows = same.join(found, left_on=["ticker", "quote_date"], right_on=["ticker", "found_on"])
    rescaled = rows.filter((pl.col("quote") / pl.col("found")).log().abs() > math.log(_LEAST_SPLIT))
    if rescaled.is_empty():
        return None
    return (
        f"the prices of {some_of(rescaled['ticker'].unique().sort(), 5)} were rescaled as at a "
        "split, but the quantities are unchanged; until the file has the split, their values "
        "are wrong"
    )


def lost_rows(holdings: pl.DataFrame) -> str | None:
    """A note on latest holdings that lack many of the previous positions and add none."""
    before, now = (set(rows["ticker"]) for rows in _last_two(holdings))
    if not now < before or len(before - now) < max(_FEWEST_LOST, _LOST_SHARE * len(before)):
        return None
    return (
        f"its latest holdings have only {len(now):,} of the previous {len(before):,} positions; "
        "if the file was half written, start `pelve run` again"
    )
