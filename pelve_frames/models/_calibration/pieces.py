"""Pieces of generalised Pareto quantile functions, and their integrals in closed form."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from pelve_frames._core.types import Floats

Numbers = Floats | float

STRAIGHT = 2.0  # the `power` of a straight line
LOGARITHMIC = 1.0


def _off_zero(x: Numbers) -> Numbers:
    """Lets expm1(x) / x give its limit at x = 0. This is several times faster than `exprel`."""
    return x + 1e-100


class Pieces(NamedTuple):
    """From `start` to `end`, Q falls by `weight * (u / end) ** (power - 1)` for each unit of log u.

    `power` is 1 - shape, for the generalised Pareto shape; storing it so loses no digits as the
    shape nears 1. The fields broadcast, and each method gives a value for each piece.
    """

    start: Numbers
    end: Numbers
    power: Numbers
    weight: Numbers

    @classmethod
    def joined(cls, parts: Iterable["Pieces"]) -> Self:
        """Concatenate the pieces, and drop those of zero width."""
        table = np.hstack([np.vstack(np.broadcast_arrays(*part)) for part in parts], dtype=float)
        return cls(*table[:, table[1] > table[0]])

    def at(self, index: slice | int | np.ndarray) -> "Pieces":
        return Pieces(*(np.asarray(field)[index] for field in self))

    def times(self, factor: Numbers) -> "Pieces":
        return self._replace(weight=self.weight * factor)

    def _overlap(self, low: Numbers, high: Numbers) -> tuple[Floats, Floats]:
        """Each piece's part within (`low`, `high`): its upper edge over `end`, and log width."""
        low = np.minimum(np.maximum(low, self.start), self.end)
        high = np.minimum(np.maximum(high, low), self.end)
        with np.errstate(divide="ignore", over="ignore"):  # the first piece starts at 0
            return np.divide(high, self.end), np.log1p(np.divide(high - low, low))

    def fall(self, low: Numbers, high: Numbers) -> Floats:
        """Q(low) - Q(high), for `low` above 0."""
        edge, width = self._overlap(low, high)
        shape = _off_zero(1 - self.power)
        growth: Floats = np.expm1(shape * width) / shape
        return self.weight * edge ** (self.power - 1) * growth

    def excess(self, low: Numbers, high: Numbers) -> Floats:
        """What the fall from `low` to `high` adds to the excess at `high` and beyond."""
        edge, width = self._overlap(low, high)
        share: Floats = -np.expm1(-self.power * width)
        return self.weight * self.end * edge**self.power * share / self.power

    def deficit(self, low: Numbers, high: Numbers) -> Floats:
        """The integral of Q(low) - Q from `low` to `high`."""
        return high * self.fall(low, high) - self.excess(low, high)


def pareto_power(pelve: Numbers) -> Floats:
    """The `power` whose PELVE is constant at `pelve`; a straight line's where that is 1."""
    target = np.log(np.log(np.where(np.greater(pelve, 1), pelve, 2.0)))
    # Newton's method for y = log(power), on log(expm1(y) / y) = -target. That side is convex.
    y: Floats = np.where(target > 0, np.exp(-target) - np.exp(target), -2 * target)
    for _ in range(4):
        grown = np.expm1(away := _off_zero(y))
        slope = np.where(np.abs(y) < 1e-6, 0.5, 1 + 1 / grown - 1 / away)
        y = y - (np.log(grown / away) + target) / slope
    return np.exp(y)
