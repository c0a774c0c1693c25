"""A large capital's tail under a Fréchet or a Gumbel shock, and the measures that follow."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from pelve_frames._types import Floats
from pelve_frames.models._shocks.total import Term


def upper_end(term: Term) -> float:
    """The largest loss, or `inf` if the quantiles are still rising at the rarest levels known."""
    if not term.law.floor:
        return float(term.law.knots[0])
    top, rare = term.quantile(term.law.floor), term.quantile(term.law.floor**0.75)
    if top - rare > 1e-3 * (top - term.quantile(0.5)):
        return math.inf
    # A thin upper end is approached slowly, so ask the model for a rarer level than the table's.
    return max(top, term.factor * term.model.value_at_risk(1e-300))


class Asymptotics(ABC):
    """Formulas in the `gap` by which a loss exceeds the most that the investment can lose."""

    # The shares of a wide gap at which a root is looked for.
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
    def _level(self, gap: float) -> float: ...

    @abstractmethod
    def _mean_excess(self, gap: float) -> float: ...

    def tail_probability(self, loss: float) -> float | None:
        level = self._level(loss - self._top) if loss > self._top else math.nan
        return level if 0 < level <= 1 else None

    def measures(self, eps: float) -> tuple[float | None, float | None, float | None]:
        """VaR, ES and PELVE; None where the formula has no root at a positive gap."""
        far = max(self._shock.quantile(eps * 1e-3), self._top - self._invested.quantile(0.5))
        if far <= 0:
            return None, None, None
        while self._level(far) > eps:
            far *= 2
        gap = _last_root(lambda x: self._level(x) - eps, far, self._scan)
        if gap is None:
            return None, None, None
        var = self._top + gap
        matched = _last_root(lambda x: gap - x - self._mean_excess(x), gap, self._scan)
        pelve = None
        if matched is not None and self._level(1.001 * matched) < self._level(matched) <= 1:
            pelve = self._level(matched) / eps
        return var, var + self._mean_excess(gap), pelve


def _last_root(function: Callable[[float], float], far: float, scan: Floats) -> float | None:
    """The largest root in (0, `far`) of a function that is negative at `far`."""
    high = far
    for low in far * scan:
        if function(low) > 0:
            return float(brentq(function, low, high, xtol=1e-12 * low))
        high = low
    return None


class Frechet(Asymptotics):
    """Theorems 3.1 and 3.2, with the shock's tail taken as a pure power from the capital on."""

    def __init__(self, invested: Term, shock: Term, tail_index: float) -> None:
        super().__init__(invested, shock)
        self._index = tail_index

    def _moment(self, gap: float, power: float) -> float:
        """The mean of (gap / distance)^power, for the distance from the investment's loss."""
        return self._invested.law.mean_of(
            lambda x: (gap / (gap + np.maximum(self._top - x, 0))) ** power
        )

    def _scaled(self, gap: float, anchor: float) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            factor = np.float64(anchor / gap) ** self._index * self._moment(gap, self._index)
            return float(factor * self._shock.survival(anchor))

    def tail_probability(self, loss: float) -> float | None:
        # Equation 3.1 reads the shock's tail at the loss, where 3.2 reads it at the capital.
        level = self._scaled(loss - self._top, loss) if loss > max(self._top, 0) else math.nan
        return level if 0 < level <= 1 else None

    def _level(self, gap: float) -> float:
        return self._scaled(gap, self._invested.factor)

    def _mean_excess(self, gap: float) -> float:
        index = self._index
        return gap * self._moment(gap, index - 1) / ((index - 1) * self._moment(gap, index))


class Gumbel(Asymptotics):
    """Theorems 4.1 and 4.2, with 1 / hazard rate as the auxiliary function."""

    # The level may rise from a gap of 0 before it falls, and long steps would miss the hump.
    _scan = np.cumprod([0.8] * 30 + [0.1] * 9)

    def __init__(self, invested: Term, shock: Term, endpoint_index: float) -> None:
        super().__init__(invested, shock)
        self._gamma = math.gamma(endpoint_index + 1)

    def _level(self, gap: float) -> float:
        near_top = self._invested.survival(self._top - self._mean_excess(gap))
        return self._gamma * near_top * self._shock.survival(gap)

    def _mean_excess(self, gap: float) -> float:
        level, step = self._shock.survival(gap), 1e-4
        wider = self._shock.quantile(level * math.exp(step))
        return (self._shock.quantile(level * math.exp(-step)) - wider) / (2 * step)
