"""Each day's influence on PELVE, and the long-run variance of its sum over members of a group.

A window's influence depends on its own estimates, so these cost time in proportion to the window.
"""

import math

import numpy as np

from pelve_frames._core.types import Booleans, Floats, Integers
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
def whole_influence(
    values: Floats, sign: float, offsets: Integers, influence: Floats, out: Floats
) -> None:
    """Add to `out` each value's influence on the PELVE of its group, if that has a variance."""
    for group in range(offsets.size - 1):
        start, days = offsets[group], offsets[group + 1] - offsets[group]
        terms = pointer_into(pointer(influence), group * INFLUENCE_TERMS, np.float64)
        slope = terms[2]
        if slope == slope:
            total = pointer_into(pointer(out), start, np.float64)
            own = pointer_into(pointer(values), start, np.float64)
            _add_influence(total, own, sign, days, terms)


@kernel
def add_members(
    totals: Floats, returns: Floats, influence: Floats, spans: Integers, first: int
) -> None:
    """Add the members' influence to `totals[date - first]`, whose last entry is that date.

    `returns` is members by dates. For each of its cells, `influence` has the terms, and `spans` the
    number of dates that the window covers, or 0 if the member does not count.
    """
    members, dates = returns.shape
    rows, width = totals.shape
    for date in range(first, first + rows):
        for member in range(members):
            days, cell = spans[member, date], member * dates + date
            if days:
                total = pointer_into(pointer(totals), (date - first + 1) * width - days, np.float64)
                terms = pointer_into(pointer(influence), cell * INFLUENCE_TERMS, np.float64)
                window = pointer_into(pointer(returns), cell + 1 - days, np.float64)
                _add_influence(total, window, -1.0, days, terms)


@kernel
def long_run_sums(
    totals: Floats, spans: Integers, traded: Booleans, first: int, variances: Floats
) -> None:
    """The variance of each row of `totals`, over the dates in its span on which a member traded."""
    rows, width = totals.shape
    terms = np.empty(width)
    for row in range(rows):
        days = 0
        for back in range(spans[row] - 1, -1, -1):
            terms[days] = totals[row, width - 1 - back]
            days += traded[first + row - back]
        variances[row] = _long_run_sum(pointer(terms), days) if days > 1 else 0.0
    keep_alive(terms)
