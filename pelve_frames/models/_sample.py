"""The tail model of a sample of losses.

A position counts losses from the largest, which has position 0, and Q is the quantile at a
position. Q is constant (empirical) or linear (smoothed) from each whole position to the next, so
every measure is a finite sum. The corrected method has the empirical Q, and its own VaR.
"""

import copy
import math
from bisect import bisect_left

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from pelve_frames._core.checks import (
    check_choice,
    check_magnitude,
    check_probability,
    least_samples,
    to_floats,
)
from pelve_frames._core.types import COUNT_ROUNDING, RANK_SHIFT, Floats, Integers, Method
from pelve_frames._estimators.moments import check_power
from pelve_frames.models._model import MEAN_ROUNDING, TailModel
from pelve_frames.models._numerics import UndefinedError
from pelve_frames.models._segments import Segmented, mean_powers

# A search that sums over more losses than this at each step may take seconds.
_MANY = 10**6


class Sample(Segmented):
    def __init__(self, losses: Floats, method: Method) -> None:
        self._losses = np.sort(losses)[::-1].copy()
        self._method, self._smoothed = method, method == "smoothed"
        self._pieces = losses.size - self._smoothed
        self._falls = np.append(self._losses[:-1] - self._losses[1:], 0.0)
        # `_excess[j]` is the integral of Q - Q(j) from 0 to j. No term is negative, so none cancel.
        steps = (np.arange(1, losses.size) - 0.5 * self._smoothed) * self._falls[:-1]
        self._excess: Floats = np.append(0, np.cumsum(steps, dtype=np.longdouble)).astype(float)

    def __repr__(self) -> str:
        return f"from_sample(<{self._losses.size:,} losses>, method={self._method!r})"

    def _positions(self, u: Floats, shift: float = 0.0) -> Floats:
        """Rounded where they are within float error of a whole number, as 100 × 0.29 is."""
        count = np.maximum(u * self._pieces - shift, 0.0)
        whole = np.floor(count + 0.5)
        rounded = (np.abs(count - whole) <= self._pieces * COUNT_ROUNDING) & (whole > 0)
        return np.where(rounded, whole, count)

    def _position(self, prob: float) -> float:
        return float(self._positions(np.array(prob)))

    def _drop(self, position: Floats | float, index: Integers | int) -> Floats:
        """How far Q has fallen below the loss at `index`."""
        return np.asarray((position - index) * self._falls[index] * self._smoothed)

    def _quantiles(self, u: Floats) -> Floats:
        position = self._positions(u)
        index = np.minimum(position.astype(np.int64), self._losses.size - 1)
        return self._losses[index] - self._drop(position, index)

    def _var_place(self, eps: float) -> tuple[int, float]:
        """The index of a loss, and how far VaR lies below it."""
        position = float(self._positions(np.array(eps), RANK_SHIFT * (self._method == "corrected")))
        index = min(int(position), self._losses.size - 1)
        return index, (position - index) * float(self._falls[index]) * (self._method != "empirical")

    def value_at_risk(self, eps: float) -> float:
        index, drop = self._var_place(check_probability("eps", eps))
        return float(self._losses[index] - drop)

    def _mean_excess(self, position: Floats) -> tuple[Integers, Floats]:
        """The index of the tail's last loss, and ES less that loss."""
        index = np.ceil(position).astype(np.int64) - 1
        area = self._excess[index] - 0.5 * (position - index) * self._drop(position, index)
        return index, area / position

    def _shortfalls(self, u: Floats) -> Floats:
        index, excess = self._mean_excess(self._positions(u))
        return self._losses[index] + excess

    def _check_eps(self, eps: float) -> float:
        eps = check_probability("eps", eps)
        if (size := self._losses.size) < (least := least_samples(eps, self._method)):
            held = "none" if size < least_samples(eps) else "under two"
            raise UndefinedError(
                f"{size} losses hold {held} in a tail of eps={eps:g}; "
                f"use at least {least:,} losses, or a larger `eps`"
            )
        return eps

    def _centred(self, eps: float) -> "Sample":
        centred = copy.copy(self)
        centred._losses = self._losses - self.value_at_risk(eps)
        return centred

    def pelve(self, eps: float) -> float:
        eps = self._check_eps(eps)
        tail, losses = self._position(eps), self._losses
        index, drop = self._var_place(eps)
        if losses[0] == losses[index] and drop == 0:
            return 1.0

        def height(position: int) -> float:
            return float(losses[position] - losses[index]) + drop

        def area(position: int) -> float:
            """The integral of Q - VaR, which rises up to the tail's edge and then falls."""
            last = min(position, losses.size - 1)
            return float(self._excess[last]) + position * height(last)

        end = bisect_left(range(self._pieces + 1), True, index + 1, key=lambda j: area(j) <= 0)
        if end > self._pieces:
            excess = area(index) + 0.5 * (tail - index) * drop
            return 1 / eps if area(self._pieces) <= MEAN_ROUNDING * excess else math.inf
        if self._smoothed:
            fall = float(self._falls[end - 1])
            scale = -height(end)
            left, start, fall = area(end - 1) / scale, height(end - 1) / scale, fall / scale
            radical = math.sqrt(start * start + 2 * fall * left)
            part = 2 * left / (radical - start) if start < 0 else (radical + start) / fall
        else:
            part = -area(end - 1) / height(end - 1)
        return max(1.0, min((end - 1 + part) / tail, 1 / eps))

    def dual_pelve(self, eps: float) -> float:
        tail = self._position(self._check_eps(eps))
        index, excess = self._mean_excess(np.array(tail))
        losses, base, es = self._losses, self._losses[index], float(excess)
        place, drop = self._var_place(eps)
        if losses[0] == losses[place] and drop == 0:  # VaR is the largest loss
            return 1.0
        least = es - MEAN_ROUNDING * abs(es)
        count = bisect_left(losses, True, 1, int(index) + 1, key=lambda loss: loss - base < least)
        if self._method == "empirical":
            return max(1.0, tail / count)
        part = max(0.0, (losses[count - 1] - base) - es) / self._falls[count - 1]
        shift = RANK_SHIFT * (self._method == "corrected")
        return max(1.0, float(tail / (count - 1 + part + shift)))

    def _between(self, low: float, high: float) -> tuple[Floats, Floats, Floats]:
        start, end = self._position(low), self._position(high)
        indices = np.arange(int(start), math.ceil(end))
        edges = np.concatenate([[start], indices[1:], [end]])
        first = self._losses[indices] - self._drop(edges[:-1], indices)
        last = np.append(first[1:], self.value_at_risk(high)) if self._smoothed else first
        return (edges - start) / (end - start), first, last

    @property
    def _is_slow(self) -> bool:
        return self._losses.size > _MANY

    def _holds_gains(self, eps: float) -> bool:
        return bool(self._between(0.0, eps)[2][-1] < 0)

    def _moment(self, eps: float, order: float) -> float:
        edges, first, last = self._between(0.0, eps)
        check_power(np.array([first[0], last[-1]]), order)
        return float(np.sum(np.diff(edges) * mean_powers(first, last, order)))


def _to_array(losses: ArrayLike | pl.Series) -> Floats:
    if isinstance(losses, pl.Series):
        return to_floats(losses)
    if isinstance(losses, np.ma.MaskedArray):
        losses = losses.compressed() if losses.ndim == 1 else losses
    values = np.asarray(losses) if not isinstance(losses, pl.Expr | pl.LazyFrame) else np.array(0)
    if values.ndim != 1:
        raise TypeError(
            f"`losses` must be one column of numbers, got {type(losses).__name__} of shape "
            f"{values.shape}; pass a list, an array or a Series such as `frame['loss']`"
        )
    if values.dtype == object:
        values = np.array([math.nan if value is None else value for value in values])
    if values.dtype.kind in "iuf":
        return values.astype(float)
    return to_floats(pl.Series("losses", values.tolist()))


def from_sample(losses: ArrayLike | pl.Series, method: Method = "empirical") -> TailModel:
    """Make the model of a sample of losses, which gives the same numbers as the expressions.

    Parameters
    ----------
    losses
        A list, array or series. A loss is positive, so pass returns negated. Null and NaN are
        left out.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).

    Returns
    -------
    TailModel
        The model. At an `eps` below 1 / n, where the expressions give null, its PELVE is an error
        and a row of `curve` is null. VaR and ES there are those of the sample's own distribution,
        which ends at its largest loss.

    Examples
    --------
    >>> claims = pf.models.from_sample([10, 6, 5, 3, 2, 1, 0, -1, -2, -4])
    >>> claims.value_at_risk(0.2), claims.expected_shortfall(0.2), claims.pelve(0.2)
    (5.0, 8.0, 2.625)
    """
    check_choice("method", method, Method)
    values = _to_array(losses)
    check_magnitude(values, "losses")
    values = values[~np.isnan(values)]
    least = 1 + (method == "smoothed")
    if values.size < least:
        raise ValueError(
            f"`losses` holds {values.size} valid values, and the {method} method needs {least}; "
            "check the column and its filters"
        )
    return Sample(values, method)
