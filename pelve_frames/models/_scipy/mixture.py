"""A mixture, computed component by component so that none is too rare or too far to count."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pelve_frames._core.checks import check_count
from pelve_frames._core.types import Booleans, Floats
from pelve_frames.models._model import uniform_draws
from pelve_frames.models._numerics import Function, integrate, least_float, tail_mean
from pelve_frames.models._scipy.standard import (
    TINY,
    Continuous,
    mass_rounding,
    unsettled_quantile,
)

# Losses are taken in batches of about this many values, over all components.
_BATCH = 2**17


@dataclass(frozen=True)
class Group:
    """Components that differ only in weight, location and scale. Each array is a column."""

    standard: Continuous
    weights: Floats
    locs: Floats
    scales: Floats

    def placed(self, losses: Floats | float) -> Floats:
        return self.locs + self.scales * losses

    def log_tails(self, losses: Floats) -> Floats:
        """The logarithms of the probabilities above and below, as 2 by components by losses."""
        with np.errstate(all="ignore"):
            return self.standard.log_tails((losses - self.locs) / self.scales)

    def rows(self, chosen: Booleans) -> "Group":
        return Group(self.standard, self.weights[chosen], self.locs[chosen], self.scales[chosen])

    def less(self, origin: float) -> list["Group"]:
        """Shifted. A component that ends close to `origin` is measured from its end."""
        tops = self.placed(self.standard.support[1])
        near = (np.abs(tops - origin) < 1e-3 * self.scales)[:, 0]
        ending = replace(self, standard=self.standard.from_top(), locs=tops - origin).rows(near)
        others = replace(self, locs=self.locs - origin).rows(~near)
        return [group for group in (ending, others) if group.weights.size]


def _log_sum(logs: Floats) -> Floats:
    """As scipy's `logsumexp` over the rows, without its overhead."""
    largest = np.maximum(logs.max(axis=0), -1e308)
    return np.asarray(largest + np.log(np.exp(logs - largest).sum(axis=0)))


@dataclass(frozen=True)
class Mixture(Continuous):
    groups: list[Group]

    @classmethod
    def of(cls, components: Iterable[tuple[Continuous, float, float, float]]) -> "Mixture":
        """From each component's standard form, weight, location and scale."""
        grouped: dict[Continuous, list[list[float]]] = {}
        for standard, *numbers in components:
            grouped.setdefault(standard, []).append(numbers)
        return cls([Group(key, *np.array(rows).T[:, :, None]) for key, rows in grouped.items()])

    @cached_property
    def _weights(self) -> Floats:
        return np.concatenate([group.weights for group in self.groups])

    @cached_property
    def support(self) -> tuple[float, float]:
        ends = np.concatenate([g.placed(np.array(g.standard.support)) for g in self.groups])
        return float(ends.min()), float(ends.max())

    @property
    def tail_index(self) -> float:
        return min(group.standard.tail_index for group in self.groups)

    @property
    def _is_slow(self) -> bool:
        many = len(self.groups) > 4 or self._weights.size > 100
        return many or any(group.standard._is_slow for group in self.groups)

    @cached_property
    def least_prob(self) -> float:
        return sum(float(g.weights.sum()) * g.standard.least_prob for g in self.groups)

    def _each_log_tails(self, losses: Floats) -> Floats:
        return np.concatenate([group.log_tails(losses) for group in self.groups], axis=1)

    def _batches(self, size: int) -> list[slice]:
        step = max(_BATCH // self._weights.size, 1)
        return [slice(start, start + step) for start in range(0, max(size, 1), step)]

    def log_tails(self, losses: Floats) -> Floats:
        parts = (self._each_log_tails(losses[rows]) for rows in self._batches(losses.size))
        logs = [np.log(self._weights) + part for part in parts]
        with np.errstate(divide="ignore"):
            return np.concatenate([_log_sum(part.swapaxes(0, 1)) for part in logs], axis=1)

    def _balance(self, log_tails: Floats, u: Floats) -> Floats:
        """The logarithms of two sums, the first less the second being P(L > loss) - u.

        Between components that probability is their weight plus a trace, which would round away.
        So the weight is set against u first, and only the traces are left to compare.
        """
        above = log_tails[0] > log_tails[1]
        weights = self._weights[:, 0]
        whole = np.where(u <= 0.5, weights @ above, weights @ ~above)
        surplus = np.where(u <= 0.5, whole - u, (1 - u) - whole)
        surplus[(np.abs(surplus) <= mass_rounding(u)) & (whole > 0)] = 0
        with np.errstate(divide="ignore"):
            traces = np.log(self._weights) + np.where([~above, above], log_tails, -np.inf)
            rests = np.log(np.maximum([surplus, -surplus], 0))
            return np.logaddexp(_log_sum(traces.swapaxes(0, 1)), rests)

    def _solve(self, u: Floats, doubt: int = 0) -> Floats:
        """VaR. With `doubt` 1 or -1, the largest or least that the unresolved far tails allow."""

        def holds(losses: Floats) -> Booleans:
            logs = self._each_log_tails(losses.ravel())
            if doubt:
                floor = np.concatenate([_log_floor(group) for group in self.groups])
                bounds = np.array([floor, floor - 1e300][::doubt])
                logs = np.where((logs < floor) & (logs > -np.inf), bounds, logs)
            more, less = self._balance(logs, np.repeat(u, losses.shape[1]))
            return np.asarray(more <= less).reshape(losses.shape)

        low, high = (np.full(u.size, end) for end in self.support)
        # A call for a group costs about as much as 500 of its probabilities.
        budget = 500 * len(self.groups) // self._weights.size
        return np.where(u < 1, least_float(holds, low, high, budget), low)

    def _quantiles(self, u: Floats) -> Floats:
        parts = [self._solve(u.ravel()[rows]) for rows in self._batches(u.size)]
        return np.concatenate(parts).reshape(u.shape)

    def value_at_risk(self, eps: float) -> float:
        u = np.array([self._check_eps(eps)])
        var = self._solve(u)
        least = max(group.standard.least_prob for group in self.groups)
        if eps < 1 and np.exp(self._balance(self._each_log_tails(var), u).max()) < least:
            low, high = self._solve(u, -1)[0], self._solve(u, 1)[0]
            scale = min(group.scales.min() for group in self.groups)
            if high - low > 1e-9 * (abs(high) + abs(low) + scale):
                raise unsettled_quantile(eps)
        return float(var[0])

    def _shortfalls(self, u: Floats) -> Floats:
        parts = [self._areas(u.ravel()[rows]) for rows in self._batches(u.size)]
        return np.concatenate(parts).reshape(u.shape) / u

    def _shares(self, u: Floats) -> tuple[Floats, list[Floats], Floats]:
        """VaR, each component's probability above it, and the part of u that rounds to VaR."""
        var = self._solve(u)
        logs = [group.log_tails(var) for group in self.groups]
        more, less = np.exp(self._balance(np.concatenate(logs, axis=1), u))
        return var, [np.exp(log[0]) for log in logs], np.where(u < 1, less - more, 0.0)

    def _areas(self, u: Floats) -> Floats:
        var, shares, rest = self._shares(u)
        areas = rest * np.where(rest != 0, var, 0.0)
        for group, probs in zip(self.groups, shares, strict=True):
            means, counted = np.zeros(probs.shape), probs > TINY
            means[counted] = group.standard._shortfalls(probs[counted])
            areas += (group.weights * probs * group.placed(means)).sum(axis=0)
        return areas

    def _mean_of(self, function: Function, eps: float, name: str) -> float:
        if eps == 1:
            return sum(_whole_means(function, group, name) for group in self.groups)
        var, shares, rest = self._shares(np.array([eps]))
        total = float(rest[0] * function(var)[0]) if rest[0] else 0.0
        for group, probs in zip(self.groups, shares, strict=True):
            # A component whose whole share is unresolved is light, and negligible beside eps.
            least = max(group.standard.least_prob, TINY)
            counted = (probs > min(1e6 * least, 1e-12 * eps + TINY))[:, 0]
            if counted.any():
                total += _integral(function, group.rows(counted), probs[counted], var[0], name)
        return total / eps

    def _shortfall_of_order(self, eps: float, order: float) -> float:
        # With s = P(L > x) / eps, it is a pivot, plus the integral of 1 - (1 - s)^order above it,
        # less that of (1 - s)^order from VaR up to it. Above, the term order × s gives ES, and what
        # is left falls like s², however heavy the tail.
        share = 0.5 if eps == 1 else 1.0
        loss, model = self._quantile(share * eps), self._centred(share * eps)
        pivot = model._quantile(share * eps)
        excess = model.expected_shortfall(share * eps) - pivot
        if excess <= 0:
            return loss if eps < 1 else super()._shortfall_of_order(eps, order)

        def above(t: Floats) -> Floats:
            s = np.minimum(np.exp(model.log_tails(pivot + excess * np.expm1(t))[0]) / eps, 1)
            with np.errstate(divide="ignore"):
                return np.asarray((np.expm1(order * np.log1p(-s)) + order * s) * np.exp(t))

        def below(t: Floats) -> Floats:
            logs = model.log_tails(pivot - excess * np.expm1(t))[1]
            return np.asarray(np.exp(order * np.maximum(logs, -1e5) + t))

        total = order * share - integrate(above, np.arange(0.0, 41, 4), 1.0)
        if eps == 1:
            if below(np.array([200.0]))[0] > 1e-15:  # the gains' tail is very heavy
                return super()._shortfall_of_order(eps, order)
            total -= integrate(below, np.arange(0.0, 201, 8), 1.0)
        return loss + excess * total

    def _centred(self, eps: float) -> "Mixture":
        var = self._quantile(eps)
        if not math.isfinite(var):
            return self
        # A VaR within rounding of a component's end is measured from that end.
        tops = np.concatenate([group.placed(group.standard.support[1]) for group in self.groups])
        var = float(tops[np.abs(tops - var) <= 8 * math.ulp(var)].max(initial=var))
        return Mixture([part for group in self.groups for part in group.less(var)])

    def sample(self, n: int, *, seed: int | np.random.Generator | None = None) -> Floats:
        # Each draw takes two numbers in turn, so that a longer sample starts like a shorter one.
        picks, u = uniform_draws(2 * check_count("n", n), seed).reshape(-1, 2).T
        chosen, losses = np.searchsorted(np.cumsum(self._weights)[:-1], picks), np.empty(u.size)
        for group in self.groups:
            drawn = (chosen >= 0) & (chosen < group.weights.size)
            locs, scales = group.locs[chosen[drawn], 0], group.scales[chosen[drawn], 0]
            losses[drawn] = locs + scales * group.standard._quantiles(u[drawn])
            chosen = chosen - group.weights.size
        return losses


def _log_floor(group: Group) -> Floats:
    with np.errstate(divide="ignore"):
        return np.full(group.weights.shape, np.log(group.standard.least_prob))


def _whole_means(function: Function, group: Group, name: str) -> float:
    """The weighted sum of each component's mean of `function`."""

    def weighted(losses: Floats) -> Floats:
        return np.asarray((group.weights * function(group.placed(losses))).sum(axis=0))

    return group.standard._mean_of(weighted, 1.0, name)


def _integral(function: Function, group: Group, probs: Floats, var: float, name: str) -> float:
    """The weighted sum of each component's integral of `function` over its worst `probs`."""

    def weighted(shares: Floats) -> Floats:
        u = probs * shares
        losses = np.maximum(group.placed(group.standard._quantiles(np.maximum(u, TINY))), var)
        sums = (group.weights * probs * function(losses)).sum(axis=0)
        return np.where(u.max(axis=0) < max(group.standard.least_prob, TINY), np.nan, sums)

    return tail_mean(weighted, 1 - 2.0**-53, name, cheap=True)
