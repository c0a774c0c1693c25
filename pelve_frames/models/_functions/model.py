"""What the models from a VaR curve and from an ES curve share."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pelve_frames._core.types import COUNT_ROUNDING, Floats
from pelve_frames.models._far_tail import far_excess
from pelve_frames.models._functions.reading import UserFunction
from pelve_frames.models._gauss import add_pieces
from pelve_frames.models._model import ArrayModel, may_wait
from pelve_frames.models._numerics import Function
from pelve_frames.models._orders import exceedance_probability
from pelve_frames.models._piecewise import Piecewise, Tolerance, fit

# A result whose estimated relative error is larger is refused.
WORST_ERROR = 1e-6


def fitted(function: Callable[[Floats], Floats], levels: Floats, tolerance: Tolerance) -> Piecewise:
    """If the function is too rough to follow everywhere, the usual levels are served first."""

    def urgency(u: Floats) -> Floats:
        return np.minimum(np.minimum(u, 1 - u), 1e-3)

    return fit(function, levels, tolerance, degree=16, most_halvings=8000, urgency=urgency)


def past_rounding(u: Floats) -> Floats:
    """Levels a little larger, so that 1 - 0.9 falls on the same side of a gap as 0.1."""
    return np.minimum(u + np.minimum(COUNT_ROUNDING, 1e-12 * u), 1.0)


def too_rare(name: str) -> ValueError:
    return ValueError(
        f"{name} is infinite, or rests on outcomes too rare for `f` to resolve; use a lighter "
        "tail or a lower order, and write `f` without `1 - eps` (`isf` for `ppf`)"
    )


def too_rough(name: str) -> ValueError:
    return ValueError(
        f"`f` has too many steps or too much noise to give {name}; use a larger `eps`, write `f` "
        "without `1 - eps` (`isf` for `ppf`), or pass losses to `from_sample`"
    )


@dataclass(frozen=True, repr=False, eq=False)
class FunctionModel(ArrayModel):
    """The distribution of the loss less `origin`. `table` is a fit of the `function`."""

    function: UserFunction
    table: Piecewise
    origin: float = 0.0
    _is_slow = True
    _mean_error = WORST_ERROR / 10

    @abstractmethod
    def _fitted_quantiles(self, u: Floats) -> Floats:
        """VaR from the table, without `origin`. It is good for integrals, not for single points."""

    @abstractmethod
    def _fit_errors(self) -> Floats:
        """The error of the mean of those over each cell."""

    @abstractmethod
    def _excess_and_error(self, eps: float) -> tuple[float, float]:
        """ES less VaR, and the error of that."""

    def _require_known(self, u: Floats) -> None:
        if u.size and u.min() < self.table.edges[0]:
            raise ValueError(
                f"`f` is resolved only down to eps={self.table.edges[0]:.1e}, got {u.min():g}; use "
                "a larger `eps`, or write `f` without `1 - eps` (`isf` for `ppf`)"
            )

    def _is_top_atom(self, var: float) -> bool:
        """Whether `var` is the largest loss and an atom, not a bound that rounding has reached."""
        top = self.table.floors[0] + self.table.falls[0]
        end, later = self.table.crossing(top - math.ulp(top) * np.array([16, 16_000]))
        return bool(later < 1.01 * end and top - var <= 16_000 * math.ulp(top))

    def _centred(self, eps: float) -> Self:
        # At 1, VaR may be infinite.
        var = self.origin + self._quantile(eps if eps < 1 else 0.5)
        excess, error = self._excess_and_error(eps if eps < 1 else 0.5)
        is_flat = excess <= 8 * math.ulp(var) and self._is_top_atom(var)
        if not is_flat and error + math.ulp(var) > WORST_ERROR * excess:
            if excess > 1e-5 * abs(var):
                raise too_rough(f"ES less VaR at eps={eps:g}")
            raise ValueError(
                f"at eps={eps:g}, ES and VaR agree in nearly all the digits of `f`, which leaves "
                f"too few for their difference; subtract {var:.6g} inside `f`, or raise `eps`"
            )
        return replace(self, origin=var)

    @may_wait
    def dual_pelve(self, eps: float) -> float:
        eps = self._check_eps(eps)
        model = self._centred(eps)
        es = model.expected_shortfall(eps)
        if es <= model._quantile(eps):
            return 1.0
        if es == -math.inf:
            raise ValueError("the mean loss is -inf, so there is no dual PELVE at eps=1")
        # An atom within the error of ES counts as reaching it.
        excess, error = self._excess_and_error(min(eps, 0.5))
        slack = min(4 * error + 1e-12 * excess, 1e-9 * max(abs(es), excess))
        least = es - slack - 4 * math.ulp(es + model.origin)
        return max(eps / (exceedance_probability(model._quantile, least, eps) or eps), 1.0)

    def _mean(
        self, part: Callable[[Floats, Floats], Floats], eps: float, name: str, base: float = 0.0
    ) -> float:
        """`base` plus the mean of part(u, VaR(u)) over (0, `eps`)."""
        self._require_known(np.array([eps]))
        edges = self.table.edges

        def at(u: Floats) -> Floats:
            return part(u, self._fitted_quantiles(u) - self.origin)

        def beyond(level: Callable[[Floats], Floats], prob: float) -> tuple[float, float]:
            levels = level(prob * np.array([1.0, 256.0]))
            edge = float(at(levels)[0])
            usual = self.table(np.array([1e-3, 0.5, 0.999]))
            # Where VaR has settled at a bound, its noise must not be extrapolated.
            if np.ptp(self._fitted_quantiles(levels)) <= 1e-3 * (np.ptp(usual) + abs(usual[1])):
                return prob * edge, 0.0
            excess, error = far_excess(lambda u: np.abs(at(level(u))), prob)
            return prob * edge + math.copysign(excess, edge), error

        knots = np.append(edges[edges < min(eps, edges[-1])], min(eps, edges[-1]))
        middles, widths = (knots[1:] + knots[:-1]) / 2, np.diff(knots)
        with np.errstate(over="ignore", invalid="ignore"):
            total, far_error = beyond(lambda u: u, edges[0])
            if eps > edges[-1]:
                gains, error = beyond(lambda u: 1 - u, 1 - edges[-1])
                total, far_error = total + gains, far_error + error + abs(gains) * (eps < 1)
            size = np.abs(at(middles)) @ widths + abs(total) + eps * abs(base)
            if not far_error <= WORST_ERROR * size < math.inf:
                raise too_rare(name)
            moved = (
                self._fitted_quantiles(middles) - self.origin + self._fit_errors()[: widths.size]
            )
            if np.hypot.reduce((part(middles, moved) - at(middles)) * widths) > WORST_ERROR * size:
                raise too_rough(name)
        [area] = add_pieces(lambda u, _: at(u), knots[:-1], np.diff(knots))
        return base + float((total + area) / eps)

    def _mean_of(self, function: Function, eps: float, name: str) -> float:
        return self._mean(lambda _, var: function(var), eps, name)

    def _moment(self, eps: float, order: float) -> float:
        def power(var: Floats) -> Floats:
            # The fit may dip below 0 by its error, where a fractional power has no value.
            return (np.maximum(var, 0) if order % 1 else var) ** order

        return self._mean_of(power, eps, f"the tail moment of order {order:g}")

    def _shortfall_of_order(self, eps: float, order: float) -> float:
        def weighted(u: Floats, var: Floats) -> Floats:
            return order * np.maximum(1 - u / eps, 0) ** (order - 1) * (var - middle)

        middle = self._shortfall(min(eps, 0.5))
        if middle <= self._quantile(eps):  # a flat tail
            return middle
        return self._mean(weighted, eps, f"ES of order {order:g}", middle)
