"""Each series' latest results. Calendars differ, so they need not share a date."""

from collections.abc import Callable
from datetime import date, timedelta

import polars as pl

from pelve_frames.engine import LONGEST_CLOSURE_DAYS
from pelve_jobs._pipeline.tickers import DUE_DATE

# Each level's table, and the column that names its series.
LEVELS = {
    "sector": ("sector_risk", "sector"),
    "portfolio": ("portfolio_risk", "portfolio"),
    "asset": ("asset_risk", "ticker"),
}
Scan = Callable[[str], pl.LazyFrame]


def latest_rows(
    rows: pl.LazyFrame, name: str, day: date, tickers: pl.LazyFrame | None
) -> pl.LazyFrame:
    """The rows of the day, and the last ones of the series that have had a holiday since.

    With the table of `tickers`, the series are assets, and those that are overdue are left out.
    """
    dates = pl.col("date")
    rows = rows.filter(dates.is_between(day - timedelta(LONGEST_CLOSURE_DAYS), day))
    if tickers is not None:
        resting = tickers.filter(day < DUE_DATE).select(pl.col("ticker").alias(name), "last_date")
        rows = rows.join(resting, on=name, how="left")
        rows = rows.filter(
            (dates == day) | (pl.col("last_date") > day) | (dates == pl.col("last_date"))
        )
        rows = rows.drop("last_date")
    return rows.filter(dates == dates.max().over(name))


def latest_results(scan: Scan, level: str, day: date) -> pl.LazyFrame:
    table, name = LEVELS[level]
    return latest_rows(scan(table), name, day, scan("tickers") if level == "asset" else None)
