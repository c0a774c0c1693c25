"""Long-run variances of PELVE's influence, for dependent days and for members that move together.

A window's influence depends on its own estimates, so these cost time in proportion to the window.
"""

import math

import numpy as np

from pelve_frames._kernels.jit import (
    Pointer,
    inline,
    keep_alive,
    kernel,
    pointer,
    pointer_into,
    step,
)
from pelve_frames._kernels.variance import INFLUENCE_TERMS
from pelve_frames._types import Floats, Integers


@inline
def _add_influence(total: Pointer, values: Pointer, sign: float, days: int, terms: Pointer) -> None:
    q, var, slope, jump, mean = terms[0], terms[1], terms[2], terms[3], terms[4]
    for day in range(days):
        loss = sign * values[day]
        beyond_q = slope * (loss - q) if loss > q else 0.0
        total[day] += beyond_q - (jump if loss > var else 0.0) - (mean if loss == loss else 0.0)


@step
def _long_run_sum(terms: Pointer, days: int) -> float:
    """The variance of the sum of centred terms, by Bartlett's weights over sqrt(days) lags.

    That is the mean square of the moving sums, scaled up for what the centring takes from them.
    """
    width = int(math.sqrt(days))
    moving = squares = 0.0
    for day in range(days + width - 1):
        moving += (terms[day] if day < days else 0.0) - (
            terms[day - width] if day >= width else 0.0
        )
        squares += moving * moving
    return squares / width / (1.0 - width / days)


@kernel
def serial_variances(
    values: Floats,
    sign: float,
    starts: Integers,
    ends: Integers,
    influence: Floats,
    variances: Floats,
) -> None:
    """Replace each known variance by its long-run form."""
    longest = 0
    for row in range(variances.size):
        longest = max(longest, ends[row] - starts[row])
    total = np.empty(longest)
    for row in range(variances.size):
        if variances[row] == variances[row]:
            days = ends[row] - starts[row]
            for day in range(days):
                total[day] = 0.0
            window = pointer_into(pointer(values), starts[row], np.float64)
            terms = pointer_into(pointer(influence), row * INFLUENCE_TERMS, np.float64)
            _add_influence(pointer(total), window, sign, days, terms)
            variances[row] = _long_run_sum(pointer(total), days)
    keep_alive(total)


@kernel
def add_members(totals: Floats, returns: Floats, influence: Floats, first: int) -> None:
    """Add the members' influence to `totals[date - first, day of its window]`.

    `returns` is members by dates, and `influence` has each cell's terms; a NaN slope is skipped.
    """
    members, dates = returns.shape
    rows, window_size = totals.shape
    for date in range(first, first + rows):
        days = min(window_size, date + 1)
        total = pointer_into(pointer(totals), (date - first) * window_size, np.float64)
        for member in range(members):
            cell = member * dates + date
            terms = pointer_into(pointer(influence), cell * INFLUENCE_TERMS, np.float64)
            if terms[2] == terms[2]:
                window = pointer_into(pointer(returns), cell + 1 - days, np.float64)
                _add_influence(total, window, -1.0, days, terms)


@kernel
def long_run_sums(totals: Floats, first: int, variances: Floats) -> None:
    rows, window_size = totals.shape
    for row in range(rows):
        terms = pointer_into(pointer(totals), row * window_size, np.float64)
        days = min(window_size, first + row + 1)
        variances[row] = _long_run_sum(terms, days) if days > 1 else 0.0
