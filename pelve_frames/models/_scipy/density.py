"""VaR and ES of any distribution, from its density.

scipy often computes a tail quantile as ppf(1 - eps), and for eps = 1e-11 that subtraction leaves
only five digits. The density is accurate however far out it is evaluated. So each half of the
distribution is cut into cells on which the density is a polynomial, and the cells' probabilities
are added up from the far end. Beyond the last cell the density is extended as a power law.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pelve_frames._core.types import Floats
from pelve_frames.models._numerics import Function, least_float
from pelve_frames.models._scipy.cells import Outline, cut_into_cells
from pelve_frames.models._scipy.families import GeneralisedPareto
from pelve_frames.models._scipy.half import Half
from pelve_frames.models._scipy.standard import Continuous, unsettled_quantile


def _gap_edges(pdf: Function, edges: Floats, spread: float) -> tuple[float, ...]:
    """The losses between `edges` at which the density ends, other than by underflow."""
    positive = pdf(edges) > 0
    before = np.flatnonzero(positive[:-1] & ~positive[1:])
    if not before.size:
        return ()
    ends = least_float(lambda x: pdf(x.ravel()).reshape(x.shape) == 0, *edges[[before, before + 1]])
    return tuple(ends[pdf(ends - 1e-6 * spread) * spread > 1e-200].tolist())


@dataclass(frozen=True)
class Density(Continuous):
    """The distribution of the loss less `origin`. `gains` is the upper half of minus the loss."""

    losses: Half
    gains: Half
    outline: Outline
    gap_edges: tuple[float, ...]
    mirrored_gap_edges: tuple[float, ...]
    origin: float = 0.0

    @classmethod
    def of(cls, pdf: Function, outline: Outline) -> "Density | None":
        """None if the density is too noisy to follow."""
        upper = cut_into_cells(pdf, outline)
        lower = upper and cut_into_cells(lambda x: pdf(-x), outline.mirrored())
        if not (upper and lower):
            return None
        edges = np.concatenate([-lower[0].outer, [outline.centre], upper[0].outer[::-1]])
        gaps = _gap_edges(pdf, edges, outline.spread)
        mirrored = _gap_edges(lambda x: pdf(-x), -edges[::-1], outline.spread) if gaps else ()
        return cls(Half(*upper), Half(*lower), outline, gaps, mirrored)

    def mirrored(self) -> "Density":
        gaps = self.mirrored_gap_edges, self.gap_edges
        return Density(self.gains, self.losses, self.outline.mirrored(), *gaps, -self.origin)

    @property
    def missing(self) -> float:
        """The probability that was not found."""
        return 1 - self.losses.mass - self.gains.mass

    @property
    def mass_error(self) -> float:
        return self.losses.mass_error + self.gains.mass_error

    @property
    def tail_index(self) -> float:
        return self.losses.tail.index

    @property
    def least_prob(self) -> float:
        return self.losses.least_prob

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.outline.low, self.outline.high
        low = -self.gains.tail.pivot if self.gains.tail.shape < 0 else low
        high = self.losses.tail.pivot if self.losses.tail.shape < 0 else high
        return low - self.origin, high - self.origin

    def from_top(self) -> "Density":
        return replace(self, origin=replace(self, origin=0.0).support[1])

    def log_tails(self, losses: Floats) -> Floats:
        upper, out = losses > self.outline.centre - self.origin, np.empty((2, *losses.shape))
        for row, half, sign, chosen in ((0, self.losses, 1, upper), (1, self.gains, -1, ~upper)):
            if chosen.any():
                log = np.minimum(half.log_survival(sign * losses[chosen], sign * self.origin), 0)
                out[row, chosen], out[1 - row, chosen] = log, np.log(-np.expm1(log))
        low, high = self.support
        out[0, losses >= high] = out[1, losses <= low] = -np.inf
        return out

    def value_at_risk(self, eps: float) -> float:
        eps = self._check_eps(eps)
        if eps == 1:
            return self.support[0]
        # At a gap, or a valley that is nearly one, the sums' rounding could pick any point of it.
        slack = 1e-12 * min(eps, 1 - eps) + 4 * math.ulp(eps)
        low, var, high = self._quantiles(np.clip([eps + slack, eps, eps - slack], 0, 1))
        if eps > 1 - 1e-9 or high - low < 1e-4 * self._reach(var):
            return float(var)
        for edge in self.gap_edges:
            if low - 1e-9 * self._reach(low) <= edge - self.origin <= high:
                return edge - self.origin
        raise unsettled_quantile(eps)

    def _reach(self, loss: float) -> float:
        return abs(loss + self.origin - self.outline.centre) + self.outline.spread

    def _quantiles(self, u: Floats) -> Floats:
        upper, out = u <= self.losses.mass, np.empty(u.shape)
        out[upper] = self.losses.measures(u[upper], self.origin)[0]
        out[~upper] = -self.gains.measures(1 - u[~upper], -self.origin)[0]
        return np.clip(out, *self.support)

    def _shortfalls(self, u: Floats) -> Floats:
        upper, out = u <= self.losses.mass, np.empty(u.shape)
        var, excess, _ = self.losses.measures(u[upper], self.origin)
        out[upper] = var + excess / u[upper]
        if not upper.all():
            rest, centre = 1 - u[~upper], self.outline.centre
            var, _, within = self.gains.measures(rest, -centre)
            gained = within - rest * np.where(rest > 0, var, 0.0)
            out[~upper] = (centre - self.origin) + (self.losses.excess - gained) / u[~upper]
        return out

    def _centred(self, eps: float) -> "Density":
        if eps < self.losses.tail.mass and self.losses.tail.shape < 0:
            return self.from_top()
        var = self.origin + self._quantile(eps)
        return replace(self, origin=var if math.isfinite(var) else self.outline.centre)

    # Within the power tail PELVE has a closed form, which holds even where losses round alike.

    def pelve(self, eps: float) -> float:
        return self._in_power_tail(self._check_eps(eps), 1) or super().pelve(eps)

    def dual_pelve(self, eps: float) -> float:
        tail = self.losses.tail
        if self._check_eps(eps) <= tail.mass:
            return GeneralisedPareto(tail.shape).dual_pelve(eps)
        return super().dual_pelve(eps)

    def higher_order_pelve(self, eps: float, order: float) -> float:
        eps = self._check_eps(eps)
        return self._in_power_tail(eps, order) or super().higher_order_pelve(eps, order)

    def _in_power_tail(self, eps: float, order: float) -> float | None:
        multiplier = GeneralisedPareto(self.losses.tail.shape).higher_order_pelve(eps, order)
        return multiplier if multiplier * eps <= self.losses.tail.mass else None
