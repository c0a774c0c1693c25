"""VaR, ES and PELVE of quantile functions that are linear between knots, each in closed form.

The knots are tail probabilities that rise from 0 to 1, and Q does not rise along them.
"""

import math
from typing import NamedTuple

from pelve_frames._core.types import Floats
from pelve_frames._kernels.jit import inline, kernel

# The density at VaR is read from Q at eps divided and multiplied by this.
_BANDWIDTH = 1.5


class Measures(NamedTuple):
    """For each shape. The last two are NaN where PELVE is infinite."""

    deviation: Floats  # the standard deviation
    var: Floats
    es: Floats
    pelve: Floats
    pelve_var: Floats
    variance: Floats  # of the influence function of PELVE's estimate; NaN too for a flat tail


@inline
def _quantile(knots: Floats, values: Floats, tail: float) -> float:
    k = 1
    while knots[k] < tail:
        k += 1
    share = (knots[k] - tail) / (knots[k] - knots[k - 1])
    value: float = values[k] + share * (values[k - 1] - values[k])
    return value


@inline
def _moments(knots: Floats, values: Floats, tail: float, base: float) -> tuple[float, float]:
    """The integrals of Q - `base` and of its square, from 0 to `tail`, where Q is `base`."""
    first = second = 0.0
    for k in range(1, knots.size):
        width = min(knots[k], tail) - knots[k - 1]
        left, right = values[k - 1] - base, values[k] - base if knots[k] < tail else 0.0
        first += width * (left + right) / 2.0
        second += width * (left * left + left * right + right * right) / 3.0
        if knots[k] >= tail:
            break
    return first, second


@inline
def _root(knots: Floats, values: Floats, eps: float, var: float, area: float) -> float:
    """The tail at which ES is `var`: where the integral of Q - `var`, `area` at `eps`, is 0."""
    start, depth = eps, 0.0
    for k in range(1, knots.size):
        if knots[k] > eps:
            width, next_depth = knots[k] - start, var - values[k]
            piece = width * (depth + next_depth) / 2.0
            if piece >= area:
                slope = (next_depth - depth) / width
                root = start + 2.0 * area / (depth + math.sqrt(depth * depth + 2.0 * slope * area))
                return min(root, float(knots[k]))
            start, depth, area = knots[k], next_depth, area - piece
    return math.inf


@inline
def _influence_variance(
    knots: Floats, values: Floats, eps: float, var: float, root: float, pelve_var: float
) -> float:
    """The variance of ((L - q)+ / eps - c × 1{L > v} / f(v)) / (v - q); see `variance.py`."""
    narrow, wide = eps / _BANDWIDTH, eps * _BANDWIDTH
    fall = _quantile(knots, values, narrow) - _quantile(knots, values, wide)
    # Q is nearly linear in the logarithm of the tail probability.
    jump = root / eps * fall / (2.0 * math.log(_BANDWIDTH) * eps)
    first, second = _moments(knots, values, root, pelve_var)
    beyond_var = _moments(knots, values, eps, var)[0] + eps * (var - pelve_var)
    mean = first / eps - jump * eps
    square = second / (eps * eps) - 2.0 * jump * beyond_var / eps + jump * jump * eps
    return (square - mean * mean) / ((var - pelve_var) * (var - pelve_var))


@kernel
def measure_shapes(knots: Floats, shapes: Floats, eps: float, out: Measures) -> None:
    """`shapes` has Q at the `knots` in each row, or NaN."""
    for i in range(shapes.shape[0]):
        values = shapes[i]
        deviation = var = es = pelve = pelve_var = variance = math.nan
        if not math.isnan(values[0]):
            first, second = _moments(knots, values, 1.0, values[-1])
            deviation = math.sqrt(max(second - first * first, 0.0))
            var = _quantile(knots, values, eps)
            area = max(_moments(knots, values, eps, var)[0], 0.0)
            es = var + area / eps
            root = _root(knots, values, eps, var, area) if area > 0.0 else eps
            pelve = root / eps
            if root <= 1.0:
                pelve_var = min(_quantile(knots, values, root), var)
            if pelve_var < var:
                variance = _influence_variance(knots, values, eps, var, root, pelve_var)
        out.deviation[i], out.var[i], out.es[i] = deviation, var, es
        out.pelve[i], out.pelve_var[i], out.variance[i] = pelve, pelve_var, variance
