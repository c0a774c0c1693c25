"""The inputs of a sliding-window estimator: the values, and the window of each output row."""

from typing import Any, NamedTuple

import numpy as np

from pelve_frames._core.checks import LARGEST_WINDOW
from pelve_frames._core.types import Integers

_UNUSED = np.empty(0, np.int64)


class Spans(NamedTuple):
    """The windows of `rows` output rows.

    Row i covers the `window_size` values that end at value i or, if `window_size` is 0, the values
    `starts[i]:ends[i]`. Neither `starts` nor `ends` may decrease.
    """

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
        """The start and end of every row's window, for trailing windows too."""
        if not self.window_size:
            return self.starts, self.ends
        ends = np.arange(1, self.rows + 1, dtype=np.int64)
        return np.maximum(ends - self.window_size, 0), ends


def read_only(array: Any) -> Any:
    """A contiguous, read-only view. Numba compiles a kernel again for each other array layout."""
    if array.flags.c_contiguous and not array.flags.writeable:
        return array
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
