"""Densities that scipy computes slowly, or without digits in the tails."""

import math

import numpy as np
from scipy import special

from pelve_frames._core.types import Floats
from pelve_frames.models._numerics import Function

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
# Beyond this a stable density is a power to the last digit, and within its inverse a constant.
_FAR = 1e15


def jones_faddy(a: float, b: float) -> Function:
    """`jf_skew_t`. With x = sqrt(a + b) sinh(t), its factors 1 ± tanh(t) need no subtraction."""

    def pdf(x: Floats) -> Floats:
        t = 2 * np.arcsinh(x / math.sqrt(a + b))
        log = (a + 0.5) * special.log_expit(t) + (b + 0.5) * special.log_expit(-t)
        return np.asarray(4 * np.exp(log - special.betaln(a, b)) / math.sqrt(a + b))

    return pdf


def _stable_side(alpha: float, beta: float) -> Function:
    """The density at x > 0: the integral of g exp(-g) over an angle, g being V times a power of x.

    Zolotarev's formula, in the form that scipy takes from Nolan (1997). V does not depend on x, so
    it is tabulated once. The angle is measured from both ends of its range, to keep its digits.
    """
    tangent, power = math.tan(math.pi * (2 - alpha) / 2), alpha / (alpha - 1)
    gap = math.atan(tangent) + math.atan(beta * tangent)
    span = (math.pi - gap) / alpha

    def log_v(t: Floats) -> Floats:
        start, end = span * special.expit(-t), span * special.expit(t)
        cosine = np.sin(np.minimum(end, math.pi - span + start))
        sine = np.sin(np.minimum(alpha * start, gap + alpha * end))
        scale = -math.log(math.hypot(1, beta * tangent)) / (alpha - 1)
        ratio = np.sin(gap + (alpha - 1) * end) / cosine
        return np.asarray(scale + power * np.log(cosine / sine) + np.log(ratio))

    # Panels are narrow in both t and log V.
    fine = np.linspace(-150 if gap else -45, 50, 20_001)
    length = fine + np.maximum.accumulate(log_v(fine))
    edges = np.interp(np.arange(length[0], length[-1], 0.8), length, fine)
    half = np.diff(edges)[:, None] / 2
    t = (edges[:-1, None] + half * (_NODES + 1)).ravel()
    weights = (half * _WEIGHTS).ravel() * span * special.expit(t) * special.expit(-t)
    logs = np.maximum.accumulate(log_v(t))

    def pdf(x: Floats) -> Floats:
        near = np.clip(x, 1 / _FAR, _FAR)
        shifts, sums = power * np.log(near), np.empty(x.size)
        starts, stops = np.searchsorted(logs, [-40 * alpha - shifts, 6.5 - shifts])
        for i, (shift, start, stop) in enumerate(zip(shifts, starts, stops, strict=True)):
            g = np.exp(logs[start:stop] + shift)
            sums[i] = np.sum(g * np.exp(-g) * weights[start:stop])
        return power / math.pi * sums / near * np.maximum(x / _FAR, 1) ** (-alpha - 1)

    return pdf


def stable(alpha: float, beta: float) -> Function:
    """`levy_stable` in the parameterization S1, for alpha between 1 and 2."""
    above, below = _stable_side(alpha, beta), _stable_side(alpha, -beta)

    def pdf(x: Floats) -> Floats:
        values, upper = np.empty(x.size), x >= 0
        values[upper], values[~upper] = above(x[upper]), below(-x[~upper])
        return values

    return pdf
