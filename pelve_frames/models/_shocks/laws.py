"""What a convolution needs of a tail model: fast quantiles, their inverse, and averages."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pelve_frames._core.types import COUNT_ROUNDING, Floats, Integers
from pelve_frames.models._gauss import add_pieces
from pelve_frames.models._piecewise import Piecewise

# A function of a total loss, and of the part of it that one term makes up.
Integrand = Callable[[Floats, Floats], Floats]

# This many points stay in the processor's cache.
_BATCH = 16_384


class Law(ABC):
    """The distribution of one term of the sum."""

    # Falling losses, between which the distribution is smooth.
    knots: Floats
    # The least tail probability that is known.
    floor = 0.0
    # The relative error allowed in its quantiles.
    tolerance = 1e-11

    @property
    @abstractmethod
    def tail(self) -> Piecewise:
        """The probability of exceeding a loss, from the last knot to the first."""

    @abstractmethod
    def quantiles(self, probs: Floats) -> Floats: ...

    @abstractmethod
    def _means(self, function: Integrand, totals: Floats, kinks: Floats) -> Floats: ...

    def survival(self, losses: Floats) -> Floats:
        """The probability of exceeding each loss."""
        inside = np.where(losses < self.knots[-1], 1.0, self.tail(losses))
        return np.where(losses < self.knots[0], inside, 0.0)

    def excess(self, losses: Floats) -> Floats:
        """The mean of (L - loss)+, without what lies beyond the first knot."""
        below = np.maximum(self.knots[-1] - losses, 0)
        return np.asarray(self.tail.area_after(np.maximum(losses, self.knots[-1])) + below)

    def means(self, function: Integrand, totals: Floats, kinks: Floats) -> Floats:
        """For each total, the mean of function(total, L).

        The function is at least 0 and rises with L. It is smooth unless total - L is one of the
        rising `kinks`.
        """
        rows = max(1, _BATCH // (self.knots.size + kinks.size * isinstance(self, Continuous)))
        starts = range(0, totals.size, rows)
        return np.concatenate([self._means(function, totals[i : i + rows], kinks) for i in starts])


class Continuous(Law):
    """A law that is integrated over a coordinate, which rises with the loss."""

    # The coordinates of the knots, in rising order.
    _grid: Floats

    @abstractmethod
    def _coordinates(self, losses: Floats) -> Floats: ...

    @abstractmethod
    def _losses(self, coordinates: Floats) -> Floats: ...

    @abstractmethod
    def _density(self, coordinates: Floats) -> Floats: ...

    @abstractmethod
    def _masses(self, cuts: Floats) -> Floats:
        """The probability between neighbouring coordinates in each row."""

    def _means(self, function: Integrand, totals: Floats, kinks: Floats) -> Floats:
        first, last = np.searchsorted(kinks, totals - self.knots[[0, -1], None])
        met = np.minimum(first[:, None] + np.arange((last - first).max()), kinks.size - 1)
        own = np.broadcast_to(self._grid, (totals.size, self._grid.size))
        cuts = np.sort(np.hstack([own, self._coordinates(totals[:, None] - kinks[met])]), axis=1)
        # The function rises, so its values at a piece's ends bound its mean there. Most pieces of
        # a far tail need nothing more.
        ends, masses = function(totals[:, None], self._losses(cuts)), self._masses(cuts)
        least, doubt = ends[:, :-1] * masses, np.diff(ends) * masses
        unsure = doubt > 1e-14 * least.sum(axis=1, keepdims=True)
        parts = least + doubt / 2
        if isinstance(self, Polyline):
            # A large sample's pieces are so short that Simpson's rule is exact to 12 digits.
            middles = function(totals[:, None], self._losses((cuts[:, :-1] + cuts[:, 1:]) / 2))
            bend = middles * masses - parts
            short = (doubt <= 1e-2 * least) & (np.abs(bend) <= 1e-3 * doubt + 1e-14 * least)
            parts, unsure = np.where(short, parts + 2 / 3 * bend, parts), unsure & ~short
        settled = np.where(unsure, 0.0, parts).sum(axis=1)

        def integrand(points: Floats, rows: Integers) -> Floats:
            return function(totals[rows, None], self._losses(points)) * self._density(points)

        starts, widths = cuts[:, :-1][unsure], np.diff(cuts)[unsure]
        return add_pieces(integrand, starts, widths, np.nonzero(unsure)[0], settled)


class Atoms(Law):
    """Distinct losses in falling order, each with a weight."""

    def __init__(self, losses: Floats, weights: Floats | None = None) -> None:
        rising, index = np.unique(losses, return_inverse=True)
        counts = np.bincount(index, weights)[::-1]
        reached = np.cumsum(counts)
        self.knots, self.weights = rising[::-1].copy(), counts / reached[-1]
        self._reached = reached / reached[-1]

    @cached_property
    def tail(self) -> Piecewise:
        # The last cell, which holds no probability, gives a lone atom a cell too.
        edges = np.append(self.knots[::-1], np.nextafter(self.knots[0], np.inf))
        floors, zeros = np.append(self._reached[-2::-1], 0.0), np.zeros(self.knots.size)
        return Piecewise(edges, floors, zeros, zeros[None], zeros)

    def quantiles(self, probs: Floats) -> Floats:
        return self.knots[np.searchsorted(self._reached[:-1], probs + COUNT_ROUNDING, "right")]

    def _means(self, function: Integrand, totals: Floats, kinks: Floats) -> Floats:
        parts = (slice(start, start + _BATCH) for start in range(0, self.knots.size, _BATCH))
        sums = [(function(totals[:, None], self.knots[p]) * self.weights[p]).sum(1) for p in parts]
        return np.asarray(np.sum(sums, axis=0))


class Polyline(Continuous):
    """A smoothed sample. Its coordinate is minus the tail probability."""

    def __init__(self, losses: Floats) -> None:
        self._rising = np.sort(losses)
        self.knots, self._grid = self._rising[::-1], -np.linspace(0, 1, losses.size)[::-1]

    @cached_property
    def tail(self) -> Piecewise:
        kept = np.append(np.diff(self._rising) > 0, True)
        edges = np.append(self._rising[kept], np.nextafter(self.knots[0], np.inf))
        floors, falls = -np.append(self._grid[1:], 0.0), np.append(np.diff(self._grid), 0.0)
        floors, falls = floors[kept], falls[kept]
        return Piecewise(edges, floors, falls, np.array([falls, falls]) / 2, np.zeros(falls.size))

    def quantiles(self, probs: Floats) -> Floats:
        return self._losses(-probs)

    def _coordinates(self, losses: Floats) -> Floats:
        return np.interp(losses, self._rising, self._grid)

    def _losses(self, coordinates: Floats) -> Floats:
        return np.interp(coordinates, self._grid, self._rising)

    def _density(self, coordinates: Floats) -> Floats:
        return np.ones(coordinates.shape)

    def _masses(self, cuts: Floats) -> Floats:
        return np.diff(cuts)
