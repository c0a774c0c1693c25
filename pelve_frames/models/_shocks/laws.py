"""What a convolution needs of a tail model: fast quantiles, and their inverse."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from pelve_frames._types import COUNT_ROUNDING, Floats
from pelve_frames.models._shocks.quadrature import integrate


class Law(ABC):
    # Rising tail probabilities, and their losses, between which the quantiles are smooth.
    levels: Floats
    knots: Floats
    # The least tail probability that is known.
    floor = 0.0

    @abstractmethod
    def quantiles(self, levels: Floats) -> Floats: ...

    @abstractmethod
    def survival(self, losses: Floats) -> Floats:
        """The probability of exceeding each loss."""

    def mean_of(self, function: Callable[[Floats], Floats], kinks: Floats | None = None) -> float:
        """The mean of a function >= 0 of the loss, which is smooth between the losses `kinks`."""
        levels = self.levels if kinks is None else np.append(self.levels, self.survival(kinks))
        return integrate(lambda level: function(self.quantiles(level)), levels)


class Atoms(Law):
    """Equally likely losses."""

    def __init__(self, losses: Floats) -> None:
        self.rising = np.sort(losses)
        self.knots = self.rising[::-1]
        self.levels = np.arange(losses.size) / losses.size

    def quantiles(self, levels: Floats) -> Floats:
        ranks = ((levels + COUNT_ROUNDING) * self.knots.size).astype(np.int64)
        return self.knots[np.minimum(ranks, self.knots.size - 1)]

    def survival(self, losses: Floats) -> Floats:
        return (self.rising.size - np.searchsorted(self.rising, losses, "right")) / self.rising.size

    def mean_of(self, function: Callable[[Floats], Floats], kinks: Floats | None = None) -> float:
        return float(function(self.knots).mean())


class Polyline(Law):
    """A smoothed sample."""

    def __init__(self, losses: Floats) -> None:
        self.knots = np.sort(losses)[::-1]
        self.levels = np.linspace(0, 1, losses.size)

    def quantiles(self, levels: Floats) -> Floats:
        return np.interp(levels, self.levels, self.knots)

    def survival(self, losses: Floats) -> Floats:
        return np.interp(losses, self.knots[::-1], self.levels[::-1])
