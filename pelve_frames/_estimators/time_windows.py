"""Turn a window of time, such as "2y", into ranges of rows."""

from datetime import timedelta

import numpy as np
import polars as pl

from pelve_frames._core.spans import Spans, read_only
from pelve_frames._core.types import Closed, Integers

# From this many rows on, `_earlier_by_months` is faster than polars' `offset_by`.
_MANY_ROWS = 2000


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
    """A faster `_earlier` for sorted times without a zone.

    Going back by whole months shifts all times within a calendar month by the same amount, so
    polars is asked once a month. The exceptions are the 29th to 31st where the earlier month has
    no such day; for those rows polars is asked directly.
    """
    moments, ticks = times.to_numpy(), times.to_physical().to_numpy()
    first, last = moments[[0, -1]].astype("datetime64[M]")
    if (last - first).astype(int) > len(times) // 4:
        return _earlier(times, duration)
    months = pl.Series(np.arange(first, last + 2).astype(moments.dtype))
    begins = months.to_physical().to_numpy()
    shifts = _earlier(months, duration) - begins
    edges = np.searchsorted(ticks, begins)
    earlier: Integers = np.repeat(shifts[:-1], np.diff(edges))
    earlier += ticks
    # A month maps to a shorter one exactly when the month after it has a more negative shift.
    shorter = np.flatnonzero(shifts[1:] < shifts[:-1])
    day = np.timedelta64(1, "D").astype(moments.dtype.str.replace("M", "m")).astype(np.int64)
    starts = np.searchsorted(ticks, begins[shorter] + 28 * day)
    counts = edges[shorter + 1] - starts
    rows = np.arange(counts.sum()) + np.repeat(starts - (counts.cumsum() - counts), counts)
    earlier[rows] = _earlier(times.gather(rows), duration)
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
    if by_months and len(times) > _MANY_ROWS and getattr(times.dtype, "time_zone", None) is None:
        return ticks, _earlier_by_months(times, duration)
    return ticks, _earlier(times, duration)


def spans_by_time(times: pl.Series, duration: str, closed: Closed) -> Spans:
    """The windows of polars' `rolling_*_by`, for sorted times without nulls."""
    from pelve_frames._kernels.spans import find_spans

    ticks, earliest = _earliest_times(times, duration)
    starts, ends = np.empty((2, len(times)), np.int64)
    with_left, with_right = closed in ("left", "both"), closed in ("right", "both")
    find_spans(read_only(ticks), read_only(earliest), with_left, with_right, starts, ends)
    return Spans.between(starts, ends)
