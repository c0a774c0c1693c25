"""Turn windows of time into ranges of rows."""

from pelve_frames._core.types import Integers
from pelve_frames._kernels.jit import kernel, pointer


@kernel
def find_spans(
    times: Integers,
    earliest: Integers,
    with_left: bool,
    with_right: bool,
    starts: Integers,
    ends: Integers,
) -> None:
    """Fill `starts` and `ends` with the rows whose time is between `earliest` and the row's own.

    `with_left` and `with_right` include those two ends. As in polars, a window's start never moves
    back, and rows with equal times share a window.
    """
    rows, time = times.size, pointer(times)
    start = end = 0
    for row in range(rows):
        while end < rows and time[end] < time[row] + with_right:
            end += 1
        while start < end and time[start] <= earliest[row] - with_left:
            start += 1
        starts[row], ends[row] = start, end
