"""The inputs of a sliding-window estimator: the values, and the window of each output row."""

from typing import Any, NamedTuple

import numpy as np

from pelve_frames._core.checks import LARGEST_WINDOW
from pelve_frames._core.types import Booleans, Integers

_UNUSED = np.empty(0, np.int64)


class Spans(NamedTuple):
    """The windows of `rows` output rows, in groups that begin at the rows `offsets[:-1]`.

    Row i covers the `window_size` values of its group that end at value i or, if `window_size` is
    0, the values `starts[i]:ends[i]`. Within a group, neither `starts` nor `ends` may decrease.
    """

    rows: int
    window_size: int
    starts: Integers
    ends: Integers
    offsets: Integers

    @classmethod
    def trailing(cls, rows: int, window_size: int, offsets: Integers | None = None) -> "Spans":
        return cls(rows, window_size, _UNUSED, _UNUSED, _groups(rows, offsets))

    @classmethod
    def between(cls, starts: Integers, ends: Integers, offsets: Integers | None = None) -> "Spans":
        if ends.size and ends[-1] > LARGEST_WINDOW and (ends - starts).max() > LARGEST_WINDOW:
            raise ValueError(
                f"a window or group may hold at most {LARGEST_WINDOW:,} rows; use a shorter one"
            )
        return cls(starts.size, 0, starts, ends, _groups(starts.size, offsets))

    @classmethod
    def of_groups(cls, offsets: Integers) -> "Spans":
        """One output row for each group of values."""
        return cls.between(offsets[:-1], offsets[1:], np.arange(offsets.size, dtype=np.int64))

    @classmethod
    def whole(cls, length: int) -> "Spans":
        return cls.of_groups(np.array([0, length], np.int64))

    def edges(self) -> tuple[Integers, Integers]:
        """The start and end of every row's window, for trailing windows too."""
        if not self.window_size:
            return self.starts, self.ends
        ends = np.arange(1, self.rows + 1, dtype=np.int64)
        firsts = np.repeat(self.offsets[:-1], np.diff(self.offsets))
        return np.maximum(ends - self.window_size, firsts), ends

    def without(self, missing: Booleans) -> "Spans":
        """The same windows, once the `missing` values have been taken out."""
        before = np.zeros(missing.size + 1, np.int64)
        np.cumsum(~missing, out=before[1:])
        starts, ends = self.edges()
        return Spans.between(before.take(starts), before.take(ends), self.offsets)


def _groups(rows: int, offsets: Integers | None) -> Integers:
    return np.array([0, rows], np.int64) if offsets is None else offsets


def first_rows(offsets: Integers) -> Integers:
    """The first row of each group that has rows."""
    return offsets[:-1][offsets[:-1] < offsets[1:]]


def read_only(array: Any) -> Any:
    """A contiguous, read-only view. Numba compiles a kernel again for each other array layout."""
    if array.flags.c_contiguous and not array.flags.writeable:
        return array
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
