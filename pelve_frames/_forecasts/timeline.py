"""The rows to forecast from, and the calendar that bounds how far back a forecast looks.

Time is cut into periods of four weeks, counted from 1970-01-01. Apart from the state of its filter,
a forecast depends only on the rows of its own period and of the `SPAN` periods before it.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from pelve_frames._core.long_frames import LongFrame
from pelve_frames._core.types import Floats, Integers

PERIOD_DAYS = 28
SPAN = 65  # five years
EPOCH = date(1970, 1, 1)


def checkpoint_date(since: date) -> date:
    """The 1 January from which rows are needed to forecast from `since` on."""
    first_period = (since - EPOCH).days // PERIOD_DAYS - SPAN
    return date((EPOCH + timedelta(first_period * PERIOD_DAYS)).year, 1, 1)


def _distinct(values: Integers) -> tuple[Integers, Integers]:
    """`np.unique` with its inverse, without a sort. The values' range must be small."""
    offsets = values - values.min()
    present = np.bincount(offsets) > 0
    return np.flatnonzero(present) + values.min(), (present.cumsum() - 1)[offsets]


@dataclass(frozen=True)
class Timeline:
    """Rows sorted by series and day. The series i has the rows `edges[i]:edges[i + 1]`."""

    losses: Floats
    edges: Integers
    calendar: Integers  # the days that occur, rising, counted from `EPOCH`
    dates: Integers  # each row's place in `calendar`

    @classmethod
    def of(cls, frame: LongFrame, losses: Floats) -> "Timeline":
        dates = frame.rows["date"]
        edges = np.array([0, *(rows.stop for rows in frame.slices)], np.int64)
        if frame.intraday:
            # Bars are read as successive weekdays. Each timestamp keeps a place of its own, so that
            # no series sees another's later return.
            stamps, bars = frame.bars
            return cls(losses, edges, bars * 7 // 5, stamps.searchsorted(dates.to_physical()))
        if dates.dtype == pl.Date:
            days = dates.to_physical().cast(pl.Int64).to_numpy()
        else:
            # Day numbers may be in any unit, so they are read as successive weekdays.
            days = (dates.rank("dense").cast(pl.Int64).to_numpy() - 1) * 7 // 5
        return cls(losses, edges, *_distinct(days))

    @property
    def series_count(self) -> int:
        return self.edges.size - 1

    @cached_property
    def periods(self) -> Integers:
        """Each row's period."""
        periods: Integers = (self.calendar // PERIOD_DAYS)[self.dates]
        return periods

    def first_rows(self, days: Integers) -> Integers:
        """Return, by day and series, the first row on or after that day, or the series' end."""
        places = self.calendar.searchsorted(days)
        rows = [
            start + self.dates[start:end].searchsorted(places)
            for start, end in zip(self.edges[:-1], self.edges[1:], strict=True)
        ]
        return np.stack(rows, axis=1)
