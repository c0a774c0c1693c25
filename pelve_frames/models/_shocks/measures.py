"""The measures of a sum of two terms: solved exactly at one level, or read from a fit at many."""

import math
from functools import cached_property

import numpy as np

from pelve_frames._core.checks import check_probability
from pelve_frames._core.types import Floats
from pelve_frames._estimators.moments import check_low
from pelve_frames.models._model import ArrayModel, may_wait
from pelve_frames.models._shocks.profile import Profile
from pelve_frames.models._shocks.table import Table
from pelve_frames.models._shocks.total import Term, Total
from pelve_frames.models._slopes import hazard_from_quantiles

# Most levels need the total's tail only down to this probability, which is quicker to fit.
_SHALLOW = 1e-20


class SumModel(ArrayModel):
    _is_slow = True

    def __init__(self, invested: Term, shock: Term) -> None:
        self._invested, self._shock, self._total = invested, shock, Total(invested, shock)

    def _check_resolved(self, eps: float) -> float:
        if eps < self._total.least_prob:
            raise ValueError(
                f"`eps` must be at least {self._total.least_prob:.0e}, "
                f"the least probability that this model resolves, got {eps:g}"
            )
        return eps

    @may_wait
    def value_at_risk(self, eps: float) -> float:
        eps = check_probability("eps", eps)
        if eps == 1:
            return sum(t.factor * t.model.value_at_risk(1.0) for t in (self._invested, self._shock))
        return self._total.quantile(self._check_resolved(eps))

    @may_wait
    def expected_shortfall(self, eps: float) -> float:
        eps = check_probability("eps", eps)
        if eps == 1:
            self._total.require_finite_mean()
            terms = (self._invested, self._shock)
            return sum(term.factor * term.model.expected_shortfall(1.0) for term in terms)
        var = self.value_at_risk(eps)
        return var + self._total.excess(var) / eps

    @may_wait
    def pelve(self, eps: float) -> float:
        eps = check_probability("eps", eps)
        if eps < 1:
            var = self.value_at_risk(eps)
            prob = self._total.equivalent_probability(var, eps)
            if prob is not None:
                return prob / eps
        return super().pelve(eps)

    @may_wait
    def dual_pelve(self, eps: float) -> float:
        eps = check_probability("eps", eps)
        is_smooth = eps < 1 and isinstance(self._total.outer.law, Table)
        if is_smooth and (dual := self._profile(eps).dual_pelve(eps)):
            return dual
        var, es = self.value_at_risk(eps), self.expected_shortfall(eps)
        if es <= var:
            return 1.0
        if not es - var > 1e-9 * abs(var) or es == -math.inf:
            return super().dual_pelve(eps)
        # An atom at ES counts as reaching it.
        scale = es - var if eps < 1 else es - self.value_at_risk(0.999)
        return eps / self._total.survival(es - 1e-12 * abs(scale) - 8 * math.ulp(es))

    @may_wait
    def range_value_at_risk(self, low: float, high: float) -> float:
        high = check_probability("high", high)
        if (low := check_low(low, high)) == 0:
            return self.expected_shortfall(high)
        if high < 1 and not (self._invested.has_finite_mean and self._shock.has_finite_mean):
            return self._profile(low).range_mean(low, high)
        (top, narrow), (bottom, wide) = (
            (self.value_at_risk(eps), eps * self.expected_shortfall(eps)) for eps in (low, high)
        )
        # Where the two areas cancel, the range is so short that VaR at its ends pins the result.
        return min(max((wide - narrow) / (high - low), bottom), top)

    @may_wait
    def hazard_rate(self, eps: float) -> float:
        if eps == 1 or isinstance(self._total.outer.law, Table):
            return super().hazard_rate(eps)

        # A sample puts kinks in the total that the fit smooths over, so each VaR is solved.
        def solved(u: Floats) -> Floats:
            return np.array([self.value_at_risk(prob) for prob in u.tolist()])

        return hazard_from_quantiles(solved, self._check_eps(eps))

    @cached_property
    def _shallow(self) -> Profile:
        return Profile(self._total, _SHALLOW)

    @cached_property
    def _deep(self) -> Profile:
        return Profile(self._total, 0.0)

    def _profile(self, eps: float) -> Profile:
        return self._shallow if self._check_resolved(eps) > 1e10 * _SHALLOW else self._deep

    def _quantiles(self, u: Floats) -> Floats:
        losses = self._profile(u.min(initial=1.0)).quantiles(u)
        if (u == 1).any():
            terms = (self._invested, self._shock)
            losses[u == 1] = sum(t.factor * t.model._quantile(1.0) for t in terms)
        return losses

    def _shortfalls(self, u: Floats) -> Floats:
        shortfalls = self._profile(u.min(initial=1.0)).shortfalls(u)
        if (u == 1).any():
            shortfalls[u == 1] = self.expected_shortfall(1.0)
        return shortfalls

    def _moment(self, eps: float, order: float) -> float:
        self._total.require_finite_mean()
        if eps == 1 and self._holds_gains(eps):
            return self._total.whole_moment(int(order))
        moment = self._profile(eps).moment(eps, order, accuracy=1e-8)
        if moment is None:
            moment = self._deep.moment(eps, order, accuracy=1e-7)
        if moment is None or not math.isfinite(moment):
            raise ValueError(
                f"the tail moment of order {order:g} is infinite, or rests on outcomes too rare "
                "for the model to resolve; use an order below the tail index of each term"
            )
        return moment

    def _shortfall_of_order(self, eps: float, order: float) -> float:
        self._total.require_finite_mean()
        return self._profile(eps).shortfall_of_order(eps, order)
