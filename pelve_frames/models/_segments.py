"""Models whose VaR is straight or constant between known levels, so that means are finite sums."""

from abc import abstractmethod

import numpy as np

from pelve_frames._core.checks import check_probability
from pelve_frames._core.types import Floats
from pelve_frames._estimators.moments import check_low
from pelve_frames.models._model import ArrayModel
from pelve_frames.models._numerics import Function

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def mean_powers(high: Floats, low: Floats, order: float) -> Floats:
    """The mean of x to the `order` between each pair of losses, however close they are."""
    if high is low:
        return high**order
    if order % 1:
        high, low = np.maximum(high, 0), np.maximum(low, 0)
    flipped = np.abs(low) > np.abs(high)
    large, small = np.where(flipped, low, high), np.where(flipped, high, low)
    with np.errstate(divide="ignore", invalid="ignore"):  # 0 / 0 on a flat piece is replaced below
        fall = (large - small) / large
        rest = -np.expm1((order + 1) * np.log1p(-fall))
        crossing = fall > 1
        rest[crossing] = 1 - (small[crossing] / large[crossing]) ** (order + 1)
        return large**order * np.where(high > low, rest / ((order + 1) * fall), 1.0)


class Segmented(ArrayModel):
    @abstractmethod
    def _between(self, low: float, high: float) -> tuple[Floats, Floats, Floats]:
        """The segments from `low` to `high`: their edges scaled to (0, 1), and VaR at both ends.

        If VaR is constant on each, the last two are one array.
        """

    def range_value_at_risk(self, low: float, high: float) -> float:
        high = check_probability("high", high)
        edges, first, last = self._between(check_low(low, high), high)
        return float(np.sum(np.diff(edges) * (first + last)) / 2)

    def _mean_of(self, function: Function, eps: float, name: str) -> float:
        edges, first, last = self._between(0.0, eps)
        if first is last:
            return float(np.sum(np.diff(edges) * function(first)))
        losses = last[:, None] + (first - last)[:, None] * (_NODES + 1) / 2
        return float(np.sum(np.diff(edges) * (function(losses) @ _WEIGHTS)) / 2)

    def _shortfall_of_order(self, eps: float, order: float) -> float:
        # Integration by parts: each fall of VaR is weighted by the probability that the worst of
        # `order` draws lies above it.
        edges, first, last = self._between(0.0, eps)
        with np.errstate(divide="ignore"):
            above = -np.expm1(order * np.log1p(-edges))
        jumps = np.sum((last[:-1] - first[1:]) * above[1:-1])
        if first is last:
            return float(last[-1] + jumps)
        along = 1 - mean_powers(1 - edges[:-1], 1 - edges[1:], order)
        # That difference has no digits on a rare segment, where the probability is linear.
        along = np.where(above[1:] < 1e-6, (above[:-1] + above[1:]) / 2, along)
        return float(last[-1] + jumps + np.sum((first - last) * along))
