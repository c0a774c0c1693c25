"""Fits of greatest likelihood: generalised Pareto to peaks, and extreme value (GEV) to maxima.

Both use a profile likelihood. With the sample scaled to (0, 1), log(1 + ratio × loss) / ratio is
exponential or Gumbel for the right ratio, so the search has that one variable. Writing it as
expm1(theta) keeps it above -1, which keeps the largest loss inside the support.
"""

import math
from collections.abc import Callable

import numpy as np

from pelve_frames._core.types import Floats

Fit = tuple[float, float, float, float]  # shape, standard error, threshold, scale

UNKNOWN = (math.nan,) * 4
# The standard errors are asymptotic, and mean nothing for a handful of losses.
LEAST_PEAKS = 10
# The GEV's information has a removable singularity at a shape of 0, and is interpolated this near.
_NEAR_GUMBEL = 0.01


def _best_ratio(deviance_of: Callable[[float], float]) -> float | None:
    """The likelihood is unbounded at the ends of the range, so only a local maximum counts."""
    from scipy.optimize import minimize_scalar

    def deviance(theta: float) -> float:
        return deviance_of(math.expm1(theta))

    grid = np.sinh(np.linspace(-4, 5, 91))
    deviances = np.array([deviance(theta) for theta in grid])
    inner = 1 + np.flatnonzero(
        (deviances[1:-1] < deviances[:-2]) & (deviances[1:-1] <= deviances[2:])
    )
    if not inner.size:
        return None
    best = inner[deviances[inner].argmin()]
    around = (grid[best - 1], grid[best + 1])
    found = minimize_scalar(deviance, bounds=around, method="bounded", options={"xatol": 1e-10})
    return math.expm1(float(found.x))


def peaks_over_threshold(top: Floats) -> Fit:
    """`top` holds the peaks and then the threshold, from the largest."""
    threshold = top[-1]
    excesses = top[top > threshold] - threshold
    if excesses.size < LEAST_PEAKS:
        return UNKNOWN
    relative = excesses / excesses[0]

    def parameters(ratio: float) -> tuple[float, float]:
        shape = float(np.log1p(ratio * relative).mean())
        return shape, shape / ratio if ratio else float(relative.mean())

    def deviance(ratio: float) -> float:
        shape, scale = parameters(ratio)
        return math.log(scale) + shape

    if (ratio := _best_ratio(deviance)) is None:
        return UNKNOWN
    shape, scale = parameters(ratio)
    error = (1 + shape) / math.sqrt(excesses.size) if shape > -0.5 else math.nan
    return shape, error, threshold, scale * excesses[0]


def _gumbel(values: Floats) -> tuple[float, float]:
    """The location and scale of greatest likelihood, for values whose least is 0."""
    from scipy.optimize import brentq

    mean = float(values.mean())

    def score(share: float) -> float:
        weights = np.exp(values / (-share * mean))
        return share - 1 + float(values @ weights / weights.sum()) / mean

    scale = brentq(score, 1e-12, 1.0, xtol=1e-15) * mean
    return -scale * math.log(np.exp(values / -scale).mean()), scale


def _shape_variance(shape: float) -> float:
    """One maximum's variance of the GEV shape, from Prescott and Walden's expected information."""
    from scipy.special import digamma

    if abs(shape) < _NEAR_GUMBEL:
        ends = [-_NEAR_GUMBEL, _NEAR_GUMBEL]
        return float(np.interp(shape, ends, [_shape_variance(end) for end in ends]))
    gamma, rest = math.gamma(2 + shape), 1 - np.euler_gamma + 1 / shape
    p = (1 + shape) ** 2 * math.gamma(1 + 2 * shape)
    q = gamma * (digamma(1 + shape) + (1 + shape) / shape)
    # Of the location, the scale and the shape. The last two are multiplied by the shape.
    location = [p, gamma - p, p / shape - q]
    scale = [location[1], 1 - 2 * gamma + p, q - rest + (gamma - p) / shape]
    own = [location[2], scale[2], math.pi**2 / 6 + rest**2 - 2 * q / shape + p / shape**2]
    return float(np.linalg.inv([location, scale, own])[2, 2]) * shape**2


def block_maxima(maxima: Floats) -> Fit:
    """The threshold is the GEV's location, which a block's losses exceed once on average."""
    if np.unique(maxima).size < LEAST_PEAKS:
        return UNKNOWN
    least, width = float(maxima.min()), float(np.ptp(maxima))
    relative = (maxima - least) / width

    def gumbel_values(ratio: float) -> Floats:
        return np.log1p(ratio * relative) / ratio if ratio else relative

    def deviance(ratio: float) -> float:
        values = gumbel_values(ratio)
        location, scale = _gumbel(values)
        return math.log(scale) + float(values.mean()) * (1 / scale + ratio) - location / scale

    if (ratio := _best_ratio(deviance)) is None:
        return UNKNOWN
    location, scale = _gumbel(gumbel_values(ratio))
    shape, threshold = ratio * scale, math.expm1(ratio * location) / ratio if ratio else location
    # The information is infinite up to -0.5, and too near to singular for floats beyond 5.
    error = math.sqrt(_shape_variance(shape) / maxima.size) if -0.5 < shape < 5 else math.nan
    return shape, error, least + width * threshold, width * scale * math.exp(ratio * location)
