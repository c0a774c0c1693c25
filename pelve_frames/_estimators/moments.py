"""Estimators of range VaR, dual PELVE and the measures with an order, and their checks."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pelve_frames._core.checks import check_flag, check_number, without_float32_rounding
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import Floats
from pelve_frames._estimators.base import SlidingEstimator

LARGEST_ORDER = 100
# The sum of a hundred million such powers, the largest window, still fits a float.
_LARGEST_POWER = 1e290


def check_order(name: str, value: object) -> float:
    order = check_number(name, value)
    if not 1 <= order <= LARGEST_ORDER:
        raise ValueError(f"`{name}` must be from 1 to {LARGEST_ORDER}, got {value!r}")
    return order


def check_low(value: object, high: float) -> float:
    low = without_float32_rounding(check_number("low", value))
    if not 0 <= low < high * (1 - 1e-9) or (low and high - low < 1e-14):
        raise ValueError(
            f"`low` must be a tail probability from 0 to below `high` ({high:g}), got {value!r}; "
            "for the losses between the 95% and the 99% VaR use low=0.01, high=0.05"
        )
    return low


def check_power(values: Floats, order: float) -> None:
    largest = np.fmax.reduce(np.abs(values), initial=0.0)
    if largest > _LARGEST_POWER ** (1 / order):
        raise ValueError(
            f"a value of size {largest:g} to the power {order:g} is above the limit of "
            f"{_LARGEST_POWER:g}; rescale the losses, or use a lower `order`"
        )


@dataclass(frozen=True)
class Moment(SlidingEstimator):
    """The mean of VaR to the `order` between `low` and `eps` or, with `dual`, the dual PELVE."""

    low: float = 0.0
    order: float = 1.0
    dual: bool = False
    fields: tuple[str, ...] = ("value",)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "low", check_low(self.low, self.eps))
        object.__setattr__(self, "order", check_order("order", self.order))

    def __call__(self, values: Floats, spans: Spans, min_samples: int) -> list[Floats]:
        from pelve_frames._kernels.moments import slide_moment

        if self.order > 2:
            check_power(values, self.order)
        out, share, needed = np.empty(spans.rows), 0.05 + 2.0 * self.eps, self.enough(min_samples)
        self.run(slide_moment, values, spans, share, needed, self.low, self.order, self.dual, out)
        return [out]


@dataclass(frozen=True)
class HigherOrder(SlidingEstimator):
    """ES or PELVE of the `order`, or the level at which the tail moment of the `order` matches."""

    measure: Literal["shortfall", "pelve", "level"] = "shortfall"
    order: float = 2.0
    from_order: float | None = None
    scale_free: bool = True
    fields: tuple[str, ...] = ("value",)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "order", check_order("order", self.order))
        object.__setattr__(self, "scale_free", check_flag("scale_free", self.scale_free))
        if self.from_order is not None:
            object.__setattr__(self, "from_order", check_order("from_order", self.from_order))

    def __call__(self, values: Floats, spans: Spans, min_samples: int) -> list[Floats]:
        from pelve_frames._kernels.orders import LEVEL, PELVE, SHORTFALL, slide_orders

        measure = {"shortfall": SHORTFALL, "pelve": PELVE, "level": LEVEL}[self.measure]
        out, share = np.empty(spans.rows), 0.05 + (2.0 if measure == SHORTFALL else 6.0) * self.eps
        how = measure, self.order, self.from_order or 0.0, self.scale_free
        self.run(slide_orders, values, spans, share, self.enough(min_samples), *how, out)
        return [out]
