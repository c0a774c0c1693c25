"""The distribution of a sum of two independent losses."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from pelve_frames._core.types import Floats
from pelve_frames.models._model import TailModel
from pelve_frames.models._sample import Sample
from pelve_frames.models._shocks.laws import Atoms, Law, Polyline
from pelve_frames.models._shocks.quadrature import integrate
from pelve_frames.models._shocks.table import Table

# If a range of losses has the same tail probability, VaR is the least of them. Aiming at a slightly
# larger probability keeps the integral's error from selecting the other end of the range.
_SLACK = 1 + 1e-11


@dataclass(frozen=True)
class Term:
    """`factor` times the loss of `model`."""

    model: TailModel
    factor: float
    law: Law

    @classmethod
    def of(cls, model: TailModel, name: str, factor: float = 1.0) -> "Term":
        if not isinstance(model, Sample):
            return cls(model, factor, Table(model, name, factor))
        losses = factor * model._losses
        return cls(model, factor, (Polyline if model._smoothed else Atoms)(losses))

    def quantile(self, prob: float) -> float:
        return float(self.law.quantiles(np.array([prob]))[0])

    def survival(self, loss: float) -> float:
        return float(self.law.survival(np.array([loss]))[0])

    def far_tail(self, prob: float) -> tuple[float, float]:
        """A loss x whose tail probability is negligible beside `prob`, and E[(L - x)+]."""
        if not isinstance(self.law, Table):
            return float(self.law.knots[0]), 0.0
        rare = max(prob * 1e-12, self.law.floor * 1e3)
        loss = self.quantile(rare)
        shortfall = self.factor * self.model.expected_shortfall(rare)
        if not math.isfinite(shortfall):
            raise ValueError(
                f"ES and PELVE need a finite mean, but {self.model!r} has an ES of {shortfall} at "
                f"{rare:g}; use a lighter tail, or only VaR and the tail probability"
            )
        return loss, rare * max(shortfall - loss, 0.0)


class Total:
    def __init__(self, first: Term, second: Term) -> None:
        # The convolution averages over the outer term. For a sample that is a plain sum.
        swap = isinstance(second.law, Atoms) and not isinstance(first.law, Atoms)
        self._outer, self._inner = (second, first) if swap else (first, second)
        # The probability that the tables leave out is at most a millionth of this one.
        self.least_prob = 1e6 * max(first.law.floor, second.law.floor)

    def survival(self, loss: float) -> float:
        outer, inner = self._outer.law, self._inner.law
        return outer.mean_of(lambda x: inner.survival(self._rest(loss, x)), loss - inner.knots)

    def _rest(self, loss: float, parts: Floats) -> Floats:
        """What the inner term must exceed, for each loss of the outer one."""
        if isinstance(self._inner.law, Atoms):  # 0.1 + 0.2 must not count as exceeding 0.3
            rounding: Floats = 4 * np.spacing(np.maximum(abs(loss), np.abs(parts)))
            return loss - parts + rounding
        return loss - parts

    def quantile(self, prob: float) -> float:
        outer, inner = self._outer, self._inner
        # Bracket the root. The sum exceeds a + b if both terms exceed their parts, and only if at
        # least one does.
        splits = [math.sqrt(prob), *([0.5, 2 * prob] if prob < 0.25 else [])]
        low = max(outer.quantile(split) + inner.quantile(prob / split) for split in splits)
        high = outer.quantile(prob / 2) + inner.quantile(prob / 2)
        tolerance = 1e-14 * max(abs(low), abs(high))

        def surplus(loss: float) -> float:
            return math.log(max(self.survival(loss) / (prob * _SLACK), 1e-30))

        if low >= high or surplus(low) <= 0:
            return low
        if surplus(high) > 0:  # possible only through rounding
            return high
        root = float(brentq(surplus, low, high, xtol=tolerance, rtol=1e-15, maxiter=500))
        if isinstance(inner.law, Atoms):
            return _largest_sum(outer.law.knots, inner.law.rising, root + 4 * tolerance)
        return root

    def excess(self, loss: float, prob: float) -> float:
        """The mean of (sum - loss)+, for a loss that is exceeded with about probability `prob`.

        It is the integral of P(inner > s) P(outer > loss - s) over all s. At either end one
        factor is constant, and the other integrates to that term's own ES.
        """
        outer, inner = self._outer, self._inner
        outer_far, outer_excess = outer.far_tail(prob)
        end, inner_excess = inner.far_tail(prob)
        start = loss - outer_far
        knots = np.concatenate([[start, end], inner.law.knots, loss - outer.law.knots])
        body = integrate(
            lambda s: inner.law.survival(s) * outer.law.survival(loss - s),
            knots[(start <= knots) & (knots <= end)],
        )
        ends = inner_excess * outer.survival(loss - end) + outer_excess * inner.survival(start)
        return body + ends

    def equivalent_probability(self, var: float, eps: float) -> float | None:
        """The tail probability at which ES is `var`; None if the tail is flat or that is near 1.

        It is the minimum of excess(t) / (var - t) over losses t, so no further VaR is needed.
        """
        step = self.excess(var, eps) / eps
        if step <= 1e-9 * abs(var):
            return None
        excess = cache(lambda loss: self.excess(loss, eps))
        survival = cache(self.survival)

        def slope(loss: float) -> float:
            return excess(loss) - (var - loss) * survival(loss)

        high, low = var, var - 1.5 * step
        while slope(low) >= 0:
            if survival(low) > 0.999:
                return None
            high, low = low, var - 2 * (var - low)
        best = float(brentq(slope, low, high, xtol=1e-11 * step, maxiter=500))
        return excess(best) / (var - best) if best < var else None


def _largest_sum(first: Floats, rising: Floats, limit: float) -> float:
    """The largest sum of one loss from each sample that is at most `limit`."""
    partner = np.searchsorted(rising, limit - first, "right") - 1
    return float((first + rising[partner])[partner >= 0].max())
