"""A large capital's tail under a Fréchet or a Gumbel shock, and the measures that follow."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from pelve_frames._core.types import Floats
from pelve_frames.models._shocks.total import Term


def upper_end(term: Term) -> float:
    """The largest loss, or `inf` if VaR still rises at the smallest probability known."""
    if not term.law.floor:
        return float(term.law.knots[0])
    top, rare = term.quantile(term.law.floor), term.quantile(term.law.floor**0.75)
    if top - rare > 1e-3 * (top - term.quantile(0.5)):
        return math.inf
    # Where the density vanishes at the bound, VaR nears it slowly, so look beyond the table's end.
    try:
        return max(top, term.factor * term.model.value_at_risk(1e-300))
    except ValueError:  # the model does not resolve so small a level
        return top


class Asymptotics(ABC):
    """Formulas in the `gap` by which a loss exceeds the most that the investment can lose."""

    # To bracket a root, a gap that is too wide is multiplied by each of these in turn.
    _scan = 0.1 ** np.arange(1.0, 13.0)

    def __init__(self, invested: Term, shock: Term) -> None:
        self._invested, self._shock, self._top = invested, shock, upper_end(invested)
        if self._top == math.inf:
            raise ValueError(
                "the asymptotics need an `investment` with a largest loss; use a sample or a "
                "bounded distribution, or keep to the exact measures"
            )
        if upper_end(shock) < math.inf:
            raise ValueError(
                "the asymptotics need a `shock` without a largest loss; fit a distribution to it "
                "(see `tail_shape`), or keep to the exact measures"
            )

    @abstractmethod
    def _probability(self, gap: float) -> float:
        """The approximate probability that the total exceeds the loss at `gap`."""

    @abstractmethod
    def _mean_excess(self, gap: float) -> float:
        """The approximate mean amount by which it then exceeds that loss."""

    def tail_probability(self, loss: float) -> float | None:
        prob = self._probability(loss - self._top) if loss > self._top else math.nan
        return prob if 0 < prob <= 1 else None

    def _gap(self, eps: float) -> float | None:
        far = max(self._shock.quantile(eps * 1e-3), self._top - self._invested.quantile(0.5))
        if far <= 0:
            return None
        while self._probability(far) > eps:
            far *= 2
        return _last_root(lambda x: self._probability(x) - eps, far, self._scan)

    def measures(self, eps: float) -> tuple[float | None, ...]:
        """VaR, ES and PELVE; None where the formula has no root at a positive gap."""
        if (gap := self._gap(eps)) is None:
            return None, None, None
        var = self._top + gap
        matched = _last_root(lambda x: gap - x - self._mean_excess(x), gap, self._scan)
        pelve = None
        if matched and self._probability(1.001 * matched) < self._probability(matched) <= 1:
            pelve = self._probability(matched) / eps
        return var, var + self._mean_excess(gap), pelve


def _last_root(function: Callable[[float], float], far: float, scan: Floats) -> float | None:
    """The largest root in (0, `far`) of a function that is negative at `far`."""
    high = far
    for low in far * scan:
        if function(low) > 0:
            return float(brentq(function, low, high, xtol=1e-12 * low, maxiter=500))
        high = low
    return None


class Frechet(Asymptotics):
    """Theorems 3.1 and 3.2, with the shock's tail taken as a pure power from the capital on."""

    def __init__(self, invested: Term, shock: Term, tail_index: float) -> None:
        super().__init__(invested, shock)
        self._index = tail_index
        # The heavier the tail, the further the root may lie below the first guess.
        self._scan = self._scan ** min(max(1.0, 1 / tail_index), 20.0)

    def _moment(self, gap: float, power: float) -> float:
        """The mean of (gap / distance)^power, for the distance from the investment's loss."""

        def closeness(top: Floats, loss: Floats) -> Floats:
            return (gap / (gap + np.maximum(top - loss, 0))) ** power

        return float(self._invested.law.means(closeness, np.array([self._top]), np.empty(0))[0])

    def _scaled(self, gap: float, anchor: float) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            factor = np.float64(anchor / gap) ** self._index * self._moment(gap, self._index)
            return float(factor * self._shock.survival(anchor))

    def tail_probability(self, loss: float) -> float | None:
        # Equation 3.1 reads the shock's tail at the loss, where 3.2 reads it at the capital.
        prob = self._scaled(loss - self._top, loss) if loss > max(self._top, 0) else math.nan
        return prob if 0 < prob <= 1 else None

    def _probability(self, gap: float) -> float:
        return self._scaled(gap, self._invested.factor)

    def measures(self, eps: float) -> tuple[float | None, ...]:
        """Without a finite mean there is only VaR, by part (a) of Theorem 3.2."""
        if self._index > 1:
            return super().measures(eps)
        gap = self._gap(eps)
        return (None if gap is None else self._top + gap,)

    def _mean_excess(self, gap: float) -> float:
        index = self._index
        return gap * self._moment(gap, index - 1) / ((index - 1) * self._moment(gap, index))


class Gumbel(Asymptotics):
    """Theorems 4.1 and 4.2, with 1 / hazard rate as the auxiliary function."""

    # The probability may first rise with the gap and then fall. Long steps could skip that peak.
    _scan = np.cumprod([0.8] * 30 + [0.1] * 9)

    def __init__(self, invested: Term, shock: Term, endpoint_index: float) -> None:
        super().__init__(invested, shock)
        self._gamma = math.gamma(endpoint_index + 1)

    def _probability(self, gap: float) -> float:
        near_top = self._invested.survival(self._top - self._mean_excess(gap))
        return self._gamma * near_top * self._shock.survival(gap)

    def _mean_excess(self, gap: float) -> float:
        prob, step = self._shock.survival(gap), 1e-4
        wider = self._shock.quantile(prob * math.exp(step))
        return (self._shock.quantile(prob * math.exp(-step)) - wider) / (2 * step)
