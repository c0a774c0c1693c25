"""The distribution of a sum of two independent losses."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.optimize import brentq

from pelve_frames._core.types import Floats
from pelve_frames.models._far_tail import far_excess
from pelve_frames.models._model import TailModel
from pelve_frames.models._sample import Sample
from pelve_frames.models._shocks.laws import Atoms, Law, Polyline
from pelve_frames.models._shocks.table import Table
from pelve_frames.models._shocks.thinning import thinned

# If a range of losses has the same tail probability, VaR is the least of them. Aiming at a slightly
# larger probability keeps the integral's error from selecting the other end of the range.
SLACK = 1 + 1e-11
_MOST_KNOTS = 800


@dataclass(frozen=True)
class Term:
    """`factor` times the loss of `model`."""

    model: TailModel
    name: str
    factor: float
    law: Law

    @classmethod
    def of(cls, model: TailModel, name: str, factor: float = 1.0) -> "Term":
        if not isinstance(model, Sample):
            return cls(model, name, factor, Table(model, name, factor, Law.tolerance))
        losses = factor * model._losses
        return cls(model, name, factor, (Polyline if model._smoothed else Atoms)(losses))

    def coarse(self) -> "Term":
        """The term with fewer knots: as atoms, or fitted less closely if it has many kinks."""
        law = self.law
        if isinstance(law, Table):
            law = law.as_atoms() or law
        for tolerance in (1e-8, 1e-6):
            if isinstance(law, Table) and law.knots.size > _MOST_KNOTS:
                law = Table(self.model, self.name, self.factor, tolerance)
        return self if law is self.law else replace(self, law=law)

    def quantile(self, prob: float) -> float:
        return float(self.law.quantiles(np.array([prob]))[0])

    def survival(self, loss: float) -> float:
        return float(self.law.survival(np.array([loss]))[0])

    @cached_property
    def far_excess(self) -> float:
        """The mean of (L - x)+, for the largest loss x that the law holds."""
        law = self.law
        if not law.floor:
            return 0.0
        excess, error = far_excess(law.quantiles, law.floor)
        if error > 1e-9 * law.excess(law.quantiles(np.sqrt([law.floor])))[0]:
            # The tail is no clear power, so ask the model.
            rare = 1e3 * law.floor
            loss = law.quantiles(np.array([rare]))
            try:
                shortfall = self.factor * self.model.expected_shortfall(rare)
            except ValueError:
                if error > 1e-9 * law.excess(law.quantiles(np.array([0.5])))[0]:
                    raise
                return excess
            excess = max(rare * (shortfall - loss[0]) - law.excess(loss)[0], 0.0)
        return float(excess)

    @property
    def has_finite_mean(self) -> bool:
        return math.isfinite(self.far_excess)


class Total:
    def __init__(self, first: Term, second: Term) -> None:
        # The convolution averages over the outer term. For an empirical sample that is a plain sum.
        ranks: dict[type[Law], int] = {Atoms: 0, Polyline: 1, Table: 2}
        terms = sorted((first, second), key=lambda t: (ranks[type(t.law)], t.law.knots.size))
        self.outer, self.inner = terms
        self._kinks = np.unique(self.inner.law.knots)
        self.floor = max(first.law.floor, second.law.floor)
        # The probability that the tables leave out is at most a millionth of this one.
        self.least_prob = 1e6 * self.floor
        self._last_quantile = math.nan, math.nan

    @cached_property
    def sketch(self) -> "Total":
        """Nearly the same sum, with few enough knots to evaluate thousands of times."""
        total = Total(self.outer.coarse(), self.inner.coarse())
        if isinstance(law := total.outer.law, Atoms | Polyline):
            return Total(replace(total.outer, law=thinned(law)), total.inner)
        return total

    @property
    def _is_large(self) -> bool:
        """Whether a root is better found on the sketch first."""
        return self.outer.law.knots.size > 20_000 and not isinstance(self.outer.law, Table)

    def survivals(self, losses: Floats) -> Floats:
        """The probability of exceeding each loss."""
        outer, inner = self.outer.law, self.inner.law
        return outer.means(lambda x, part: inner.survival(self._rest(x, part)), losses, self._kinks)

    def survival(self, loss: float) -> float:
        return float(self.survivals(np.array([loss]))[0])

    def _rest(self, loss: Floats, parts: Floats) -> Floats:
        """What the inner term must exceed, for each loss of the outer one."""
        if isinstance(self.inner.law, Atoms):  # 0.1 + 0.2 must not count as exceeding 0.3
            rounding: Floats = 4 * np.spacing(np.maximum(np.abs(loss), np.abs(parts)))
            return loss - parts + rounding
        return loss - parts

    def quantile(self, prob: float) -> float:
        # Every measure at a level starts from its VaR, so the last one is kept.
        last = self._last_quantile
        if last[0] != prob:
            last = self._last_quantile = prob, self._solve_quantile(prob)
        return last[1]

    def _solve_quantile(self, prob: float) -> float:
        outer, inner = self.outer, self.inner
        # Bracket the root. The sum exceeds a + b if both terms exceed their parts, and only if at
        # least one does.
        splits = [math.sqrt(prob), *([0.5, 2 * prob] if prob < 0.25 else [])]
        low = max(outer.quantile(split) + inner.quantile(prob / split) for split in splits)
        high = outer.quantile(prob / 2) + inner.quantile(prob / 2)
        tolerance = 1e-14 * max(abs(low), abs(high))

        @cache
        def surplus(loss: float) -> float:
            return math.log(max(self.survival(loss) / (prob * SLACK), 1e-30))

        if self._is_large:
            guess = self.sketch.quantile(prob)
            low, high = _narrowed(surplus, low, high, guess, 1e-4 * (high - low))
        if low >= high or surplus(low) <= 0:
            return low
        if surplus(high) > 0:  # possible only through rounding
            return high
        root = float(brentq(surplus, low, high, xtol=tolerance, rtol=1e-15, maxiter=500))
        if isinstance(inner.law, Atoms):
            return _largest_sum(outer.law.knots, self._kinks, root + 4 * tolerance)
        return root

    def require_finite_mean(self) -> None:
        for term in (self.outer, self.inner):
            if not term.has_finite_mean:
                raise ValueError(
                    f"the `{term.name}` has an infinite mean, so the total's ES is infinite at "
                    "every level and it has no PELVE; use `value_at_risk` and `tail_probability`, "
                    "or truncate the distribution"
                )

    def whole_moment(self, order: int) -> float:
        """The mean of the sum to the power `order`, by the binomial theorem."""
        first, second = (
            [1.0, *(t.factor**k * t.model.tail_moment(1.0, k) for k in range(1, order + 1))]
            for t in (self.outer, self.inner)
        )
        return sum(math.comb(order, k) * first[k] * second[order - k] for k in range(order + 1))

    def excess(self, loss: float) -> float:
        """The mean of (sum - loss)+."""
        self.require_finite_mean()
        outer, inner = self.outer, self.inner
        far = sum(
            one.far_excess * other.survival(loss - one.law.knots[0])
            for one, other in ((outer, inner), (inner, outer))
        )
        return far + float(self.near_excesses(np.array([loss]))[0])

    def near_excesses(self, losses: Floats) -> Floats:
        """The mean of (sum - loss)+, without what lies beyond the laws' first knots."""
        outer, inner = self.outer.law, self.inner.law
        return outer.means(lambda x, part: inner.excess(x - part), losses, self._kinks)

    def equivalent_probability(self, var: float, eps: float) -> float | None:
        """The tail probability at which ES is `var`; None if the tail is flat or that is near 1.

        It is the minimum of excess(t) / (var - t) over losses t, so no further VaR is needed.
        """
        step = self.excess(var) / eps
        best = self._minimiser(var, step) if step > 1e-9 * abs(var) else None
        return self.excess(best) / (var - best) if best is not None and best < var else None

    def _minimiser(self, var: float, step: float) -> float | None:
        excess, survival = cache(self.excess), cache(self.survival)

        def fall(loss: float) -> float:
            return (var - loss) * survival(loss) - excess(loss)

        high, low = var, var - 1.5 * step
        if self._is_large and (guess := self.sketch._minimiser(var, step)) is not None:
            low, high = _narrowed(fall, min(low, guess - step), high, guess, 1e-3 * step)
        while fall(low) <= 0:
            if survival(low) > 0.999:
                return None
            high, low = low, var - 2 * (var - low)
        # Near the minimum, an error in the loss matters only in its square, or at a tiny step.
        tolerance = 1e-7 if self._is_large and not isinstance(self.inner.law, Atoms) else 1e-11
        return float(brentq(fall, low, high, xtol=tolerance * step, maxiter=500))


def _narrowed(
    falling: Callable[[float], float], low: float, high: float, guess: float, margin: float
) -> tuple[float, float]:
    """A closer bracket of the root, as far as `guess` proves good."""
    for trial in (guess - margin, guess + margin):
        if low < trial < high:
            low, high = (trial, high) if falling(trial) > 0 else (low, trial)
    return low, high


def _largest_sum(first: Floats, rising: Floats, limit: float) -> float:
    """The largest sum of one loss from each sample that is at most `limit`."""
    partner = np.searchsorted(rising, limit - first, "right") - 1
    return float((first + rising[partner])[partner >= 0].max())
