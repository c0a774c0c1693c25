"""VaR and ES of any distribution, from its density.

scipy often takes a tail's quantile from 1 - eps, which keeps five digits of 1e-11. A density has no
such loss. So each half of the distribution is cut into cells on which the density is a polynomial,
and the cells are added up from the far end. Beyond the last one the density goes on as a power.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from pelve_frames._types import Floats
from pelve_frames.models._cells import Cells, Effort, Pdf, PowerTail, cut_into_cells
from pelve_frames.models._families import Standard

_BATCH = 8192


class Half:
    """The outcomes above the median."""

    def __init__(self, cells: Cells, tail: PowerTail) -> None:
        self.tail, self._outer, self._widths = tail, cells.outer, cells.widths
        # Within a cell, t runs from -1 at the outer edge to 1 at the inner one.
        self._slopes = cells.series.T * cells.widths / 2
        self._masses = chebyshev.chebint(self._slopes, lbnd=-1)
        self._areas = chebyshev.chebint(self._masses, lbnd=-1) * cells.widths / 2
        self._beyond = np.cumsum(np.append(tail.mass, np.maximum(self._masses.sum(axis=0), 0)))
        # The mean excess over each edge, as a sum of terms of one sign.
        steps = self._beyond[:-1] * cells.widths + self._areas.sum(axis=0)
        self._excess = np.cumsum(np.append(tail.excess, steps))
        self.mass, self.excess = float(self._beyond[-1]), float(self._excess[-1])

    def measures(self, u: Floats, origin: float) -> Floats:
        """Two rows: VaR less `origin`, and `u` times the excess of ES over VaR."""
        out = np.empty((2, u.size))
        far = u <= self.tail.mass
        out[:, far] = self.tail.measures(u[far], origin)
        near = np.flatnonzero(~far)
        for first in range(0, near.size, _BATCH):
            rows = near[first : first + _BATCH]
            out[:, rows] = self._in_cells(u[rows], origin)
        return out

    def _in_cells(self, u: Floats, origin: float) -> Floats:
        cell = np.minimum(np.searchsorted(self._beyond, u), self._outer.size) - 1
        beyond, masses, slopes = self._beyond[cell], self._masses[:, cell], self._slopes[:, cell]
        low, high = np.full(u.size, -1.0), np.ones(u.size)
        with np.errstate(all="ignore"):  # Newton's steps give way to bisection where they fail
            t = np.fmin(2 * (u - beyond) / (self._beyond[cell + 1] - beyond) - 1, 1.0)
            for _ in range(60):
                miss = chebyshev.chebval(t, masses, tensor=False) - (u - beyond)
                low, high = np.where(miss < 0, t, low), np.where(miss < 0, high, t)
                move = miss / chebyshev.chebval(t, slopes, tensor=False)
                inside = (low <= t - move) & (t - move <= high)
                settled = (np.abs(miss) <= 1e-15 * u) | (high - low < 1e-15)
                t = np.where(inside, t - move, np.where(settled, t, (low + high) / 2))
                if (settled | (inside & (np.abs(move) < 1e-9))).all():
                    break
        depth = (t + 1) / 2 * self._widths[cell]
        area = chebyshev.chebval(t, self._areas[:, cell], tensor=False)
        var = (self._outer[cell] - origin) - depth
        return np.array([var, self._excess[cell] + beyond * depth + area])


@dataclass(frozen=True)
class Density(Standard):
    """A loss less `origin`. The half of the gains is mirrored."""

    losses: Half
    gains: Half
    median: float
    origin: float = 0.0

    @classmethod
    def of(
        cls, pdf: Pdf, support: tuple[float, float], quartiles: Floats, efforts: tuple[Effort, ...]
    ) -> "Density | None":
        """None if the density is too noisy, or does not add up to 1."""
        median, spread = float(quartiles[1]), float(quartiles[2] - quartiles[0])
        upper = cut_into_cells(pdf, median, spread, support[1], efforts)
        lower = upper and cut_into_cells(lambda x: pdf(-x), -median, spread, -support[0], efforts)
        if not (upper and lower):
            return None
        model = cls(Half(*upper), Half(*lower), median)
        missing = abs(model.losses.mass + model.gains.mass - 1)
        return model if missing < 10 * efforts[-1].relative else None

    @property
    def tail_index(self) -> float:
        return self.losses.tail.index

    def _quantiles(self, u: Floats) -> Floats:
        upper, out = u <= self.losses.mass, np.empty(u.shape)
        out[upper] = self.losses.measures(u[upper], self.origin)[0]
        out[~upper] = -self.gains.measures(1 - u[~upper], -self.origin)[0]
        return out

    def _shortfalls(self, u: Floats) -> Floats:
        upper, out = u <= self.losses.mass, np.empty(u.shape)
        var, excess = self.losses.measures(u[upper], self.origin)
        out[upper] = var + excess / u[upper]
        if not upper.all():
            rest = 1 - u[~upper]
            var, excess = self.gains.measures(rest, -self.median)
            left_out = excess + rest * np.where(rest > 0, var, 0.0)
            mean = self.losses.excess - self.gains.excess
            out[~upper] = (self.median - self.origin) + (mean + left_out) / u[~upper]
        return out

    def _centred(self, eps: float) -> "Density":
        var = self.origin + self.value_at_risk(eps)
        if eps < self.losses.tail.mass and self.losses.tail.shape < 0:
            var = self.losses.tail.pivot
        return replace(self, origin=var if math.isfinite(var) else self.median)
