"""Roots and integrals over tail probabilities, to a relative accuracy however small they are."""

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from pelve_frames._types import Floats

LEAST_LEVEL = 1e-300


def first_level(falling: Callable[[float], float], start: float) -> float | None:
    """The level at which a function that never rises reaches 0; None if it does not."""
    low = high = start
    factor = 4.0
    if falling(start) > 0:
        while True:
            if high == 1:
                return None
            low, high, factor = high, min(1.0, high * factor), factor * 2
            if falling(high) <= 0:
                break
    else:
        while True:
            if low == LEAST_LEVEL:
                return None
            low, high, factor = max(LEAST_LEVEL, low / factor), low, factor * 2
            if falling(low) > 0:
                break
    return float(brentq(falling, low, high, xtol=5e-324, rtol=1e-15, maxiter=500))


def tail_mean(function: Callable[[Floats], Floats], eps: float) -> float:
    def term(depth: float) -> float:
        return float(function(np.array([eps * math.exp(-depth)]))[0]) * math.exp(-depth)

    return quad(term, 0, 200, points=[1, 4, 12, 36], epsabs=0, epsrel=1e-11, full_output=1)[0]
