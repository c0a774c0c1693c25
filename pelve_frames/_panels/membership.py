"""Point-in-time membership: a ticker is in from `start_date` up to, but not on, `end_date`."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_columns
from pelve_frames._core.long_frames import as_dates
from pelve_frames._core.types import Booleans, Dates, Frame


def _checked_periods(membership: Frame) -> pl.DataFrame:
    """Return the validated periods of membership, with open ends as the extreme dates."""
    schema = check_columns("membership", membership, ("ticker", "start_date", "end_date"))
    periods = (
        membership.lazy()
        .select(
            pl.col("ticker").cast(pl.String),
            as_dates("membership", "start_date", schema).fill_null(date.min),
            as_dates("membership", "end_date", schema).fill_null(date.max),
        )
        .collect()
    )
    for ticker, start, end in periods.filter(pl.col("end_date") < pl.col("start_date")).iter_rows():
        raise ValueError(
            f"`membership` has {ticker} leave on {end}, before it joins on {start}; mend that row"
        )
    return periods


def member_matrix(membership: Frame, tickers: Sequence[str], dates: Dates) -> Booleans:
    """Whether each ticker is a member on each of the sorted dates."""
    periods = _checked_periods(membership)
    row_of = {ticker: row for row, ticker in enumerate(tickers)}
    starts = np.searchsorted(dates, periods["start_date"].to_numpy())
    ends = np.searchsorted(dates, periods["end_date"].to_numpy())
    members = np.zeros((len(tickers), dates.size), np.bool_)
    for ticker, start, end in zip(periods["ticker"], starts, ends, strict=True):
        if ticker in row_of:
            members[row_of[ticker], start:end] = True
    return members
