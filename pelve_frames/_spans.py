"""Which values each output row is estimated from."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from pelve_frames._checks import LARGEST_WINDOW
from pelve_frames._types import Closed, Integers

_UNUSED = np.empty(0, np.int64)
_MANY_ROWS = 2000


@dataclass(frozen=True)
class Spans:
    """`rows` windows of the last `window_size` values or, if that is 0, of `starts:ends`."""

    rows: int
    window_size: int
    starts: Integers
    ends: Integers

    @classmethod
    def trailing(cls, rows: int, window_size: int) -> "Spans":
        return cls(rows, window_size, _UNUSED, _UNUSED)

    @classmethod
    def between(cls, starts: Integers, ends: Integers) -> "Spans":
        if ends.size and ends[-1] > LARGEST_WINDOW and (ends - starts).max() > LARGEST_WINDOW:
            raise ValueError(
                f"a window or group may hold at most {LARGEST_WINDOW:,} rows; use a shorter one"
            )
        return cls(starts.size, 0, starts, ends)

    @classmethod
    def whole(cls, length: int) -> "Spans":
        return cls.between(np.array([0], np.int64), np.array([length], np.int64))

    def edges(self) -> tuple[Integers, Integers]:
        """The starts and ends, spelt out."""
        if not self.window_size:
            return self.starts, self.ends
        ends = np.arange(1, self.rows + 1, dtype=np.int64)
        return np.maximum(ends - self.window_size, 0), ends


def check_duration(window_size: object) -> str:
    """A positive span of time, spelt as polars spells it."""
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
    ticks: Integers = times.dt.offset_by(f"-{duration}").to_physical().to_numpy()
    return ticks


def _earlier_by_months(times: pl.Series, duration: str) -> Integers:
    """`_earlier` for sorted, unzoned times. A month moves as one, but for days that others lack."""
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
    # Where the earlier month is shorter, the next one's shift is further back.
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


def read_only(array: Any) -> Any:
    """One layout for every input, or numba would compile a kernel once for each."""
    if array.flags.c_contiguous and not array.flags.writeable:
        return array
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
