"""Turn windows of time into ranges of rows."""

from pelve_frames._kernels.jit import kernel, pointer
from pelve_frames._types import Integers


@kernel
def find_spans(
    times: Integers,
    earliest: Integers,
    with_left: bool,
    with_right: bool,
    starts: Integers,
    ends: Integers,
) -> None:
    """As in polars, a window's start never moves back, and rows with one time share a window."""
    rows, time = times.size, pointer(times)
    start = end = 0
    for row in range(rows):
        while end < rows and time[end] < time[row] + with_right:
            end += 1
        while start < end and time[start] <= earliest[row] - with_left:
            start += 1
        starts[row], ends[row] = start, end
