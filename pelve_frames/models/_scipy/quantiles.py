"""A distribution without a usable density, from its distribution function or its quantiles."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pelve_frames._core.types import Booleans, Floats
from pelve_frames.models._model import TailModel
from pelve_frames.models._numerics import least_float
from pelve_frames.models._scipy.standard import TINY, Continuous, mass_rounding


@dataclass(frozen=True)
class Quantiles(Continuous):
    """With `invert`, quantiles are solved for here: scipy would do so one at a time."""

    dist: Any
    invert: bool
    _is_slow = True

    def _call(self, frozen: str, variable: str, values: Floats) -> Floats:
        method = getattr(self.dist, frozen, None) or getattr(self.dist, variable)
        with warnings.catch_warnings(action="ignore"):  # far tails overflow
            return np.asarray(method(values), float)

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = map(float, self.dist.support())
        return low, high

    @cached_property
    def least_prob(self) -> float:
        """A tail computed as 1 - cdf, or ppf(1 - u), has six digits left at 1e-10."""
        near, far, farther = self._quantiles(np.array([1e-10, 1e-20, 1e-30]))
        return 0.0 if far < farther < np.inf or near == far else 1e-10

    def log_tails(self, losses: Floats) -> Floats:
        return np.log([self._call("sf", "ccdf", losses), self._call("cdf", "cdf", losses)])

    def _quantiles(self, u: Floats) -> Floats:
        if not self.invert:
            return self._call("isf", "iccdf", u)
        probs = u.reshape(-1, 1)

        def holds(losses: Floats) -> Booleans:
            above = self._call("sf", "ccdf", losses)
            return np.where(np.isnan(above), losses > 0, above <= probs)

        low, high = (np.full(u.size, end) for end in self.support)
        return np.where(
            u < 1, least_float(holds, low, high, 1024).reshape(u.shape), self.support[0]
        )

    def value_at_risk(self, eps: float) -> float:
        # A slightly larger level lies below a gap, whichever way the probabilities were rounded.
        u = np.array(self._check_eps(eps))
        slack = mass_rounding(u) + 4e-16 * bool(self.least_prob)
        var, low, lower = self._quantiles(np.minimum(u + slack * np.arange(3), 1))
        return float(low if np.isfinite(lower) and var - low > 1000 * (low - lower) else var)

    def dual_pelve(self, eps: float) -> float:
        self._spread_out(self._check_eps(eps))
        return TailModel.dual_pelve(self, eps)  # there may be no distribution function

    def _shortfalls(self, u: Floats) -> Floats:
        means = [self._tail_mean(self._quantiles, prob, "the mean loss") for prob in u.flat]
        return np.array(means).reshape(u.shape)

    @property
    def _least_in_a_mean(self) -> float:
        # Rare losses weigh little in a mean, so they may have fewer digits than a VaR must.
        return max(self.least_prob / 100, TINY)
