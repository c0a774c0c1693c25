"""Roots and integrals over tail probabilities, to a relative accuracy however small they are."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.integrate import cubature
from scipy.optimize import brentq

from pelve_frames._core.types import Booleans, Floats

LEAST_PROB = 1e-100
# Integrals approach 0 in steps that divide the probability u by 16, which keeps 1 - u exact.
_STEP = math.log(16)
_STEPS_TO_ZERO, _STEPS_TO_ONE = 100, 9
_WORST_ERROR = 1e-7


class UndefinedError(ValueError):
    """A measure has no value at this tail probability, though it may have one at another."""


def find_root(falling: Callable[[float], float], start: float) -> float | None:
    """The tail probability at which a non-increasing function reaches 0; None if it never does."""
    # Widen a bracket from `start` by growing factors, until the sign changes.
    low, high, factor = start, start, 4.0
    if falling(start) > 0:
        while high == start or not falling(high) <= 0:
            if high == 1:
                return None
            low, high, factor = high, min(1.0, high * factor), factor * 2
    else:
        while low == start or not falling(low) > 0:
            if low <= LEAST_PROB:
                return None
            low, high, factor = max(LEAST_PROB, low / factor), low, factor * 2
    return float(brentq(falling, low, high, xtol=5e-324, rtol=1e-15, maxiter=500))


def newton_step(
    x: Floats, miss: Floats, slope: Floats, low: Floats, high: Floats
) -> tuple[Floats, Booleans, Floats, Floats]:
    """One step towards the roots of many rising functions, whose values at `x` are `miss`.

    Returns the next points, where they came from Newton's method, and the narrowed brackets. Where
    Newton's step leaves the bracket, the next point is the bracket's middle.

    scipy's `elementwise.find_root` uses no derivatives, and is about ten times slower here.
    """
    low, high = np.where(miss > 0, low, x), np.where(miss > 0, x, high)
    with np.errstate(all="ignore"):
        newton = x - miss / slope
    inside = (low <= newton) & (newton <= high)
    return np.where(inside, newton, (low + high) / 2), inside, low, high


def integrate(function: Callable[[Floats], Floats], edges: Floats, size: float) -> float:
    """The integral from the first edge to the last, where `size` is roughly that of |function|."""
    # scipy asks for each point two or three times, and a model may solve an equation for each.
    known: dict[float, float] = {}

    def integrand(points: Floats) -> Floats:
        wanted = points[:, 0].tolist()
        if new := [x for x in wanted if x not in known]:
            known.update(zip(new, function(np.array(new)).tolist(), strict=True))
        return np.array([known[x] for x in wanted])

    total = error = 0.0
    for ends in pairwise(edges[:, None]):
        part = cubature(integrand, *ends, rtol=1e-10, atol=1e-11 * size, max_subdivisions=200)
        total, error = total + float(part.estimate), error + float(part.error)
    if not error <= _WORST_ERROR * max(size, abs(total)):
        raise ValueError(
            "the model's VaR is too rough to integrate; "
            "pass a large sample of it through `from_sample`"
        )
    return total


def _mean_towards_zero(function: Callable[[Floats], Floats], start: float, steps: int) -> float:
    """The mean over (0, `start`), or NaN if it does not converge.

    It is integrated over log u for at most `steps` steps. The rest is extrapolated from the rate at
    which the last terms decay.
    """
    terms: list[float] = []
    for step in range(steps + 1):
        term = float(function(np.array([start / 16.0**step]))[0]) / 16.0**step
        if not math.isfinite(term):
            break
        terms.append(term)
        if step >= 12 and abs(term) < 1e-17 * max(map(abs, terms)):
            break
    size, rest = max(map(abs, terms), default=0.0), 0.0
    if len(terms) < 3:
        return math.nan
    if abs(terms[-1]) > 1e-15 * size:
        earlier, rate = -np.diff(np.log(np.abs(terms[-3:]))) / _STEP
        rest = terms[-1] / rate
        if not (rate > 1e-9 and abs(rest * (earlier / rate - 1)) < _WORST_ERROR * size):
            return math.nan
    edges = _STEP * np.unique(np.minimum([0, 1, 2, 4, 8, 16, 32, 64, steps], len(terms) - 1))
    return rest + integrate(lambda s: function(start * np.exp(-s)) * np.exp(-s), edges, size)


def tail_mean(function: Callable[[Floats], Floats], eps: float, name: str) -> float:
    """The mean over (0, `eps`) of a function of u, which may be unbounded at 0 and 1."""
    with np.errstate(all="ignore"):
        if eps < 1:
            mean = _mean_towards_zero(function, eps, _STEPS_TO_ZERO)
        else:
            gains = _mean_towards_zero(lambda u: function(1 - u), 0.5, _STEPS_TO_ONE)
            mean = (_mean_towards_zero(function, 0.5, _STEPS_TO_ZERO) + gains) / 2
    if not math.isfinite(mean):
        raise ValueError(
            f"{name} is infinite, or rests on outcomes too rare for the model to resolve; "
            "use a lighter tail, a lower order or a larger `eps`"
        )
    return float(mean)
