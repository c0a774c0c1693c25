"""What a convolution needs of a tail model: fast quantiles, and their inverse."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from pelve_frames._core.types import COUNT_ROUNDING, Floats
from pelve_frames.models._shocks.quadrature import integrate


class Law(ABC):
    """The distribution of one term of the sum."""

    # Rising tail probabilities, and their losses, between which the quantiles are smooth.
    probs: Floats
    knots: Floats
    # The least tail probability that is known.
    floor = 0.0

    @abstractmethod
    def quantiles(self, probs: Floats) -> Floats: ...

    @abstractmethod
    def survival(self, losses: Floats) -> Floats:
        """The probability of exceeding each loss."""

    def mean_of(self, function: Callable[[Floats], Floats], kinks: Floats | None = None) -> float:
        """The mean of a function >= 0 of the loss, which is smooth between the losses `kinks`."""
        probs = self.probs if kinks is None else np.append(self.probs, self.survival(kinks))
        return integrate(lambda prob: function(self.quantiles(prob)), probs)


class Atoms(Law):
    """Equally likely losses."""

    def __init__(self, losses: Floats) -> None:
        self.rising = np.sort(losses)
        self.knots = self.rising[::-1]
        self.probs = np.arange(losses.size) / losses.size

    def quantiles(self, probs: Floats) -> Floats:
        ranks = ((probs + COUNT_ROUNDING) * self.knots.size).astype(np.int64)
        return self.knots[np.minimum(ranks, self.knots.size - 1)]

    def survival(self, losses: Floats) -> Floats:
        return (self.rising.size - np.searchsorted(self.rising, losses, "right")) / self.rising.size

    def mean_of(self, function: Callable[[Floats], Floats], kinks: Floats | None = None) -> float:
        return float(function(self.knots).mean())


class Polyline(Law):
    """A smoothed sample."""

    def __init__(self, losses: Floats) -> None:
        self.knots = np.sort(losses)[::-1]
        self.probs = np.linspace(0, 1, losses.size)

    def quantiles(self, probs: Floats) -> Floats:
        return np.interp(probs, self.probs, self.knots)

    def survival(self, losses: Floats) -> Floats:
        return np.interp(losses, self.knots[::-1], self.probs[::-1])
