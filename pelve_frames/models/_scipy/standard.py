"""A distribution before its location and scale are applied."""

import math
from abc import abstractmethod

import numpy as np

from pelve_frames._core.checks import check_probability
from pelve_frames._core.types import COUNT_ROUNDING, Floats
from pelve_frames.models._model import ArrayModel
from pelve_frames.models._numerics import Function, tail_mean

# Smaller numbers are about to underflow.
TINY = 1e-300


def mass_rounding(u: Floats) -> Floats:
    """How far `u` may be from the probability above a gap and still mean it, as 1 - 0.9 does."""
    return np.minimum(COUNT_ROUNDING, 1e-10 * u) + 1e-14 * np.minimum(u, 1 - u)


def infinite_mean(name: str) -> ValueError:
    return ValueError(
        f"{name} has an infinite mean, so it has no ES or PELVE; "
        "use a tail index above 1, or truncate the distribution; for VaR alone, as of a shock, "
        "use `from_value_at_risk(dist.isf)`, or `dist.iccdf` of a random variable"
    )


def unsettled_quantile(eps: float) -> ValueError:
    return ValueError(
        f"eps={eps:.12g} is the probability above a stretch that holds almost none, so rounding "
        "would decide where in it VaR lies; use a slightly larger `eps` for the lower side"
    )


class Standard(ArrayModel):
    """Its public methods refuse a level that it cannot resolve. The array methods never do."""

    @property
    def tail_index(self) -> float:
        """Moments of this order and above are known to be infinite."""
        return math.inf

    @property
    def least_prob(self) -> float:
        """Below this tail probability, VaR and ES are extrapolations that may be wrong."""
        return 0.0

    def scaled_moment(self, eps: float, order: float, loc: float, scale: float) -> float | None:
        """The tail moment of `loc + scale * loss`, where it has a closed form."""
        return None

    def mirrored(self) -> "Standard | None":
        """The distribution of minus the loss, where that is at hand."""
        return None

    def value_at_risk(self, eps: float) -> float:
        return self._quantile(self._check_eps(eps))

    def expected_shortfall(self, eps: float) -> float:
        return super().expected_shortfall(self._check_eps(eps))

    def _check_eps(self, eps: float) -> float:
        eps = check_probability("eps", eps)
        if eps < self.least_prob:
            raise ValueError(
                f"this distribution's tail is resolved only down to a probability of "
                f"{self.least_prob:.2g}, and {eps:.2g} is needed; use a larger `eps`"
            )
        return eps

    def _centred(self, eps: float) -> "Standard":
        return self

    def _mean_of(self, function: Function, eps: float, name: str) -> float:
        if eps < 1 or not (mirror := self.mirrored()):
            return super()._mean_of(function, eps, name)
        # The rarest gains lie at levels too close to 1 for floats.
        gains = mirror._mean_of(lambda x: function(-x), 0.5, name)
        return (self._mean_of(function, 0.5, name) + gains) / 2

    @property
    def _least_in_a_mean(self) -> float:
        """Integrals stop at this tail probability, and extrapolate the rest or fail."""
        return max(self.least_prob, TINY)

    def _tail_mean(self, function: Function, eps: float, name: str) -> float:
        def resolved(u: Floats) -> Floats:
            values, known = np.full(u.shape, np.nan), u >= self._least_in_a_mean
            values[known] = function(u[known])
            return values

        return tail_mean(resolved, eps, name, cheap=True)


class Continuous(Standard):
    """A distribution without atoms, which can be part of a mixture."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]: ...

    @abstractmethod
    def log_tails(self, losses: Floats) -> Floats:
        """Two rows: the logarithms of the probabilities above and below each loss."""

    def from_top(self) -> "Continuous":
        """The loss less its finite upper bound, which keeps its digits close to that bound."""
        return self

    def dual_pelve(self, eps: float) -> float:
        eps = self._check_eps(eps)
        model = self._spread_out(eps)
        with np.errstate(all="ignore"):
            prob = math.exp(model.log_tails(np.array([model.expected_shortfall(eps)]))[0, 0])
        return eps / self._check_eps(max(prob, math.ulp(0)))

    def pelve(self, eps: float) -> float:
        self._spread_out(self._check_eps(eps))
        return super().pelve(eps)

    def higher_order_pelve(self, eps: float, order: float) -> float:
        self._spread_out(self._check_eps(eps))
        return super().higher_order_pelve(eps, order)

    def _centred(self, eps: float) -> "Continuous":
        return self

    def _spread_out(self, eps: float) -> "Continuous":
        """The centred model. Its tail is never flat, so one that looks it has lost its digits."""
        model = self._centred(eps)
        var, es = model._quantile(eps), model.expected_shortfall(eps)
        if math.isfinite(var) and not es - var > max(1e-9 * abs(var), TINY):
            raise ValueError(
                f"at eps={eps:g} the tail is so narrow that floats cannot tell ES from VaR, "
                "though it is not flat; use a larger `eps`"
            )
        return model
