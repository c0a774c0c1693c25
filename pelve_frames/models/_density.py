"""VaR and ES of any distribution, from its density.

scipy often computes a tail quantile as ppf(1 - eps), and for eps = 1e-11 that subtraction leaves
only five digits. The density is accurate however far out it is evaluated. So each half of the
distribution is cut into cells on which the density is a polynomial, and the cells' probabilities
are added up from the far end. Beyond the last cell the density is extended as a power law.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from pelve_frames._core.types import Floats
from pelve_frames.models._cells import Cells, Pdf, PowerTail, Tolerance, cut_into_cells
from pelve_frames.models._families import Standard
from pelve_frames.models._numerics import newton_step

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
        # E[(L - edge)+] at each edge. All terms are positive, so nothing cancels.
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
        """As `measures`, by solving for the point in its cell beyond which the probability is u."""
        cell = np.minimum(np.searchsorted(self._beyond, u), self._outer.size) - 1
        beyond, masses, slopes = self._beyond[cell], self._masses[:, cell], self._slopes[:, cell]
        low, high = np.full(u.size, -1.0), np.ones(u.size)
        with np.errstate(all="ignore"):  # a cell may have no probability
            t = np.fmin(2 * (u - beyond) / (self._beyond[cell + 1] - beyond) - 1, 1.0)
        for _ in range(60):
            miss = chebyshev.chebval(t, masses, tensor=False) - (u - beyond)
            slope, before = chebyshev.chebval(t, slopes, tensor=False), t
            t, inside, low, high = newton_step(t, miss, slope, low, high)
            settled = (np.abs(miss) <= 1e-15 * u) | (high - low < 1e-15)
            t = np.where(settled & ~inside, before, t)
            if (settled | (inside & (np.abs(t - before) < 1e-9))).all():
                break
        depth = (t + 1) / 2 * self._widths[cell]
        area = chebyshev.chebval(t, self._areas[:, cell], tensor=False)
        var = (self._outer[cell] - origin) - depth
        return np.array([var, self._excess[cell] + beyond * depth + area])


@dataclass(frozen=True)
class Density(Standard):
    """The distribution of the loss less `origin`. `gains` is the upper half of minus the loss."""

    losses: Half
    gains: Half
    median: float
    origin: float = 0.0

    @classmethod
    def of(
        cls, pdf: Pdf, support: tuple[float, float], quartiles: Floats, tries: Sequence[Tolerance]
    ) -> "Density | None":
        """None if the density is too noisy for all the tolerances, or does not add up to 1."""
        median, spread = float(quartiles[1]), float(quartiles[2] - quartiles[0])
        upper = cut_into_cells(pdf, median, spread, support[1], tries)
        lower = upper and cut_into_cells(lambda x: pdf(-x), -median, spread, -support[0], tries)
        if not (upper and lower):
            return None
        model = cls(Half(*upper), Half(*lower), median)
        missing = abs(model.losses.mass + model.gains.mass - 1)
        return model if missing < 10 * tries[-1].relative else None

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
