"""The tail model of a VaR curve, whose integral gives ES."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pelve_frames._core.checks import check_probability
from pelve_frames._core.progress import waiting
from pelve_frames._core.types import Floats
from pelve_frames._estimators.moments import check_low
from pelve_frames.models._far_tail import far_excess
from pelve_frames.models._functions.model import (
    WORST_ERROR,
    FunctionModel,
    fitted,
    past_rounding,
    too_rare,
    too_rough,
)
from pelve_frames.models._functions.reading import Recorder, UserFunction, takes_from_one
from pelve_frames.models._gauss import add_pieces
from pelve_frames.models._model import TailModel

# A function that computes 1 - u still works at this level.
_LEAST_REQUIRED = 2.0**-46


@dataclass(frozen=True, repr=False, eq=False)
class FromValueAtRisk(FunctionModel):
    def __repr__(self) -> str:
        return f"from_value_at_risk({self.function.name})"

    def _quantiles(self, u: Floats) -> Floats:
        self._require_known(u)
        levels, edges = u.ravel(), self.table.edges
        inner = np.minimum(levels, edges[-1])
        # At a gap VaR is the lower loss, whichever of the two `f` gives.
        here, after = self.function(np.append(inner, past_rounding(inner))).reshape(2, -1)
        size = np.abs(here) + np.ptp(self.table(np.array([0.01, 0.99])))
        var = np.where((here - after > 1e-9 * size) & (levels < 1 - 1e-6), after, here)
        if (last := levels > edges[-1]).any() and not self._ends_on_atom:
            given = self.function.probe(levels[last])
            var[last] = np.where(given <= var[last], given, self._least_loss)
        return (var - self.origin).reshape(u.shape)

    @cached_property
    def _ends_on_atom(self) -> bool:
        """Then f(1) is passed over: scipy's discrete `isf` gives 1 less than the least loss."""
        near, last = self.function.probe(np.array([self.table.edges[-1], 1 - 2.0**-53]))
        return bool(near == last)

    @cached_property
    def _least_loss(self) -> float:
        """For a function that fails at 1: its last value, or -inf if it is still falling there."""
        middle, near, last = self.table(np.array([0.5, 1 - 1e-9, 1]))
        return -math.inf if near - last > 1e-3 * (middle - last) else float(last)

    def _fitted_quantiles(self, u: Floats) -> Floats:
        return self.table(u)

    def _fit_errors(self) -> Floats:
        return self.table.errors

    @cached_property
    def _far_losses(self) -> tuple[float, float]:
        excess, error = far_excess(self.table, self.table.edges[0])
        if excess == math.inf:
            raise ValueError(
                f"{self!r} has an infinite mean, so its ES is infinite at every level and it has "
                "no PELVE; use `value_at_risk`, or cap the losses"
            )
        return excess, error

    @cached_property
    def _far_gains(self) -> tuple[float, float]:
        return far_excess(lambda rest: -self.table(1 - rest), 1 - self.table.edges[-1])

    def _means(self, u: Floats, origin: float) -> tuple[Floats, Floats, Floats]:
        """ES less `origin`, and its errors from the far tails and from the fit."""
        self._require_known(u)
        table, (excess, far_error) = self.table, self._far_losses
        heights, (cell, place) = table.floors - origin, table.locate(u)
        areas = np.cumsum(heights * table.widths + table.humps)
        areas += table.edges[0] * (heights[0] + table.falls[0]) + excess
        area = areas[cell] - table.hump_after(cell, place)
        area += heights[cell] * (u - table.edges[cell + 1])
        far_errors = np.full(u.shape, far_error)
        if (last := u > table.edges[-1]).any():
            gains, error = self._far_gains
            area[last] -= gains
            far_errors[last] += np.where(u[last] < 1, gains, 0.0) + error
        # The cells' errors have no common sign, so they add up in squares.
        fit_errors = np.hypot.accumulate(table.errors * table.widths)[cell]
        return area / u, far_errors / u, fit_errors / u

    def _checked_means(self, u: Floats, origin: float) -> Floats:
        """ES less `origin`."""
        means, far_errors, fit_errors = self._means(u, origin)
        var = self.table(np.minimum(u, 0.99))
        size = np.abs(means) + np.abs(var - origin) + np.abs(var)
        if (far_errors > WORST_ERROR * size).any():
            raise too_rare("the mean loss")
        if (rough := fit_errors > WORST_ERROR * size).any():
            raise too_rough(f"ES at eps={u[rough].max():g}")
        return means

    def _shortfalls(self, u: Floats) -> Floats:
        return self._checked_means(u, self.origin)

    def expected_shortfall(self, eps: float) -> float:
        eps = check_probability("eps", eps)
        # Measured from VaR, a flat tail's ES is exactly its VaR.
        var = self._quantile(min(eps, 0.5))
        return var + float(self._checked_means(np.array([eps]), self.origin + var)[0])

    def range_value_at_risk(self, low: float, high: float) -> float:
        high, edges = check_probability("high", high), self.table.edges
        if not edges[0] <= (low := check_low(low, high)) < edges[-1]:
            return super().range_value_at_risk(low, high)
        # It is integrated directly, since it exists even if the mean does not.
        first, last = np.searchsorted(edges, [low, high])
        knots = np.concatenate([[low], edges[first:last], [high]])
        errors = self.table.errors[self.table.locate(knots[:-1])[0]] * np.diff(knots)
        top, bottom = self._quantiles(np.array([low, high])) + self.origin
        if np.hypot.reduce(errors) > WORST_ERROR * (abs(top) + abs(bottom)) * (high - low) > 0:
            raise too_rough("this range's VaR")
        area = float(add_pieces(lambda u, _: self.table(u), knots[:-1], np.diff(knots))[0])
        if high > edges[-1]:
            gains, error = self._far_gains
            size = abs(area) + abs(top) * (high - low) + gains
            if not error + gains * (high < 1) <= WORST_ERROR * size < math.inf:
                raise too_rare("this range's VaR")
            area -= gains
        mean = np.clip(area / (high - low), bottom, top)
        return float(mean - self.origin)

    def _excess_and_error(self, eps: float) -> tuple[float, float]:
        var = self.origin + self._quantile(eps)
        excess, far_error, fit_error = (float(x[0]) for x in self._means(np.array([eps]), var))
        if far_error > WORST_ERROR * excess + math.ulp(var):
            raise too_rare("the mean loss")
        return excess, far_error + fit_error


def _read(function: UserFunction) -> FromValueAtRisk:
    levels, values = function.usable_levels(_LEAST_REQUIRED)
    falls, spread = np.abs(np.diff(values)), np.ptp(values[(levels > 0.01) & (levels < 0.99)])
    blur = 2.0**-52 * takes_from_one(function)

    def tolerance(u: Floats, var: Floats, share: Floats) -> Floats:
        # Only areas are read from the fit, so a narrow cell may be further off.
        fall = falls[np.searchsorted(levels[1:-1], u[:, -1], "right")]
        blurred = blur / np.maximum(np.ptp(u, axis=1), 2.0**-52) * np.ptp(var, axis=1)
        return np.asarray(np.maximum(1e-10, 1e-13 / share) * (fall + 1e-4 * spread) + blurred)

    recorder = Recorder(function)
    # Closer to 1, floats are too sparse for a fit.
    table = fitted(recorder, levels[levels <= 1 - 2.0**-36], tolerance)
    u, var = recorder.seen()
    u, var = u[u >= _LEAST_REQUIRED], var[u >= _LEAST_REQUIRED]
    function.require_falling(u, var, 1e-9 * (spread + np.abs(var - table(np.array([0.5])))))
    return FromValueAtRisk(function, table)


def from_value_at_risk(f: Callable[[Any], Any]) -> TailModel:
    """Make the tail model whose VaR at the tail probability eps is `f(eps)`.

    Parameters
    ----------
    f
        A function of one number or of an array, such as a scipy distribution's `isf`. It must be
        finite between 0 and 1, and must not rise. It is checked at some 9,000 levels.

    Returns
    -------
    TailModel
        The model. If the mean is infinite, it has VaR and can be a `shock`, but ES and PELVE are
        errors. So is any result that cannot be had to about 1e-6.

    Notes
    -----
    ES is the mean of `f` over (0, eps). `f` may jump, at a gap between losses, and be flat, at an
    atom. At a jump VaR is the lower loss.

    Examples
    --------
    >>> pareto = pf.models.from_value_at_risk(lambda eps: eps**-0.5)
    >>> round(pareto.expected_shortfall(0.01), 9), round(pareto.pelve(0.01), 9)
    (20.0, 4.0)
    """
    with waiting("from_value_at_risk"):
        return _read(UserFunction(f, "VaR"))
