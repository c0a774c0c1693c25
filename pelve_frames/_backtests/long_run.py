"""A t-test for a mean over days that depend on each other, and series that move together."""

import math

import numpy as np
from scipy import special

from pelve_frames._types import Floats

LEAST_DAYS = 30


def long_run_test(totals: Floats, counts: Floats) -> tuple[float, float]:
    """The t statistic of Σ totals / Σ counts against 0, and its two-sided p-value.

    There is one total for each day, so dependence within a day is all in its variance. Dependence
    across days is met by Newey and West's estimator with 1.3√n lags, and a t distribution with
    the degrees of freedom that those lags leave.
    """
    days, total = totals.size, float(totals.sum())
    errors = totals - counts * (total / counts.sum())
    width = math.ceil(1.3 * math.sqrt(days))
    # Bartlett's weights are those of the squared sums over every run of `width` days.
    variance = float(np.sum(np.convolve(errors, np.ones(width)) ** 2)) / width
    if variance > 0:
        statistic = total / math.sqrt(variance)
    else:
        statistic = math.copysign(math.inf, total) if total else 0.0
    return statistic, float(2 * special.stdtr(1.5 * days / width, -abs(statistic)))
