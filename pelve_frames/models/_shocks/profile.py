"""The total's tail probability at every loss, fitted once, and the measures that integrate it.

A VaR of the total is the root of an integral. Moments, higher orders and whole curves would need
thousands of those, so they are read from this fit instead.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import expit

from pelve_frames._core.types import Floats
from pelve_frames.models._far_tail import far_excess
from pelve_frames.models._gauss import add_pieces
from pelve_frames.models._piecewise import Piecewise, fit
from pelve_frames.models._shocks.laws import Atoms, Law, Polyline
from pelve_frames.models._shocks.thinning import thinned
from pelve_frames.models._shocks.total import SLACK, Total

_MOST_SUMS = 1_000_000
# Halving a cell costs 34 averages over the outer law. This bounds halvings times its knots.
_MOST_WORK = 250_000
# The rounding error of a tail probability near 1.
_NOISE = 1e-13
# A cell's error times its width, as a share of the area. Results are some ten times closer.
_WORST_DOUBT = 1e-3


def _all_sums(first: Atoms, second: Atoms) -> Piecewise:
    """The steps of two empirical samples, where `first` is the smaller."""
    if first.knots.size * second.knots.size > _MOST_SUMS:
        first = thinned(first, math.isqrt(_MOST_SUMS))
        second = thinned(second, _MOST_SUMS // first.knots.size)
    sums, weights = np.add.outer(first.knots, second.knots), np.outer(first.weights, second.weights)
    return Atoms(sums.ravel(), weights.ravel()).tail


def _hard_ends(law: Law) -> Floats:
    """The law's bounds, unless its probability fades out towards them."""
    top, rare, upper, lower, common, bottom = law.quantiles(
        np.array([0, 1e-9, 0.1, 0.9, 1 - 1e-9, 1])
    )
    ends: Floats = np.array([top, bottom])
    return ends.compress(np.array([top - rare, common - bottom]) <= 1e-4 * (upper - lower))


def _fitted(exact: Total, depth: float) -> Piecewise:
    total = exact.sketch
    outer, inner = total.outer.law, total.inner.law
    if isinstance(outer, Atoms) and isinstance(inner, Atoms):
        return _all_sums(outer, inner)

    def both(probs: Floats) -> Floats:
        return exact.outer.law.quantiles(probs) + exact.inner.law.quantiles(probs)

    # The sum exceeds `both(p)` with a probability from p² to 2p. Of these trial losses, keep those
    # at which the probability has fallen, or the distance from the middle has grown, far enough.
    odds = np.append(np.arange(-30, -math.log(depth) + 2), np.arange(-6, 6, 0.25))
    trials = np.unique(both(np.append(expit(-odds), 1.0)))
    trials = np.append(trials, np.nextafter(trials[-1], np.inf))
    probs = total.survivals(trials)
    kept = (np.append(probs[1:], 0) < 1 - _NOISE) & (np.append(1, probs[:-1]) > depth)
    trials, probs = trials[kept], np.maximum(probs[kept], depth)
    high, middle, low = both(np.array([0.1, 0.5, 0.9]))
    distance = np.arcsinh((trials - middle) / (high - low or np.ptp(trials)))
    stage = np.floor(np.log(probs) / 3) - np.floor(distance / 0.7)
    edges = np.append(trials[np.diff(stage, prepend=np.inf) != 0], trials[[-1]])
    if isinstance(outer, Atoms) and not isinstance(exact.outer.law, Polyline):
        # Each atom puts a kink in the total. Those of the largest losses matter most.
        kinks = np.add.outer(outer.knots[outer.weights > depth][:100], _hard_ends(inner)).ravel()
        edges = np.append(edges, kinks[(trials[0] < kinks) & (kinks < trials[-1])])
    size = sum(np.abs(law.quantiles(np.array([0.1, 0.9]))).max() for law in (outer, inner))

    def tolerance(losses: Floats, probs: Floats, share: Floats) -> Floats:
        width = np.maximum(np.ptp(losses, axis=1), np.spacing(size))
        rounding = 8 * np.spacing(size) / width * np.ptp(probs, axis=1)
        relative = 2 * max(outer.tolerance, inner.tolerance)
        return np.asarray(relative * np.maximum(probs[:, 0], depth) + 4 * exact.floor + rounding)

    work = (
        outer.knots.size if isinstance(outer, Atoms) else 4 * (outer.knots.size + inner.knots.size)
    )
    halvings = min(_MOST_WORK // work, 2000)
    tail = fit(total.survivals, np.unique(edges), tolerance, degree=16, most_halvings=halvings)
    if exact.outer.has_finite_mean and exact.inner.has_finite_mean:
        # A narrow cell's area would be lost in the rounding of the area beyond it.
        rough = tail.errors * tail.widths > 1e-10 * tail.area_after(tail.edges[:-1])
        if rough.any():
            return tail.with_areas(np.flatnonzero(rough), total.near_excesses)
    return tail


class Profile:
    """The tail down to the probability `depth`, or as far as the terms are known."""

    def __init__(self, total: Total, depth: float) -> None:
        self._total, self._depth = total, max(depth, total.floor, 1e-130)
        self._tail = _fitted(total, self._depth)

    @cached_property
    def _far_excess(self) -> float:
        return self._total.excess(self._tail.edges[-1])

    def quantiles(self, probs: Floats) -> Floats:
        return self._tail.crossing(probs * SLACK)

    def _require_close(self, var: Floats) -> None:
        """Refuse if the area beyond a VaR rests on a cell that the fit could not follow."""
        if isinstance(self._total.sketch.outer.law, Atoms):
            return  # such a fit is cheap, so it leaves only steps that are small and many
        tail = self._tail
        doubts = np.maximum.accumulate((tail.errors * tail.widths)[::-1])[::-1]
        cell = tail.locate(var)[0]
        sizes = tail.area_after(tail.edges[cell]) + 1e-6 * np.abs(var) * tail(var)
        if (doubts[cell] > _WORST_DOUBT * sizes).any():
            raise ValueError(
                "the total has too many steps at this level for moments and higher orders; "
                "use a larger `eps`, or `from_sample(model.sample(1_000_000, seed=0))`"
            )

    def shortfalls(self, probs: Floats) -> Floats:
        var = self.quantiles(probs)
        self._require_close(var)
        return var + (self._tail.area_after(var) + self._far_excess) / probs

    def dual_pelve(self, eps: float) -> float | None:
        """None where the fit is not close enough, as at an atom."""
        var = self.quantiles(np.array([eps]))
        excess = (self._tail.area_after(var) + self._far_excess) / eps
        losses = var + excess * np.array([1 - 1e-8, 1])
        before, prob = self._tail(losses)
        error = self._tail.errors[self._tail.locate(np.append(var, losses))[0]].max()
        is_close = (
            excess[0] > 1e-5 * abs(var[0]) and max(error, 1e-3 * (before - prob)) < 1e-9 * prob
        )
        return eps / float(prob) if is_close else None

    def _area(
        self, height: Callable[[Floats], Floats], low: float, high: float, order: float = 1.0
    ) -> float:
        """The integral of height(P(L > x)) over x^order, from `low` to `high`."""
        if low >= high:
            return 0.0
        tail = self._tail
        first, last = np.searchsorted(tail.edges, [low, high], "right")
        knots = np.concatenate([[low], tail.edges[first:last], [high]])
        if len(tail.powers) == 1:  # steps
            return float((height(tail(knots[:-1])) * np.diff(knots**order)).sum())

        def integrand(x: Floats, _owners: object) -> Floats:
            return height(tail.unclipped(x)) * order * x ** (order - 1)

        return float(add_pieces(integrand, knots[:-1], np.diff(knots))[0])

    def range_mean(self, low: float, high: float) -> float:
        """The mean of VaR between two levels, which exists even if ES does not."""
        top, bottom = map(float, self.quantiles(np.array([low, high])))
        return bottom + self._area(lambda p: np.clip((p - low) / (high - low), 0, 1), bottom, top)

    def shortfall_of_order(self, eps: float, order: float) -> float:
        """The mean of the worst of `order` draws from the tail, from its own distribution."""

        def log_below(probs: Floats) -> Floats:
            return order * np.log1p(-np.minimum(probs / eps, 1 - 2.0**-53))

        var, middle = map(float, self.quantiles(np.array([eps, eps / 2])))
        self._require_close(np.array([var]))
        above = self._area(lambda p: -np.expm1(log_below(p)), middle, self._tail.edges[-1])
        below = self._area(lambda p: np.exp(log_below(p)), var, middle)
        if (middle - var) * (10 * _NOISE) ** order > 1e-7 * (above + below):
            raise _rare_gains(f"ES of order {order:g}")
        return middle + above - below + order * self._far_excess / eps

    def moment(self, eps: float, order: float, accuracy: float) -> float | None:
        """The tail moment; None if what lies beyond the fit leaves it less accurate than asked."""
        rare = max(self._depth, self._total.least_prob)
        var, end = self.quantiles(np.array([eps, rare]))
        self._require_close(np.array([var]))
        with np.errstate(over="ignore", invalid="ignore"):
            if var >= 0:
                gains, losses = 0.0, eps * var**order + self._area(lambda p: p, var, end, order)
            else:
                top = min(end, 0.0)
                gains = eps * top**order - self._area(lambda p: eps - p, var, top, order)
                losses = self._area(lambda p: p, 0.0, end, order)
            far, error = far_excess(lambda u: np.maximum(self.quantiles(u), 0) ** order, rare)
            size = abs(gains) + losses + far
            if rare > self._total.least_prob:  # the terms are known further out than the fit
                error += self._surprise(rare, order)
            if not error <= accuracy * size < math.inf:
                return None
            if var < 0 and _NOISE * eps * abs(var) ** order > 1e-6 * size:
                raise _rare_gains(f"the tail moment of order {order:g}")
        return float((gains + losses + far) / eps)

    def _surprise(self, rare: float, order: float) -> float:
        """How much the terms' moments grow again beyond `rare`, as for a very rare disaster."""
        probs = np.geomspace(rare, max(self._total.floor, 1e-130), 100)
        losses = sum(term.law.quantiles(probs) for term in (self._total.outer, self._total.inner))
        parts = probs * np.maximum(losses, 0) ** order
        return float((parts - np.minimum.accumulate(parts)).sum())


def _rare_gains(name: str) -> ValueError:
    return ValueError(f"{name} rests on gains too rare to resolve; use an `eps` further from 1")
