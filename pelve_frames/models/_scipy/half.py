"""Probabilities, quantiles and their integrals over the cells of one half of a density."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from pelve_frames._core.types import Floats
from pelve_frames.models._numerics import newton_step
from pelve_frames.models._scipy.cells import Cells
from pelve_frames.models._scipy.power_tail import WORST_ERROR, PowerTail

_BATCH = 8192


class Half:
    """The outcomes above the centre."""

    def __init__(self, cells: Cells, tail: PowerTail) -> None:
        self.tail, self.outer, self._widths = tail, cells.outer, cells.widths
        # Within a cell, t runs from -1 at the outer edge to 1 at the inner one.
        self._slopes = cells.series.T * cells.widths / 2
        self._masses = chebyshev.chebint(self._slopes, lbnd=-1)
        self._areas = chebyshev.chebint(self._masses, lbnd=-1) * cells.widths / 2
        self._beyond = np.cumsum(np.append(tail.mass, np.maximum(self._masses.sum(axis=0), 0)))
        # The integral of the tail probability beyond each edge, and from the centre up to it. All
        # terms are positive, so nothing cancels.
        steps = self._beyond[:-1] * cells.widths + self._areas.sum(axis=0)
        self._excess = np.cumsum(np.append(tail.excess, steps))
        self._within = np.cumsum(steps[::-1])[::-1]
        self.mass, self.excess = float(self._beyond[-1]), float(self._excess[-1])
        errors = np.cumsum(np.append(tail.mass * tail.error, cells.errors))
        self.mass_error = float(errors[-1])
        self.least_prob = self._least_prob(errors)

    def _least_prob(self, errors: Floats) -> float:
        """The least probability from which VaR and ES can be trusted, given the masses' errors."""
        tail = self.tail
        if tail.shape >= 1:
            return math.inf
        far_error = tail.excess * tail.error / (1 - max(tail.shape, 0))
        excess_errors = np.cumsum(np.append(far_error, errors[1:] * self._widths))
        shares = np.maximum(errors / self._beyond, excess_errors / self._excess)
        doubtful = np.flatnonzero(shares > WORST_ERROR)
        if not doubtful.size:
            return 0.0
        last = doubtful[-1] + 1
        return float(self._beyond[last]) if last < self._beyond.size else math.inf

    def measures(self, u: Floats, origin: float) -> Floats:
        """Three rows: VaR less `origin`, and the tail probability's integrals above and below."""
        out = np.empty((3, u.size))
        far = u <= self.tail.mass
        if far.any():
            out[:2, far] = self.tail.measures(u[far], origin)
            out[2, far] = self._within[0] + (self.tail.excess - out[1, far])
        near = np.flatnonzero(~far)
        for first in range(0, near.size, _BATCH):
            rows = near[first : first + _BATCH]
            out[:, rows] = self._in_cells(u[rows], origin)
        return out

    def log_survival(self, losses: Floats, origin: float) -> Floats:
        """The logarithm of the probability above each of `losses`, which are less `origin`."""
        outer = self.outer - origin
        cell = np.searchsorted(-outer, -losses) - 1
        out, inside = self.tail.log_survival(losses, origin), cell >= 0
        cell = cell[inside]
        t = np.minimum(2 * (outer[cell] - losses[inside]) / self._widths[cell] - 1, 1)
        part = np.maximum(chebyshev.chebval(t, self._masses[:, cell], tensor=False), 0)
        out[inside] = np.log(self._beyond[cell] + part)
        return out

    def _in_cells(self, u: Floats, origin: float) -> Floats:
        """As `measures`, by solving for the point in its cell beyond which the probability is u."""
        cell = np.minimum(np.searchsorted(self._beyond, u), self.outer.size) - 1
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
        area = beyond * depth + chebyshev.chebval(t, self._areas[:, cell], tensor=False)
        var = (self.outer[cell] - origin) - depth
        return np.array([var, self._excess[cell] + area, self._within[cell] - area])
