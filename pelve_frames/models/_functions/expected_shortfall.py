"""The tail model of an ES curve, whose derivative gives VaR."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pelve_frames._core.checks import check_probability
from pelve_frames._core.progress import waiting
from pelve_frames._core.types import Floats
from pelve_frames.models._functions.model import (
    WORST_ERROR,
    FunctionModel,
    fitted,
    past_rounding,
    too_rough,
)
from pelve_frames.models._functions.reading import NOISY, REQUIRED, Recorder, UserFunction
from pelve_frames.models._model import TailModel, may_wait
from pelve_frames.models._piecewise import Piecewise, chebyshev_basis
from pelve_frames.models._slopes import log_slopes

# The largest gains move ES too little to be read from it. Draws and sums treat them as one loss.
_LAST_LEVEL = 1 - 1e-7


@dataclass(frozen=True, repr=False, eq=False)
class FromExpectedShortfall(FunctionModel):
    def __repr__(self) -> str:
        return f"from_expected_shortfall({self.function.name})"

    def _shortfalls(self, u: Floats) -> Floats:
        self._require_known(u)
        values = self.function.probe(u.ravel()).reshape(u.shape)
        # A formula may fail at 1 itself, where ES is continuous.
        failed = ~np.isfinite(values)
        values[failed] = self.function(np.minimum(u[failed], 1 - 2.0**-53))
        return values - self.origin

    def _excesses(self, u: Floats) -> tuple[Floats, Floats]:
        """ES less VaR, which is -u × ES'(u), and its error."""
        self._require_known(u)

        def shortfalls(levels: Floats) -> Floats:
            return self.function(np.minimum(levels, 1 - 2.0**-53))

        slopes, errors = log_slopes(shortfalls, past_rounding(u))
        return np.where(-slopes > errors, -slopes, 0.0), errors

    def quantiles_and_errors(self, u: Floats) -> tuple[Floats, Floats]:
        excess, errors = self._excesses(u)
        var = self._shortfalls(u) - excess
        # An atom at 0 must not pass for a gain.
        return np.where((np.abs(var) < 4 * errors) & (excess > 0), 0.0, var), errors

    def _quantiles(self, u: Floats) -> Floats:
        return self.quantiles_and_errors(np.minimum(u.ravel(), _LAST_LEVEL))[0].reshape(u.shape)

    def noise(self, u: Floats) -> Floats:
        """The error of `_quantiles` along each row of levels."""
        excess, errors = self._excesses(np.minimum(u.ravel(), _LAST_LEVEL))
        # Just before a kink in VaR, the error is larger than its estimate.
        is_narrow = np.ptp(u, axis=1, keepdims=True) < 1e-3 * u
        errors += WORST_ERROR * excess * is_narrow.ravel()
        return np.asarray(errors.reshape(u.shape).max(axis=1))

    @may_wait
    def value_at_risk(self, eps: float) -> float:
        level = np.array([check_probability("eps", eps)])
        var, error = (float(x[0]) for x in self.quantiles_and_errors(level))
        if (
            error
            > WORST_ERROR * (self._shortfall(eps) - var) + 1e-9 * abs(var + self.origin) + 1e-300
        ):
            if eps > 0.999:
                raise ValueError(
                    f"VaR at eps={eps:.12g} moves ES too little to be read from `f`; use an `eps` "
                    "further from 1, or `from_value_at_risk`"
                )
            raise too_rough(f"VaR at eps={eps:g}")
        return var

    @may_wait
    def pelve(self, eps: float) -> float:
        if check_probability("eps", eps) == 1:  # VaR is below the mean, unless the loss is constant
            return 1.0 if self._shortfall(REQUIRED) <= self._shortfall(1.0) else math.inf
        pelve = super().pelve(eps)
        if 1 < pelve < 0.999 / eps:
            # An error in VaR moves PELVE by its share of ES less VaR at the wider level.
            excesses, errors = self._excesses(np.array([eps, pelve * eps]))
            if errors[0] > 1e-3 * excesses[1]:
                raise too_rough(f"PELVE at eps={eps:g}")
        return pelve

    def _fitted_quantiles(self, u: Floats) -> Floats:
        return self.table(u) + u * self.table.slopes(u)

    def _fit_errors(self) -> Floats:
        return np.asarray(self.table.errors * self.table.edges[1:] / self.table.widths)

    def _excess_and_error(self, eps: float) -> tuple[float, float]:
        excess, error = self._excesses(np.array([eps]))
        return float(excess[0]), float(error[0])


def _require_concave(u: Floats, es: Floats, noise: Floats) -> None:
    """u × ES(u) must lie on or above each of its chords."""
    area = u * es
    for stride in (256, 64, 16, 4, 1):
        before, middle, after = slice(-2 * stride), slice(stride, -stride), slice(2 * stride, None)
        share = (u[middle] - u[before]) / (u[after] - u[before])
        sag = area[before] + share * (area[after] - area[before]) - area[middle]
        allowed = noise[middle] + (1 - share) * noise[before] + share * noise[after]
        if (sag > allowed).any():
            i = np.argmax(np.where(sag > allowed, sag, 0.0)) + stride
            points = [i - stride, i, i + stride]
            first, second = np.diff(area[points]) / np.diff(u[points])
            raise ValueError(
                f"`f` is no ES curve: eps × f(eps) must be continuous and concave, since its slope "
                f"is VaR, but that slope rises from {first:.9g} to {second:.9g} around "
                f"eps={u[i]:.6g}; if `f` gives VaR, use `from_value_at_risk`, and {NOISY}"
            )


def _require_vanishing(table: Piecewise, size: float) -> None:
    """u × ES(u) must tend to 0. Its limit is extrapolated from three levels, by Aitken's rule."""
    u = table.edges[0] * 16.0 ** np.arange(3)
    first, second, third = (u * table(u)).tolist()
    bend = (third - second) - (second - first)
    limit = first - (second - first) ** 2 / bend if bend > 1e-12 * abs(first) else first
    if min(abs(first), abs(limit if first < second else first)) > WORST_ERROR * size:
        raise ValueError(
            f"`f` is no ES curve: eps × f(eps) must tend to 0 with eps, but is still {first:.6g} "
            f"at eps={u[0]:.0e}; for a tail this heavy use `from_value_at_risk`"
        )


def _require_mean(function: UserFunction, size: float) -> None:
    """ES must settle as eps nears 1, whether or not the formula works at 1 itself."""
    levels = 1 - np.array([2.0**-40, 2.0**-53, 0])
    values = function.probe(levels)
    if np.isfinite(values[-1]):
        function.require_falling(levels[::2], values[::2], WORST_ERROR * size)
    elif not abs(values[0] - values[1]) <= WORST_ERROR * size:
        raise ValueError(
            f"`f` is no ES curve: at eps=1 it must give the mean loss, but it gives {values[-1]}, "
            "and does not settle before; if `f` gives VaR, use `from_value_at_risk`"
        )


def _is_blurred(function: UserFunction) -> bool:
    """Whether it is noisy at small levels, as if it computes 1 - u. A kink spoils only one span."""
    nodes, to_series, _ = chebyshev_basis(16)
    u = 2.0 ** -np.array([[31.0], [33.0], [35.0]]) * (1 + (nodes + 1) / 64)
    values = function.probe(u.ravel()).reshape(u.shape)
    with np.errstate(invalid="ignore"):
        errors = np.abs(values @ to_series[:, -4:]).max(axis=1)
    return bool((errors <= 1e-13 * np.abs(values).max(axis=1)).sum() < 2)


def _read(function: UserFunction) -> FromExpectedShortfall:
    levels, values = function.usable_levels(REQUIRED)
    spread = np.ptp(values[(levels > 0.01) & (levels < 0.99)])

    blur = 4e-16 * _is_blurred(function)

    def tolerance(u: Floats, es: Floats, _: Floats) -> Floats:
        share = 1e-11 + np.minimum(blur / u[:, 0], 1)
        return np.asarray(1e-11 * spread + share * np.abs(es[:, 0] - mean))

    mean, recorder = values[-1], Recorder(function)
    table = fitted(recorder, levels[levels <= 1 - REQUIRED], tolerance)
    # The model ends where the function turns noisy, since its slope would be noisier still.
    noisy = (table.errors > 1e-8 * (np.abs(table.floors) + spread)) & (table.edges[1:] <= REQUIRED)
    table = table.after(int(np.flatnonzero(noisy).max(initial=-1)) + 1)
    _require_vanishing(table, abs(mean) + spread)
    u, es = recorder.seen()
    u, es = u[u >= table.edges[0]], es[u >= table.edges[0]]
    noise = 1e-9 * (np.abs(es - mean) + spread) + np.minimum(1e-14 + 1e-15 / u, 1) * np.abs(es)
    function.require_falling(u, es, noise)
    _require_concave(u, es, u * noise)
    _require_mean(function, abs(mean) + spread)
    return FromExpectedShortfall(function, table)


def from_expected_shortfall(f: Callable[[Any], Any]) -> TailModel:
    """Make the tail model whose ES at the tail probability eps is `f(eps)`.

    Parameters
    ----------
    f
        A function of one number or of an array. It is checked at some 9,000 levels.

    Returns
    -------
    TailModel
        The model. A result of it that cannot be had to about 1e-6 is an error.

    Notes
    -----
    By Theorem 2.6 of the paper, `f` is an ES curve exactly if eps × f(eps) is continuous and
    concave, and tends to 0 with eps. Any other function is refused. VaR is the slope of that
    product, from the right: a kink is a gap between losses, and a straight part is an atom.

    References
    ----------
    Laudagé and Sass, "PELVE from a regulatory perspective".

    Examples
    --------
    >>> model = pf.models.from_expected_shortfall(lambda eps: 1 - eps**2)
    >>> round(model.value_at_risk(0.1), 4), round(model.pelve(0.1), 4)
    (0.97, 1.7321)
    """
    with waiting("from_expected_shortfall"):
        return _read(UserFunction(f, "ES"))
