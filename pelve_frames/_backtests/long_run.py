"""A t-test for a mean over days that depend on each other, and series that move together."""

import math

import numpy as np
from scipy import special

from pelve_frames._core.types import Floats

LEAST_DAYS = 30


def long_run_test(totals: Floats, counts: Floats) -> tuple[float, float]:
    """The t statistic of Σ totals / Σ counts against 0, and its two-sided p-value.

    Each day has one total over `counts` series, so correlation between the series shows in the
    variance of the totals. For correlation across days, the variance is Newey and West's with
    1.3√n lags, and the t distribution has 1.5 n / lags degrees of freedom.
    """
    days, total = totals.size, float(totals.sum())
    errors = totals - counts * (total / counts.sum())
    width = math.ceil(1.3 * math.sqrt(days))
    # Summing the squares of all moving sums of `width` days gives the lags Bartlett's weights.
    variance = float(np.sum(np.convolve(errors, np.ones(width)) ** 2)) / width
    if variance > 0:
        statistic = total / math.sqrt(variance)
    else:
        statistic = math.copysign(math.inf, total) if total else 0.0
    return statistic, float(2 * special.stdtr(1.5 * days / width, -abs(statistic)))
