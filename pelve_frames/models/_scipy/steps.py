"""Histograms and discrete distributions, whose measures are finite sums."""

import copy
import math
from dataclasses import replace

import numpy as np

from pelve_frames._core.types import Floats, Integers
from pelve_frames.models._model import MEAN_ROUNDING
from pelve_frames.models._numerics import Function, tail_mean
from pelve_frames.models._scipy.power_tail import WORST_ERROR, PowerTail
from pelve_frames.models._scipy.standard import Standard, mass_rounding
from pelve_frames.models._segments import Segmented, mean_powers


class Steps(Segmented, Standard):
    """Each of `masses` lies evenly between its top and its bottom, from the largest loss down.

    For atoms, `tops` and `bottoms` are one array. `noise` is the masses' relative error.
    """

    def __init__(self, masses: Floats, tops: Floats, bottoms: Floats, noise: float = 0.0) -> None:
        kept = masses > 0
        self.tops = tops[kept]
        self.bottoms = self.tops if bottoms is tops else bottoms[kept]
        sums = np.cumsum(np.append(0, masses[kept]), dtype=np.longdouble)
        self.masses: Floats = (masses[kept] / sums[-1]).astype(float)
        self._edges: Floats = (sums / sums[-1]).astype(float)
        self._noise = noise
        self._sum_areas()

    def _sum_areas(self) -> None:
        areas = np.append(0, self.masses * (self.tops + self.bottoms) / 2)
        self._areas: Floats = np.cumsum(areas, dtype=np.longdouble).astype(float)

    @property
    def _is_slow(self) -> bool:
        return self.masses.size > 10**6

    def mirrored(self) -> "Steps":
        tops = -self.bottoms[::-1]
        bottoms = tops if self.bottoms is self.tops else -self.tops[::-1]
        return Steps(self.masses[::-1], tops, bottoms, self._noise)

    def _snapped(self, u: Floats) -> Floats:
        """The nearest edge, where `u` is within rounding of it."""
        after = np.clip(np.searchsorted(self._edges, u), 1, self._edges.size - 1)
        below, above = self._edges[after - 1], self._edges[after]
        nearest = np.where((u - below < above - u) & (below > 0), below, above)
        slack = mass_rounding(u) + self._noise * np.minimum(u, 1 - u)
        return np.where(np.abs(u - nearest) <= slack, nearest, u)

    def _drop(self, u: Floats | float, index: Integers | int) -> Floats:
        """How far VaR has fallen below the top of the segment at `index`."""
        share = np.minimum((u - self._edges[index]) / self.masses[index], 1)
        return np.asarray(share * (self.tops[index] - self.bottoms[index]))

    def _quantiles(self, u: Floats) -> Floats:
        u = self._snapped(u)
        index = np.minimum(np.searchsorted(self._edges, u, "right"), self.tops.size) - 1
        return np.asarray(
            np.where(u < 1, self.tops[index] - self._drop(u, index), self.bottoms[-1])
        )

    def _shortfalls(self, u: Floats) -> Floats:
        u = self._snapped(u)
        index = np.searchsorted(self._edges, u) - 1
        middle = self.tops[index] - self._drop(u, index) / 2
        area = self._areas[index] + (u - self._edges[index]) * middle
        # The edges of the rarest gains round to 1, so the mean is taken from the masses.
        return np.where(u == 1, self._areas[-1], np.where(index > 0, area / u, middle))

    def _centred(self, eps: float) -> "Steps":
        centred, var = copy.copy(self), self._quantile(eps)
        centred.tops = self.tops - var
        centred.bottoms = centred.tops if self.bottoms is self.tops else self.bottoms - var
        centred._sum_areas()
        return centred

    def dual_pelve(self, eps: float) -> float:
        model = self._centred(self._check_eps(eps))
        es = model.expected_shortfall(eps)
        if es <= model._quantile(eps):
            return 1.0
        # An atom that equals ES counts as reaching it, whichever way ES was rounded.
        index = np.count_nonzero(model.tops >= es - MEAN_ROUNDING * abs(es)) - 1
        top, bottom = model.tops[index], model.bottoms[index]
        share = 1.0 if bottom >= min(es, top) else max(top - es, 0) / (top - bottom)
        prob = float(self._edges[index] + share * self.masses[index])
        return max(1.0, float(self._snapped(np.array(eps))) / self._check_eps(prob))

    def _between(self, low: float, high: float) -> tuple[Floats, Floats, Floats]:
        start, end = self._snapped(np.array([low, high]))
        if start == end:  # the range is narrower than the rounding
            start, end = low, high
        head = int(np.searchsorted(self._edges, start, "right")) - 1
        stop = int(np.searchsorted(self._edges, end))
        edges = np.concatenate([[start], self._edges[head + 1 : stop], [end]])
        first = last = self.tops[head:stop]
        if self.bottoms is not self.tops:
            first = np.append(first[0] - self._drop(start, head), first[1:])
            last = np.append(self.bottoms[head : stop - 1], last[-1] - self._drop(end, stop - 1))
        return (edges - start) / (end - start), first, last

    def _mean_of(self, function: Function, eps: float, name: str) -> float:
        return (Segmented if eps < 1 else Standard)._mean_of(self, function, eps, name)

    def scaled_moment(self, eps: float, order: float, loc: float, scale: float) -> float | None:
        if self.bottoms is self.tops:
            return None
        edges, first, last = self._between(0.0, eps)
        weights, first, last = (
            (np.diff(edges), first, last) if eps < 1 else (self.masses, self.tops, self.bottoms)
        )
        return float(np.sum(weights * mean_powers(loc + scale * first, loc + scale * last, order)))


class Counts(Steps):
    """Whole numbers without an upper bound. One atom at its mean stands for the `far` tail."""

    def __init__(self, masses: Floats, values: Floats, far: PowerTail, noise: float) -> None:
        values = np.append(far.pivot + far.distance / (1 - far.shape), values)
        super().__init__(np.append(far.mass, masses), values, values, noise)
        self._far = far

    @property
    def tail_index(self) -> float:
        return self._far.index

    @property
    def least_prob(self) -> float:
        return self._far.mass * max(2.0, self._far.error / WORST_ERROR)

    def _centred(self, eps: float) -> "Counts":
        centred = super()._centred(eps)
        assert isinstance(centred, Counts)
        centred._far = replace(self._far, pivot=self._far.pivot - self._quantile(eps))
        return centred

    def _mean_of(self, function: Function, eps: float, name: str) -> float:
        far = self._far
        with np.errstate(all="ignore"):
            mean = super()._mean_of(function, eps, name)
            atom = function(self.tops[:1])[0] * far.mass / eps
        if eps == 1 or (far.error > 1e-4 and abs(atom) <= 1e-12 * abs(mean) < math.inf):
            return mean
        beyond = tail_mean(lambda u: function(far.measures(u, 0.0)[0]), far.mass, name, cheap=True)
        if not abs(beyond) * far.mass / eps * far.error <= WORST_ERROR * abs(mean):
            raise ValueError(
                f"{name} rests on values too large to add up; use a lower order or a larger `eps`"
            )
        return float(mean - atom + beyond * far.mass / eps)
