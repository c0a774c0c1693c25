"""Distributions whose VaR and ES have closed forms, at location 0 and scale 1."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pelve_frames._core.checks import check_probability
from pelve_frames._core.types import Floats
from pelve_frames._estimators.moments import check_order
from pelve_frames.models._model import MEAN_ROUNDING
from pelve_frames.models._scipy.standard import TINY, Continuous


@dataclass(frozen=True)
class Normal(Continuous):
    support = -math.inf, math.inf

    def mirrored(self) -> "Normal":
        return self

    def log_tails(self, losses: Floats) -> Floats:
        return special.log_ndtr([-losses, losses])

    def _quantiles(self, u: Floats) -> Floats:
        return 0.0 - special.ndtri(u)

    def _shortfalls(self, u: Floats) -> Floats:
        return np.exp(-0.5 * special.ndtri(u) ** 2 - np.log(u)) / math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Student(Continuous):
    df: float
    support = -math.inf, math.inf
    least_prob = TINY

    def mirrored(self) -> "Student":
        return self

    def log_tails(self, losses: Floats) -> Floats:
        # The floor keeps a probability that underflows from looking like the end of the support.
        tail = np.maximum(special.stdtr(self.df, -np.abs(losses)), TINY / 2 * np.isfinite(losses))
        small, large = np.log(tail), np.log1p(-tail)
        return np.where(losses > 0, [small, large], [large, small])

    @property
    def tail_index(self) -> float:
        return self.df

    def _quantiles(self, u: Floats) -> Floats:
        # scipy's quantile fails below about 1e-100, so far out the power law is used. Where that
        # exceeds 1e9, it is exact to the last digit.
        df = self.df
        far = (special.poch(df / 2, 0.5) / (df * math.sqrt(math.pi))) ** (1 / df) * u ** (-1 / df)
        return np.where(far > 1e9, math.sqrt(df) * far, 0.0 - special.stdtrit(df, u))

    def _shortfalls(self, u: Floats) -> Floats:
        df = self.df
        factor = math.sqrt(df / math.pi) * special.poch(df / 2, 0.5) / (df - 1)
        with np.errstate(divide="ignore"):  # log(1 + q² / df), where q may be 0 or q² overflow
            growth = np.logaddexp(0, 2 * np.log(np.abs(self._quantiles(u)) / math.sqrt(df)))
        return np.asarray(factor * np.exp((1 - df) / 2 * growth - np.log(u)))


@dataclass(frozen=True)
class Lognormal(Continuous):
    sigma: float
    support = 0.0, math.inf

    def log_tails(self, losses: Floats) -> Floats:
        return Normal().log_tails(np.log(np.maximum(losses, 0)) / self.sigma)

    def _quantiles(self, u: Floats) -> Floats:
        return np.exp(-self.sigma * special.ndtri(u))

    def _shortfalls(self, u: Floats) -> Floats:
        share = special.log_ndtr(self.sigma + special.ndtri(u))
        return np.exp(self.sigma**2 / 2 + share - np.log(u))

    def scaled_moment(self, eps: float, order: float, loc: float, scale: float) -> float | None:
        if loc:
            return None
        return float(np.power(scale, order)) * Lognormal(order * self.sigma).expected_shortfall(eps)


@dataclass(frozen=True)
class GeneralisedPareto(Continuous):
    """Also the uniform (shape -1), the exponential (0) and Pareto's (1 / tail index).

    With `topped`, a bounded one is shifted to end at 0.
    """

    shape: float
    topped: bool = False

    @property
    def support(self) -> tuple[float, float]:
        if self.topped:
            return 1 / self.shape, 0.0
        return 0.0, -1 / self.shape if self.shape < 0 else math.inf

    def from_top(self) -> "GeneralisedPareto":
        return replace(self, topped=True)

    def _centred(self, eps: float) -> "GeneralisedPareto":
        return self.from_top() if self.shape < 0 and eps**-self.shape < 0.5 else self

    def log_tails(self, losses: Floats) -> Floats:
        losses, shape = np.clip(losses, *self.support), self.shape
        if self.topped:
            above = -np.log(np.abs(shape * losses)) / shape
        else:
            above = -np.log1p(np.maximum(shape * losses, -1)) / shape if shape else -losses
        above = np.where(losses < self.support[1], np.minimum(above, 0), -np.inf)
        return np.array([above, np.log(-np.expm1(above))])

    @property
    def tail_index(self) -> float:
        return 1 / self.shape if self.shape > 0 else math.inf

    def _quantiles(self, u: Floats) -> Floats:
        if self.topped:
            return u**-self.shape / self.shape
        return np.asarray(0.0 - special.boxcox(u, -self.shape), float)

    def _shortfalls(self, u: Floats) -> Floats:
        return (self._quantiles(u) + (not self.topped)) / (1 - self.shape)

    def pelve(self, eps: float) -> float:
        return self.higher_order_pelve(eps, 1)

    def dual_pelve(self, eps: float) -> float:
        check_probability("eps", eps)
        return self._multiplier(1)

    def higher_order_pelve(self, eps: float, order: float) -> float:
        eps, order = check_probability("eps", eps), check_order("order", order)
        multiplier = self._multiplier(order)
        return min(multiplier, 1 / eps) if multiplier * eps <= 1 + MEAN_ROUNDING else math.inf

    def _multiplier(self, order: float) -> float:
        """(n B(1 - shape, n)) to the power 1 / shape, for ES of order n."""
        shape = self.shape
        if order % 1 == 0:
            ranks = np.arange(1, order + 1)
            logs = -np.log1p(-shape / ranks) / shape if shape else 1 / ranks
            return float(np.exp(logs.sum()))
        if abs(shape) < 1e-5:  # the formula is 0 / 0 here, so use the derivative instead
            return math.exp(special.digamma(order + 1 - shape / 2) - special.digamma(1 - shape / 2))
        return math.exp((math.log(order) + special.betaln(1 - shape, order)) / shape)

    def _shortfall_of_order(self, eps: float, order: float) -> float:
        return float(self._quantiles(np.array(eps / self._multiplier(order))))

    def scaled_moment(self, eps: float, order: float, loc: float, scale: float) -> float | None:
        """Expand (VaR + excess)^order; the excess is generalised Pareto, with known moments."""
        var, spread = loc + scale * self.value_at_risk(eps), scale * eps**-self.shape
        if order % 1 or var < 0:  # terms of both signs would cancel
            return None
        ranks = np.arange(1, order + 1)
        factors = np.cumprod(spread * (order + 1 - ranks) / (1 - ranks * self.shape))
        return float(np.power(var, order) + factors @ var ** (order - ranks))
