"""Mixtures of laws with closed forms, word for word, at 60 digits.

A component is `loc + scale * X`, with a scale of either sign. For each X we know the probability
and the partial moments on both sides of a point.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import mpmath
from scipy import stats

mp = mpmath.mp.clone()
mp.dps = 60


def _normal(x, k, _):
    below, above, density = mp.ncdf(x), mp.ncdf(-x), mp.npdf(x)
    return [(below, above), (-density, density), (below - x * density, above + x * density)][k]


def _lognormal(x, k, s):
    whole = mp.exp((k * s) ** 2 / 2)
    if x <= 0:
        return 0, whole
    return whole * mp.ncdf(mp.log(x) / s - k * s), whole * mp.ncdf(k * s - mp.log(x) / s)


def _power(x, k, a):
    """The density a x^(a - 1) on (0, 1). Negated, it has a steep upper bound."""
    part = min(max(x, 0), 1) ** (a + k)
    return a / (a + k) * part, a / (a + k) * (1 - part)


def _pareto(x, k, b):
    part = max(x, 1) ** (k - b)
    return b / (b - k) * (1 - part), b / (b - k) * part


def _weibull(x, k, c):
    y, shape = max(x, 0) ** c, 1 + k / c
    if k == 0:
        return -mp.expm1(-y), mp.exp(-y)
    above = mp.gammainc(shape, y) if y < 1000 else 0
    return mp.gamma(shape) - above, above


# For each law: E[X^k; X < x] and E[X^k; X > x], and scipy's random variable of a shape.
_made = cache(stats.make_distribution)
LAWS = {
    "normal": (_normal, lambda _: stats.Normal()),
    "uniform": (lambda x, k, _: _power(x, k, mp.one), lambda _: stats.Uniform(a=0, b=1)),
    "lognormal": (_lognormal, lambda s: _made(stats.lognorm)(s=s)),
    "power": (_power, lambda a: _made(stats.beta)(a=a, b=1)),
    "pareto": (_pareto, lambda b: _made(stats.pareto)(b=b)),
    "weibull": (_weibull, lambda c: _made(stats.weibull_min)(c=c)),
}


def _real(fraction):
    return mp.mpf(fraction.numerator) / fraction.denominator


@dataclass(frozen=True)
class Component:
    weight: Fraction
    law: str
    shape: float = 1.0
    loc: float = 0.0
    scale: float = 1.0

    def variable(self):
        return LAWS[self.law][1](self.shape) * self.scale + self.loc

    def _sides(self, loss, k):
        sides = LAWS[self.law][0]((loss - self.loc) / self.scale, k, mp.mpf(self.shape))
        return sides if self.scale > 0 else sides[::-1]

    def above(self, loss, order=0):
        """E[L^order; L > loss]."""
        loc, scale = mp.mpf(self.loc), mp.mpf(self.scale)
        return sum(
            mp.binomial(order, k) * loc ** (order - k) * scale**k * self._sides(loss, k)[1]
            for k in range(order + 1)
        )


class Mixture:
    """Weights and levels are fractions, so that a level can equal a weight exactly."""

    def __init__(self, components):
        assert sum(c.weight for c in components) == 1
        self.components = components

    def variable(self):
        weights = [float(c.weight) for c in self.components]
        return stats.Mixture([c.variable() for c in self.components], weights=weights)

    def above(self, loss, order=0):
        return sum(_real(c.weight) * c.above(loss, order) for c in self.components)

    def _within(self, loss, eps):
        """Whether P(L > loss) <= eps. A probability such as 1 - 1e-5000 is kept as two terms."""
        whole, traces = -eps, 0
        for c in self.components:
            below, above = c._sides(loss, 0)
            whole += c.weight * (above > below)
            traces += _real(c.weight) * (-below if above > below else above)
        return _real(whole) + traces <= 0

    def value_at_risk(self, eps):
        low, high = mp.mpf(-1e18), mp.mpf(1e18)
        for _ in range(230):
            middle = (low + high) / 2
            low, high = (low, middle) if self._within(middle, eps) else (middle, high)
        return high

    def moment(self, eps, order, var=None):
        var = self.value_at_risk(eps) if var is None else var
        return (self.above(var, order) + (_real(eps) - self.above(var)) * var**order) / _real(eps)

    def second_order_shortfall(self, eps, var):
        """The mean of the worse of two draws from the tail: VaR plus the integral of 2s - s².

        Here s is P(L > x) / eps. The integral is cut at each component's own landmarks.
        """
        ladder = [0, 1e-4, 0.01, 0.25, 0.5, 1, 1.5, 2, 3, 5, 10, 100, 1e4, 1e6]
        marks = {
            c.loc + side * c.scale * x for c in self.components for x in ladder for side in (1, -1)
        }
        edges = [var, *sorted(x for x in marks if x > var)]
        level, mean = _real(eps), self.moment(eps, 1, var)
        with mp.workdps(20):
            both = mp.quad(lambda x: (self.above(x) / level) ** 2, edges, maxdegree=3)
        return 2 * mean - var - both
