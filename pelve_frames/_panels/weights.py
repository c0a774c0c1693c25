"""A portfolio's target weights."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pelve_frames._core.checks import check_number
from pelve_frames._core.types import Booleans, Floats
from pelve_frames._panels.panel import Panel

Weights = Literal["equal"] | Mapping[str, float]

# Thirds typed as 0.33 are close enough to 1.
_SUM_ROUNDING = 0.0101


def checked_weights(weights: Mapping[str, float], cash: float) -> dict[str, float]:
    """Return the nonzero shares of capital. Refuse a sum that is neither 1 - `cash` nor 0."""
    shares = {name: check_number(f"weights[{name!r}]", share) for name, share in weights.items()}
    shares = {name: share for name, share in shares.items() if share}
    if not shares:
        raise ValueError("`weights` holds no position; give at least one ticker a weight")
    total, invested = math.fsum(shares.values()), 1.0 - check_number("cash", cash)
    if abs(total) <= 1e-9 * sum(map(abs, shares.values())) and cash in (0, 1):
        return shares
    if abs(total - invested) > _SUM_ROUNDING * abs(invested):
        raise ValueError(
            f"`weights` and `cash` must add up to 1, but give {total + cash:.6g}; divide the "
            f"weights by their sum, or set cash = {1 - total:.6g} to hold or borrow the rest"
        )
    return {name: share * invested / total for name, share in shares.items()}


@dataclass(frozen=True)
class TargetWeights:
    """The panel's `rows` that a portfolio may hold, and their weights."""

    rows: list[int]
    weights: Floats

    @classmethod
    def of(cls, panel: Panel, weights: Weights, cash: float) -> "TargetWeights":
        if isinstance(weights, Mapping):
            shares = checked_weights(weights, cash)
            if unknown := sorted(set(shares) - set(panel.tickers)):
                raise ValueError(
                    f"`weights` names {unknown}, for which there are no prices; "
                    "add their prices, or take them out"
                )
        elif isinstance(weights, str) and weights == "equal":
            if check_number("cash", cash) >= 1:
                raise ValueError(f"with equal weights `cash` must be below 1, got {cash!r}")
            shares = {ticker: (1 - cash) / len(panel.tickers) for ticker in panel.tickers}
        else:
            raise ValueError(
                f"`weights` must be 'equal' or a mapping of ticker to weight, got {weights!r}"
            )
        return cls([panel.row_of[name] for name in shares], np.array(list(shares.values())))

    def among(self, available: Booleans) -> Floats:
        """The weights when only some can be bought: longs and shorts each keep their total."""
        weights = self.weights * available
        for side in (self.weights > 0, self.weights < 0):
            if present := weights[side].sum():
                weights[side] *= self.weights[side].sum() / present
        return weights
