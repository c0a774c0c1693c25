"""The model that `from_scipy` returns."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pelve_frames._core.progress import waiting
from pelve_frames._core.types import Floats
from pelve_frames.models._model import ArrayModel, may_wait
from pelve_frames.models._numerics import Function
from pelve_frames.models._scipy.standard import TINY, Standard


@dataclass(frozen=True, repr=False)
class Scaled(ArrayModel):
    """`loc + scale * standard`. PELVE is taken from `standard`, so `loc` costs it no digits."""

    standard: Standard
    loc: float
    scale: float
    name: str

    def __repr__(self) -> str:
        return f"from_scipy({self.name})"

    def _placed(self, loss: float) -> float:
        return self.loc + self.scale * loss

    def _quantiles(self, u: Floats) -> Floats:
        return self.loc + self.scale * self.standard._quantiles(u)

    def _shortfalls(self, u: Floats) -> Floats:
        return self.loc + self.scale * self.standard._shortfalls(u)

    @may_wait
    def value_at_risk(self, eps: float) -> float:
        return self._placed(self.standard.value_at_risk(eps))

    @may_wait
    def expected_shortfall(self, eps: float) -> float:
        return self._placed(self.standard.expected_shortfall(eps))

    @may_wait
    def range_value_at_risk(self, low: float, high: float) -> float:
        return self._placed(self.standard.range_value_at_risk(low, high))

    @may_wait
    def pelve(self, eps: float) -> float:
        return self.standard.pelve(eps)

    @may_wait
    def dual_pelve(self, eps: float) -> float:
        return self.standard.dual_pelve(eps)

    @may_wait
    def higher_order_pelve(self, eps: float, order: float) -> float:
        return self.standard.higher_order_pelve(eps, order)

    @may_wait
    def hazard_rate(self, eps: float) -> float:
        eps = self.standard._check_eps(eps)
        return self.standard._centred(eps).hazard_rate(eps) / self.scale

    @property
    def _is_slow(self) -> bool:
        return self.standard._is_slow

    def sample(self, n: int, *, seed: int | np.random.Generator | None = None) -> Floats:
        with waiting("sample"):
            return self.loc + self.scale * self.standard.sample(n, seed=seed)

    def _centred(self, eps: float) -> "Scaled":
        return replace(self, standard=self.standard._centred(eps), loc=0.0)

    def _holds_gains(self, eps: float) -> bool:
        # If VaR is the lower edge of a gap, the tail ends at the upper one.
        return self._quantile(eps if eps == 1 else eps * (1 - 1e-9)) < 0

    def _shortfall_of_order(self, eps: float, order: float) -> float:
        return self._placed(self.standard._shortfall_of_order(self.standard._check_eps(eps), order))

    def _mean_of(self, function: Function, eps: float, name: str) -> float:
        return self.standard._mean_of(lambda x: function(self.loc + self.scale * x), eps, name)

    def _moment(self, eps: float, order: float) -> float:
        name = f"the tail moment of order {order:g} of {self.name}"
        index = self.standard.tail_index
        if eps == 1 and (mirror := self.standard.mirrored()):
            index = min(index, mirror.tail_index)
        if order >= index:
            raise ValueError(f"{name} is infinite; use an order below its tail index, {index:.6g}")
        # Losses are counted in a unit of their own size, so that their powers do not overflow.
        unit = max(abs(self.expected_shortfall(eps)), abs(self._quantile(eps / 2)))
        unit = 2.0 ** math.frexp(unit)[1]
        loc, scale, floor = self.loc / unit, self.scale / unit, 0 if order % 1 else -math.inf
        with np.errstate(all="ignore"):
            mean = self.standard.scaled_moment(eps, order, loc, scale)
            if mean is None:
                mean = self.standard._mean_of(
                    lambda x: np.maximum(loc + scale * x, floor) ** order, eps, name
                )
            half_power = np.power(unit, order / 2)
            moment = float(mean * half_power * half_power)
        if mean and not TINY < abs(moment) < math.inf:
            raise ValueError(
                f"{name} is finite, but outside the range of floats; "
                "rescale the losses, or use a lower `order`"
            )
        return moment
