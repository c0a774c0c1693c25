"""A loss distribution that knows its VaR and ES, and every measure that follows from the two."""

import math
from abc import ABC, abstractmethod

import numpy as np

from pelve_frames._checks import check_count, check_number
from pelve_frames._types import Floats
from pelve_frames.models._numerics import first_level, tail_mean

# VaR within this share of the tail's excess from the mean loss counts as equal to it.
MEAN_ROUNDING = 1e-12


def check_level(name: str, value: object) -> float:
    level = check_number(name, value)
    if not 0 < level <= 1:
        hint = f"; for {level:g}% use {min(level, 100 - level) / 100:.12g}" * (1 < level < 100)
        raise ValueError(
            f"`{name}` is a tail probability, above 0 and at most 1, got {value!r}{hint}"
        )
    return level


class TailModel(ABC):
    """A loss distribution. A subclass implements `value_at_risk` and `expected_shortfall`."""

    @abstractmethod
    def value_at_risk(self, eps: float) -> float:
        """Compute the loss that is exceeded with probability `eps`."""

    @abstractmethod
    def expected_shortfall(self, eps: float) -> float:
        """Compute the mean of VaR over (0, `eps`); at 1 it is the mean loss."""

    def pelve(self, eps: float) -> float:
        eps = check_level("eps", eps)
        var, es = self.value_at_risk(eps), self.expected_shortfall(eps)
        if es <= var:
            return 1.0
        level = first_level(lambda t: self.expected_shortfall(t) - var, eps)
        if level is not None:
            return level / eps
        reached = self.expected_shortfall(1.0) - var <= MEAN_ROUNDING * (es - var)
        return 1 / eps if reached else math.inf

    def dual_pelve(self, eps: float) -> float:
        eps = check_level("eps", eps)
        es = self.expected_shortfall(eps)
        if es <= self.value_at_risk(eps):
            return 1.0
        level = first_level(lambda u: self.value_at_risk(u) - es, eps)
        return math.inf if level is None else eps / level

    def range_value_at_risk(self, low: float, high: float) -> float:
        if low == 0:
            return self.expected_shortfall(high)
        return (high * self.expected_shortfall(high) - low * self.expected_shortfall(low)) / (
            high - low
        )

    def tail_moment(self, eps: float, order: float) -> float:
        return tail_mean(lambda u: self._quantiles(u) ** order, check_level("eps", eps))

    def sample(self, n: int, *, seed: int | np.random.Generator | None = None) -> Floats:
        steps = np.random.default_rng(seed).integers(0, 2**52, check_count("n", n))
        return self._quantiles((steps + 0.5) / 2**52)

    def _quantiles(self, u: Floats) -> Floats:
        return np.array([self.value_at_risk(float(x)) for x in u.flat]).reshape(u.shape)

    def _shortfalls(self, u: Floats) -> Floats:
        return np.array([self.expected_shortfall(float(x)) for x in u.flat]).reshape(u.shape)


class ArrayModel(TailModel):
    """A model that is written for arrays of levels."""

    @abstractmethod
    def _quantiles(self, u: Floats) -> Floats: ...

    @abstractmethod
    def _shortfalls(self, u: Floats) -> Floats: ...

    def value_at_risk(self, eps: float) -> float:
        return float(self._quantiles(np.array([check_level("eps", eps)]))[0])

    def expected_shortfall(self, eps: float) -> float:
        return float(self._shortfalls(np.array([check_level("eps", eps)]))[0])
