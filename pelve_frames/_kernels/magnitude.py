"""Whether a column holds a value that is too large to compute with, found in one pass."""

from functools import partial

from pelve_frames._core.types import Floats
from pelve_frames._kernels.jit import kernel, pointer


@partial(kernel, nogil=False)  # so short that reacquiring the GIL would take longer
def any_beyond(values: Floats, limit: float) -> bool:
    value, beyond = pointer(values), 0
    for i in range(values.size):
        beyond += abs(value[i]) > limit
    return beyond > 0
