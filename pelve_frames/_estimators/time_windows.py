"""Turn a window of time, such as "2y", into ranges of rows."""

from datetime import timedelta
from typing import cast

import numpy as np
import polars as pl

from pelve_frames._core.spans import Spans, first_rows, read_only
from pelve_frames._core.types import Closed, Integers

# The calendar repeats every 400 years.
_DAYS_IN_CYCLE = 146_097
_TICKS_IN_DAY = {"ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


def check_duration(window_size: object) -> str:
    """A positive span of time, as a duration string of polars."""
    if isinstance(window_size, timedelta):
        days, rest = divmod(window_size // timedelta(microseconds=1), 86_400_000_000)
        window_size = f"{days}d{rest}us" if rest else f"{days}d"
    if not isinstance(window_size, str):
        raise TypeError(
            f"`window_size` must be a span such as '2y' or a timedelta, got {window_size!r}; "
            "for a number of rows use the form without `_by`"
        )
    if window_size.endswith("i") and window_size[:-1].isdecimal():
        positive = int(window_size[:-1]) > 0
    else:
        origin = pl.Series([0], dtype=pl.Datetime("ns"))
        try:
            positive = "i" not in window_size and (origin.dt.offset_by(window_size) > origin).item()
        except pl.exceptions.PolarsError:
            positive = False
    if not positive:
        raise ValueError(
            f"`window_size` must be a positive span such as '2y', '90d' or '500i', "
            f"got {window_size!r}"
        )
    return window_size.removeprefix("+")


def _earlier(times: pl.Series, duration: str) -> Integers:
    """Each time less the duration, as integers in the unit of `times`."""
    ticks: Integers = times.dt.offset_by(f"-{duration}").to_physical().to_numpy()
    return ticks


def _earlier_by_months(times: pl.Series, duration: str) -> Integers:
    """A faster `_earlier` for times without a zone, where all times of a day shift alike."""
    ticks = times.to_physical().to_numpy()
    day = _TICKS_IN_DAY[cast(pl.Datetime, times.dtype).time_unit]
    first, last = ticks.min() // day, ticks.max() // day
    count = min(last - first + 1, _DAYS_IN_CYCLE)
    if count > len(times) // 2:
        return _earlier(times, duration)
    days = ticks.min() + day * np.arange(count)
    shifts = _earlier(pl.Series(days).cast(times.dtype), duration) - days
    places = ticks // day
    places -= first
    earlier: Integers = np.resize(shifts, last - first + 1)[places]
    earlier += ticks
    return earlier


def _earliest_times(times: pl.Series, duration: str) -> tuple[Integers, Integers]:
    """Each row's time, and the time at which its window opens, as integers on one scale."""
    steps = duration.endswith("i")
    if not (times.dtype.is_integer() if steps else times.dtype in (pl.Date, pl.Datetime)):
        raise TypeError(
            f"`by` has the type {times.dtype}, which does not fit a window of {duration!r}; "
            "use a Date or Datetime column with a span such as '2y', or integers with '500i'"
        )
    if steps:
        ticks = times.cast(pl.Int64).to_numpy()
        return ticks, ticks - int(duration[:-1])
    if times.dtype == pl.Date:
        times = times.cast(pl.Datetime("us"))
    ticks = times.to_physical().to_numpy()
    by_months = any(unit in duration for unit in ("mo", "q", "y"))
    if by_months and len(times) and getattr(times.dtype, "time_zone", None) is None:
        return ticks, _earlier_by_months(times, duration)
    return ticks, _earlier(times, duration)


def time_order(times: pl.Series, offsets: Integers) -> tuple[Integers, Integers] | None:
    """The rows that have a time, in order within each group, and their offsets; None if all are."""
    if not times.has_nulls():
        falls = (times[1:] < times[:-1]).arg_true().to_numpy() + 1
        if np.isin(falls, first_rows(offsets)).all():
            return None
    groups = np.repeat(np.arange(offsets.size - 1), np.diff(offsets))
    rows = pl.DataFrame({"group": groups, "time": times}).with_row_index("row").drop_nulls()
    rows = rows.sort("group", "time", maintain_order=True)
    kept = np.searchsorted(rows["group"].to_numpy(), np.arange(offsets.size))
    return rows["row"].to_numpy(), kept


def spans_by_time(times: pl.Series, offsets: Integers, duration: str, closed: Closed) -> Spans:
    """Each row's window, for times that are in order within each group and have no nulls."""
    from pelve_frames._kernels.spans import find_spans

    ticks, earliest = map(read_only, _earliest_times(times, duration))
    starts, ends = np.empty((2, len(times)), np.int64)
    with_left, with_right = closed in ("left", "both"), closed in ("right", "both")
    find_spans(ticks, earliest, offsets, with_left, with_right, starts, ends)
    # A start can move back: a month before 29 March 06:00 is earlier than a month before 28 March
    # 18:00, as both days map to 28 February. A kernel slides only forwards, so it begins anew.
    moved_back = np.flatnonzero(starts[1:] < starts[:-1]) + 1
    return Spans.between(starts, ends, np.union1d(offsets, moved_back))
