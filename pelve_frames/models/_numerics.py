"""Roots and integrals over tail probabilities, to a relative accuracy however small they are."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy.optimize import brentq

from pelve_frames._core.types import Booleans, Floats

Function = Callable[[Floats], Floats]

LEAST_PROB = 1e-100
# Integrals approach 0 in steps that divide the probability u by 16, which keeps 1 - u exact.
_STEP = math.log(16)
_STEPS_TO_ZERO, _STEPS_TO_ONE = 100, 9
_WORST_ERROR = 1e-7
# The nodes include an interval's ends, so that a jump next to an end is noticed.
_NODES = chebyshev.chebpts2(25)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1)).T
_TO_MEAN = chebyshev.chebint(_TO_SERIES.T, lbnd=-1).sum(axis=0) / 2
_MOST_HALVINGS, _MOST_INTERVALS = 50, 2000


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


def _ranks(values: NDArray[np.int64]) -> NDArray[np.int64]:
    """Turn the bits of floats into whole numbers of the same order, or back."""
    return np.where(values < 0, np.iinfo(np.int64).min - values, values)


def least_float(
    holds: Callable[[Floats], Booleans], low: Floats, high: Floats, budget: int = 0
) -> Floats:
    """For each bracket, the least float above `low` from which on a condition holds.

    Unlike a root finder it gives the lower end of a flat stretch, and it takes at most 64 steps at
    any scale. `holds` gets a row of trials for each bracket: one, or `budget` among all the rows.
    """
    below, above = _ranks(low.view(np.int64)), _ranks(high.view(np.int64))
    parts, rows = max(budget // max(low.size, 1), 2), np.arange(low.size)
    while (above > below + 1).any():
        # Unsigned, since a bracket may hold more than 2^63 floats.
        span = (above - below).view(np.uint64)[:, None]
        steps = np.minimum(
            np.maximum(span // parts, 1) * np.arange(1, parts, dtype=np.uint64), span
        )
        trials = below[:, None] + steps.view(np.int64)
        met = np.column_stack([holds(_ranks(trials).view(np.float64)), np.ones(low.size, bool)])
        first, points = met.argmax(axis=1), np.column_stack([below, trials, above])
        below, above = points[rows, first], points[rows, first + 1]
    return _ranks(above).view(np.float64)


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


def integrate(function: Function, edges: Floats, size: float) -> float:
    """The integral from the first edge to the last, where `size` is roughly that of |function|.

    This is Clenshaw-Curtis quadrature, with one call of `function` for all the intervals that are
    still rough. scipy's `cubature` makes several calls for each.
    """
    starts, widths = edges[:-1], np.diff(edges)
    total = error = 0.0
    count = 0
    for halvings in range(_MOST_HALVINGS + 1):
        points = starts[:, None] + widths[:, None] * (_NODES + 1) / 2
        values = function(points.ravel()).reshape(points.shape)
        areas = widths * (values @ _TO_MEAN)
        errors = widths * np.abs(values @ _TO_SERIES[:, -3:]).max(axis=1)
        rough = errors > 1e-12 * size + 1e-11 * np.abs(areas)
        count += 2 * int(rough.sum())
        rough &= halvings < _MOST_HALVINGS and count <= _MOST_INTERVALS
        total, error = total + areas[~rough].sum(), error + errors[~rough].sum()
        if not rough.any():
            break
        starts, widths = starts[rough], widths[rough] / 2
        starts, widths = np.append(starts, starts + widths), np.tile(widths, 2)
    if not error <= _WORST_ERROR * max(size, abs(total)):
        raise ValueError(
            "the model's VaR is too rough to integrate; "
            "pass a large sample of it through `from_sample`"
        )
    return float(total)


def _terms(function: Function, start: float, steps: int, cheap: bool) -> Floats:
    """The integrand over log u at each step towards 0, for as long as it is finite and matters."""
    shares = 16.0 ** -np.arange(steps + 1)
    if cheap:
        terms = function(start * shares) * shares
    else:
        terms = np.empty(0)
        for share in shares:
            terms = np.append(terms, function(np.array([start * share])) * share)
            negligible = terms.size > 12 and abs(terms[-1]) < 1e-17 * np.abs(terms).max()
            if negligible or not math.isfinite(terms[-1]):
                break
    terms = terms[np.logical_and.accumulate(np.isfinite(terms))]
    matter = np.flatnonzero(np.abs(terms) > 1e-17 * np.abs(terms).max(initial=0))
    return terms[: max(matter.max(initial=0) + 2, 13)]


def _mean_towards_zero(function: Function, start: float, steps: int, cheap: bool) -> float:
    """The mean over (0, `start`), or NaN if it does not converge.

    It is integrated over log u for at most `steps` steps. The rest is extrapolated from the rate at
    which the last terms decay.
    """
    terms = _terms(function, start, steps, cheap)
    if terms.size < 3:
        return math.nan
    size, rest = float(np.abs(terms).max()), 0.0
    if abs(terms[-1]) > 1e-15 * size:
        earlier, rate = -np.diff(np.log(np.abs(terms[-3:]))) / _STEP
        rest = terms[-1] / rate
        if not (rate > 1e-9 and abs(rest * (earlier / rate - 1)) < _WORST_ERROR * size):
            return math.nan

    # With u = start * exp(-t²) the nodes crowd at `start`, where a weight may have a cusp.
    def integrand(t: Floats) -> Floats:
        return 2 * t * np.exp(-t * t) * function(start * np.exp(-t * t))

    edges = np.unique(np.minimum([0, 1, 4, 9, 16, 32, 64, steps], terms.size - 1))
    return rest + integrate(integrand, np.sqrt(_STEP * edges), size)


def tail_mean(function: Function, eps: float, name: str, *, cheap: bool = False) -> float:
    """The mean over (0, `eps`) of a function of u, which may be unbounded at 0 and 1.

    A `cheap` function is probed down to 1e-120 of `eps` in one call, so that no rare loss is
    missed. Any other is probed only until it stops mattering.
    """
    with np.errstate(all="ignore"):
        if eps < 1:
            mean = _mean_towards_zero(function, eps, _STEPS_TO_ZERO, cheap)
        else:
            gains = _mean_towards_zero(lambda u: function(1 - u), 0.5, _STEPS_TO_ONE, cheap)
            mean = (_mean_towards_zero(function, 0.5, _STEPS_TO_ZERO, cheap) + gains) / 2
    if not math.isfinite(mean):
        raise ValueError(
            f"{name} rests on outcomes too rare for the model to resolve, or is infinite; "
            "use a lighter tail, a lower order or a larger `eps`"
        )
    return float(mean)


def range_mean(function: Function, low: float, high: float) -> float:
    """The mean over (`low`, `high`) of a falling function of u, which may be unbounded at 1."""
    if high == 1 and not math.isfinite(function(np.ones(1))[0]):
        # The last step stays where 1 - u has digits, and the rest is extrapolated.
        start = min(2.0 ** math.floor(math.log2(1 - low)), 0.5)
        steps = int(math.log(start * 2**37) / _STEP)
        with np.errstate(all="ignore"):
            gains = _mean_towards_zero(lambda u: function(1 - u), start, steps, False)
        if math.isnan(gains):
            raise ValueError("the range rests on gains too rare to resolve; use a `high` below 1")
        rest = range_mean(function, low, 1 - start) if low < 1 - start else 0.0
        return (start * gains + (1 - start - low) * rest) / (1 - low)
    span = math.log1p((high - low) / low)
    # If an end of the range is the level of a gap, rounding must not take VaR across it.
    first, last = (min(2e-10 * min(u, 1 - u) + 1e-15 * u, (high - low) / 2) for u in (low, high))

    def integrand(t: Floats) -> Floats:
        u = low * np.exp(span * t)
        return function(np.clip(u, low + first, high - last)) * u * (span / (high - low))

    edges = np.linspace(0, 1, math.ceil(span / _STEP) + 1)
    return integrate(integrand, edges, float(np.abs(integrand(np.linspace(0, 1, 9))).mean()))
