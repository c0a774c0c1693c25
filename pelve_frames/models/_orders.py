"""The tail probability at which a tail moment equals another measure."""

import math
from collections.abc import Callable

import numpy as np

from pelve_frames._core.types import Floats
from pelve_frames.models._numerics import LEAST_PROB, Function, UndefinedError, find_root

Curve = Callable[[float], float]  # a measure, as a function of the tail probability

_ROUNDING = 1e-13


def signed_root(moment: float, order: float) -> float:
    """A moment in the unit of the loss. One of odd order may be negative."""
    return math.copysign(abs(moment) ** (1 / order), moment)


def exceedance_probability(quantile: Curve, loss: float, start: float) -> float | None:
    """P(L ≥ `loss`): the largest tail probability at which VaR is still at least `loss`."""
    return find_root(lambda u: quantile(u) - loss or math.ulp(loss), start)


def _widest_tail(quantile: Curve, order: float) -> float:
    """The tail probability up to which the moment falls.

    Unless the power is odd, gains raise the moment again or leave it undefined.
    """
    if order % 2 == 1 or quantile(1.0) >= 0:
        return 1.0
    prob = exceedance_probability(quantile, 0.0, 0.5)
    if prob is None:
        raise UndefinedError(
            f"no equivalent level exists: every outcome is a gain, which the power {order:g} "
            "does not tell from a loss; use an odd order"
        )
    return prob * (1 - _ROUNDING)


def match_moment(
    quantile: Curve, moment_at: Curve, order: float, target: float, start: float, scale_free: bool
) -> float:
    """The tail probability at which the moment, or with `scale_free` its root, is `target`.

    If several match, as on a flat tail, and `start` is one of them, it is returned.
    """
    widest = _widest_tail(quantile, order)

    def measure(prob: float) -> float:
        moment = moment_at(min(prob, widest))
        return signed_root(moment, order) if scale_free else moment

    start = min(start, widest)
    gap = measure(start) - target
    # The exponent of a root is rounded, which costs more the further the loss is from 1.
    if abs(gap) <= (4 + 2 * scale_free * abs(math.log(abs(target) or 1))) * math.ulp(target):
        return start
    prob = find_root(lambda t: measure(t) - target, start)
    if prob is not None:
        return min(prob, widest)
    if gap > 0 and measure(widest) - target <= _ROUNDING * gap:
        return widest
    subject = f"the {'root of the ' * scale_free}tail moment of order {order:g}"
    if gap < 0:
        limit = f"is at most {measure(LEAST_PROB):.6g} at every level from {LEAST_PROB:g}"
    else:
        limit = f"is at least {measure(widest):.6g}" + " on tails without gains" * (widest < 1)
    hint = "" if scale_free else ", or `scale_free=True`"
    raise UndefinedError(
        f"no equivalent level exists: {subject} {limit}, and would have to be {target:.6g}; "
        f"use a {'smaller' if gap > 0 else 'larger'} `eps`{hint}"
    )


def match_narrow_moment(
    mean_of: Callable[[Function, float, str], float],
    var: float,
    origin: float,
    order: float,
    from_order: float | None,
    eps: float,
) -> float | None:
    """The scale-free level, from a shifted model that has `origin` where the real one has `var`.

    Each root of a moment is computed as its difference from `var`. None if the search fails, or
    meets losses of the other sign.
    """

    def excess(prob: float, power: float) -> float:
        def growth(losses: Floats) -> Floats:
            return np.expm1(power * np.log1p(np.maximum((losses - origin) / var, -1)))

        with np.errstate(divide="ignore"):
            mean = mean_of(growth, prob, f"the tail moment of order {power:g}")
            return float(var * np.expm1(np.log1p(mean) / power))

    target = excess(eps, from_order) if from_order else 0.0
    if excess(eps, order) == target:
        return eps
    level = find_root(lambda prob: excess(prob, order) - target, eps)
    if level is None or mean_of(
        lambda x: np.heaviside((origin - x) / var - 1, 0.0), level, "a probability"
    ):
        return None
    return level
