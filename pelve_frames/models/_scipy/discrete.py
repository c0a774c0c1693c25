"""List the values of a discrete distribution."""

import math
from typing import Any

import numpy as np

from pelve_frames._core.types import Floats
from pelve_frames.models._numerics import Function
from pelve_frames.models._scipy.power_tail import WORST_ERROR, PowerTail, fit_power_tail
from pelve_frames.models._scipy.standard import infinite_mean
from pelve_frames.models._scipy.steps import Counts, Steps

_MOST_VALUES = 2**20  # on either side of the median
_NEGLIGIBLE = 1e-120


def _outward(pmf: Function, start: float, sign: int, count: float, least: float) -> Floats:
    """The probabilities of up to `count` values from `start`, until they are negligible.

    At least `least` values are tried.
    """
    masses = np.empty(0)
    while masses.size < min(count, _MOST_VALUES):
        steps = np.arange(masses.size, min(2 * masses.size or 64, count))
        masses = np.append(masses, pmf(start + sign * steps))
        if masses.size >= least and masses[-32:].max() < _NEGLIGIBLE:
            break
    return masses


def _listed(dist: Any, pmf: Function, median: float, unimodal: bool) -> tuple[Floats, Floats]:
    """Probabilities and values, from the largest down."""
    low, high = map(float, dist.support())
    for least in (0,) if unimodal else (2**12, _MOST_VALUES):
        upper = _outward(pmf, median, 1, high - median + 1, least)
        lower = _outward(pmf, median - 1, -1, median - low, least)
        masses = np.append(upper[::-1], lower)
        if masses.sum() > 1 - 1e-13:
            break
    return masses, median + np.arange(upper.size - 1, -lower.size - 1, -1.0)


def _far_tail(pmf: Function, end: float, median: float) -> PowerTail | None:
    """The values above `end`, as a continuous tail."""

    def density(losses: Floats) -> Floats:
        share = losses % 1
        return pmf(losses - share) ** (1 - share) * pmf(losses - share + 1) ** share

    far = fit_power_tail(density, end + 0.5, min(median, 0.0), math.inf)
    if far and far.error < 1e-3:
        return far
    # A light tail falls at least geometrically.
    last, following = pmf(np.array([end, end + 1]))
    if not 0 < following < last:
        return None
    return PowerTail(following / (1 - following / last), end, 1.0, 1e-3, False, 1.0)


def discrete(dist: Any, name: str, unimodal: bool) -> Steps:
    """Unless the distribution is `unimodal`, values are also sought beyond negligible ones."""

    def pmf(values: Floats) -> Floats:
        return np.asarray(np.nan_to_num(dist.pmf(np.rint(values)), nan=0.0, posinf=0.0))

    low, high = map(float, dist.support())
    median = dist.median() if unimodal or low == -math.inf else low
    median = float(np.clip(np.nan_to_num(np.rint(median)), low, high))
    masses, values = _listed(dist, pmf, median, unimodal)
    far = None
    if high > values[0]:
        last = int(np.argmax(masses > _NEGLIGIBLE))
        masses, values = masses[last:], values[last:]
        far = _far_tail(pmf, values[0], median)
    if far and far.index <= 1 and high == math.inf:
        raise infinite_mean(name)
    total = masses.sum() + (far.mass if far else 0)
    # scipy's probabilities are exponentials of sums that grow with the values.
    noise = 1e-14 * (masses.size + 10 * min(abs(median), 1e6)) + 100 * abs(total - 1)
    # A small shortage may be a far value that was not found, unless there can be none.
    complete = unimodal or (values[0], values[-1]) == (high, low)
    allowed = 1e-7 if complete else 1e-12 + (10 * far.mass * far.error if far else 0)
    whole = abs(total - 1) < allowed
    if whole and (low == values[-1] or masses[-1] * masses.size**2 < 1e-12):
        if not far:
            return Steps(masses, values, values, noise)
        if far.shape < 1 and far.mass * far.error < (1e-9 if high == math.inf else 1e-30):
            model = Counts(masses, values, far, noise)
            excess = model.expected_shortfall(1.0) - model._quantile(1 - 1e-3)
            if far.excess * far.error / (1 - far.shape) <= WORST_ERROR * max(excess, 1e-100):
                return model
    raise ValueError(
        f"{name} spreads over too many values, or its probabilities are inexact: those of the "
        f"{masses.size:,} that were tried add up to {masses.sum():.14g}; use a continuous "
        "distribution, or pass a large sample through `from_sample`"
    )
