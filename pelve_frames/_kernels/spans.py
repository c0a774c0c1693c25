"""Turn windows of time into ranges of rows."""

from pelve_frames._core.types import Integers
from pelve_frames._kernels.jit import kernel, pointer


@kernel
def find_spans(
    times: Integers,
    earliest: Integers,
    offsets: Integers,
    with_left: bool,
    with_right: bool,
    starts: Integers,
    ends: Integers,
) -> None:
    """Fill `starts` and `ends` with the rows whose time is between `earliest` and the row's own.

    `with_left` and `with_right` include those two ends. A window holds rows of its own group only,
    and rows with equal times share one.
    """
    time = pointer(times)
    for group in range(offsets.size - 1):
        start = end = first = offsets[group]
        last = offsets[group + 1]
        for row in range(first, last):
            opening = pointer(earliest)[row] - with_left
            while end < last and time[end] < time[row] + with_right:
                end += 1
            while start < end and time[start] <= opening:
                start += 1
            while start > first and time[start - 1] > opening:
                start -= 1
            pointer(starts)[row], pointer(ends)[row] = start, end
