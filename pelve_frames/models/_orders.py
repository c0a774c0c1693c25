"""The level at which a tail moment equals another measure."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from pelve_frames.models._numerics import LEAST_LEVEL, UndefinedError, first_level

if TYPE_CHECKING:
    from pelve_frames.models._model import TailModel

_ROUNDING = 1e-13


def root(moment: float, order: float) -> float:
    """A moment in the unit of the loss. One of odd order may be negative."""
    return math.copysign(abs(moment) ** (1 / order), moment)


def last_level(quantile: Callable[[float], float], loss: float, start: float) -> float | None:
    """The level beyond which VaR is below `loss`, at the far end of any flat stretch."""
    return first_level(lambda u: quantile(u) - loss or math.ulp(loss), start)


def _widest_tail(model: "TailModel", order: float) -> float:
    """The level up to which the moment falls. Only an odd power tells a gain from a loss."""
    if order % 2 == 1 or model.value_at_risk(1.0) >= 0:
        return 1.0
    level = last_level(model.value_at_risk, 0.0, 0.5)
    if level is None:
        raise UndefinedError(
            f"no equivalent level exists: every outcome is a gain, which the power {order:g} "
            "does not tell from a loss; use an odd order"
        )
    return level * (1 - _ROUNDING)


def moment_level(
    model: "TailModel", target: float, order: float, start: float, *, scale_free: bool
) -> float:
    """The level at which the tail moment, or its root, is `target`; `start` if that will do."""
    widest = _widest_tail(model, order)

    def measure(level: float) -> float:
        moment = model.tail_moment(min(level, widest), order)
        return root(moment, order) if scale_free else moment

    start = min(start, widest)
    gap = measure(start) - target
    if abs(gap) <= 4 * math.ulp(target):
        return start
    level = first_level(lambda t: measure(t) - target, start)
    if level is not None:
        return min(level, widest)
    if gap > 0 and measure(widest) - target <= _ROUNDING * gap:
        return widest
    subject = f"the {'root of the ' * scale_free}tail moment of order {order:g}"
    if gap < 0:
        reach = f"is at most {measure(LEAST_LEVEL):.6g} at every level from {LEAST_LEVEL:g}"
    else:
        reach = f"is at least {measure(widest):.6g}" + " on tails without gains" * (widest < 1)
    raise UndefinedError(
        f"no equivalent level exists: {subject} {reach}, and would have to be {target:.6g}; "
        f"use a {'smaller' if gap > 0 else 'larger'} `eps`"
        + ", or `scale_free=True`"
        * (not scale_free)
    )
