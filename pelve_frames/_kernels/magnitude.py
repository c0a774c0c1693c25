"""The check of a column's size, in one pass."""

from pelve_frames._kernels.jit import kernel_with_gil, pointer
from pelve_frames._types import Floats


@kernel_with_gil
def any_beyond(values: Floats, limit: float) -> bool:
    value, beyond = pointer(values), 0
    for i in range(values.size):
        beyond += abs(value[i]) > limit
    return beyond > 0
