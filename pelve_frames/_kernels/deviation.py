"""The standard deviation of windows."""

import math

from pelve_frames._core.types import Floats, Integers
from pelve_frames._kernels.jit import kernel


@kernel
def window_deviations(values: Floats, starts: Integers, ends: Integers, out: Floats) -> None:
    """The standard deviation of each `values[start:end]`, with the divisor n."""
    for row in range(out.size):
        window = values[starts[row] : ends[row]]
        # Measuring from one of the values keeps a large mean from cancelling the digits.
        total = squares = 0.0
        for value in window:
            total += value - window[0]
            squares += (value - window[0]) ** 2
        out[row] = math.sqrt(max(squares / window.size - (total / window.size) ** 2, 0.0))
