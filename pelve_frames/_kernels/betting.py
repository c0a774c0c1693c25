"""The bets behind the e-processes of Wang, Wang and Ziegel, "E-backtesting".

With VaR z and ES r at tail α, a day's e-value is (L - z)₊ / (α(r - z)), whose mean is at most 1 if
the forecast is right. A stake λ on it multiplies wealth by 1 + λ(e - 1). The stake is
Σ(e - 1) / Σ(e - 1)² over past days, cut to [0, ½].

GREE takes the past e-values as they were. GREL scores the past losses with today's forecast. Both
build each window's sums without subtracting old days, so that an outlier leaves no rounding error
once it is out of the window.
"""

import math

import numpy as np

from pelve_frames._core.types import Floats
from pelve_frames._kernels.jit import inline, keep_alive, kernel, pointer

# A smaller e-value is still a valid one, and this keeps a breach of a flat tail (r = z) finite.
LARGEST_E_VALUE = 1e12
_LARGEST_STAKE = 0.5
_DAYS_PER_BLOCK = 128


@inline
def _stake(days: float, total: float, squares: float) -> float:
    """The stake, from the number of past e-values, their sum and their sum of squares."""
    if not total > days:
        return 0.0
    spread = squares - 2.0 * total + days
    return _LARGEST_STAKE if total - days >= _LARGEST_STAKE * spread else (total - days) / spread


@kernel
def e_values(losses: Floats, var: Floats, scale: Floats, out: Floats) -> None:
    """`scale` is α(r - z), or NaN on a day without a forecast. 0 / 0 counts as 1."""
    for day in range(losses.size):
        excess = losses[day] - var[day]
        if math.isnan(excess + scale[day]):
            out[day] = math.nan
        elif scale[day] > 0.0:
            out[day] = min(max(excess, 0.0) / scale[day], LARGEST_E_VALUE)
        else:
            out[day] = LARGEST_E_VALUE if excess > 0.0 else 1.0


@kernel
def gree_stakes(values: Floats, window_size: int, out: Floats) -> None:
    """Stakes from the e-values that the last `window_size` days had."""
    # Days are cut into blocks as long as the window. A window is then a older of the previous
    # block plus a prefix of this one, and both kinds of sum are built by adding only.
    # `older[i]` holds the count, sum and sum of squares of the previous block from its day i on.
    older = np.zeros((min(window_size, values.size) + 1, 3))
    for first in range(0, values.size, window_size):
        for i in range(window_size - 1 if first else -1, -1, -1):
            value = values[first - window_size + i]
            known = not math.isnan(value)
            value = value if known else 0.0
            older[i, 0] = older[i + 1, 0] + known
            older[i, 1] = older[i + 1, 1] + value
            older[i, 2] = older[i + 1, 2] + value * value
        days = total = squares = 0.0
        for i in range(min(window_size, values.size - first)):
            out[first + i] = _stake(days + older[i, 0], total + older[i, 1], squares + older[i, 2])
            value = values[first + i]
            if not math.isnan(value):
                days, total, squares = days + 1.0, total + value, squares + value * value


@kernel
def grel_stakes(losses: Floats, var: Floats, scale: Floats, window_size: int, out: Floats) -> None:
    """Stakes from the last `window_size` losses, scored with each day's own forecast."""
    size = losses.size
    known_before = np.zeros(size + 1, np.int64)
    for day in range(size):
        known_before[day + 1] = known_before[day] + (not math.isnan(losses[day]))
    kept_memory = np.empty(min(size, window_size + _DAYS_PER_BLOCK) + 1)
    before_memory = np.empty(kept_memory.size, np.int64)
    kept, kept_before = pointer(kept_memory), pointer(before_memory)

    for first in range(0, size, _DAYS_PER_BLOCK):
        last, origin = min(first + _DAYS_PER_BLOCK, size), max(0, first - window_size)
        lowest_var = math.inf
        for day in range(first, last):
            if scale[day] > 0.0:
                lowest_var = min(lowest_var, var[day])
        # Only losses above the block's lowest VaR can add to a sum, so only those are kept.
        # `kept_before[day - origin]` is the number of kept losses before that day.
        count = 0
        for day in range(origin, last):
            kept_before[day - origin], kept[count] = count, losses[day]
            count += losses[day] > lowest_var

        # The sums are reused for as long as the kept losses in the window and VaR stay the same.
        summed = (0, 0, math.nan)
        total = squares = 0.0
        for day in range(first, last):
            out[day] = 0.0
            if not scale[day] > 0.0:
                continue
            start = max(0, day - window_size)
            begin, end, threshold = kept_before[start - origin], kept_before[day - origin], var[day]
            if (begin, end, threshold) != summed:
                summed, total, squares = (begin, end, threshold), 0.0, 0.0
                for i in range(begin, end):
                    excess = max(kept[i] - threshold, 0.0)
                    total, squares = total + excess, squares + excess * excess
            days = float(known_before[day] - known_before[start])
            out[day] = _stake(days, total / scale[day], squares / scale[day] / scale[day])
    keep_alive((kept_memory, before_memory))
