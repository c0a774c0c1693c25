"""Changes over several days, and the most severe year of them so far."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pelve_frames._core.types import Floats, Integers

STRESS_DAYS = 250
# Windows with the same worst losses may differ in ES by this share, from rounding.
_ROUNDING = 1e-12


def overlapping_sums(losses: Floats, horizon: int) -> Floats:
    """On each row with a loss, the sum of the last `horizon` losses. Missing ones are passed over.

    Otherwise one missing day in a crash would take `horizon` of the worst sums with it.
    """
    if horizon == 1:
        return losses
    sums, rows = np.full(losses.size, np.nan), np.flatnonzero(~np.isnan(losses))
    if rows.size >= horizon:
        sums[rows[horizon - 1 :]] = sliding_window_view(losses[rows], horizon).sum(axis=1)
    return sums


def worst_so_far(es: Floats) -> Integers:
    """For each window, the place of the highest ES up to it. Of equal ones, the last is taken."""
    highest = np.maximum.accumulate(es)
    is_worst = es >= highest - _ROUNDING * np.abs(highest)
    return np.maximum.accumulate(np.where(is_worst, np.arange(es.size), 0))
