"""Call a user's function on arrays, however it was written, and find where it can be trusted."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pelve_frames._core.checks import without_float32_rounding
from pelve_frames._core.types import Floats

# Powers of two, so that 1 - u is exact for as long as it can be.
_LEVELS = np.concatenate(
    [2.0 ** np.arange(-432, -6), np.arange(1, 64) / 64, 1 - 2.0 ** -np.arange(7, 53)]
)
# A function must work from this level to 1 less it. Further out it may give up.
REQUIRED = 2.0**-30
_TRIALS = np.array([0.5, 0.9, 0.75, 0.3, 0.1, 0.04, 0.02, 0.007, 1e-3, 1e-5, 0.99])
_LARGEST_LOSS = 1e280
# Beyond this a square overflows, and a formula such as scipy's for the t may stop rising.
LARGEST_TRUSTED = 1e150
_BATCH = 512
_REVERSED = (
    "`f` takes the tail probability, not the confidence level, and gives a loss, not a return"
)
NOISY = "if `f` rounds, integrates or solves, it must do so to about 12 digits"


class UserFunction:
    """`function` gives the `measure`, "VaR" or "ES". Where it fails, the result is NaN."""

    def __init__(self, function: Callable[[Any], Any], measure: str) -> None:
        if not callable(function):
            raise TypeError(
                f"`f` must be a function that gives {measure} at a tail probability, got "
                f"{type(function).__name__}; for losses use `from_sample`, and for a scipy "
                "distribution `from_scipy`"
            )
        self._function, self.measure = function, measure
        self.name: str = getattr(function, "__name__", type(function).__name__)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            self._takes_arrays, self._needs_arrays = self._try_arrays(), False
            try:
                singly = np.array([self._at(u) for u in _TRIALS.tolist()])
            except (TypeError, AttributeError, IndexError):
                if not self._takes_arrays:
                    raise
                self._needs_arrays = True
                singly = np.array([self._at(u) for u in _TRIALS.tolist()])
            if self._takes_arrays and np.isfinite(singly).all():
                # A function for numbers may accept an array and still mix up its entries.
                together = self._on_array(_TRIALS)
                self._takes_arrays = np.allclose(together, singly, 1e-9, 1e-9 * np.ptp(singly))

    def _try_arrays(self) -> bool:
        try:
            self._on_array(_TRIALS)
        except Exception:  # code for numbers can fail on an array in any way
            return False
        return True

    def _on_array(self, u: Floats) -> Floats:
        values = np.asarray(self._function(u.copy()))
        if values.shape != u.shape or values.dtype.kind not in "iuf":
            raise ValueError("not a number for each level")
        return values.astype(float)

    def _at(self, u: float) -> float:
        if without_float32_rounding(u) != u:  # a model's own method would round such a level
            u = math.nextafter(u, 1)
        try:
            value = self._function(np.array([u]) if self._needs_arrays else u)
        except Exception as error:  # at an extreme level it may fail in any way, as by an index
            if not REQUIRED <= u <= 1 - REQUIRED:
                return math.nan
            if not isinstance(error, ArithmeticError | ValueError | KeyError):
                raise
            raise ValueError(
                f"`f` fails at eps={u:.12g} with {error!r}; it must give {self.measure} at "
                "every tail probability between 0 and 1"
            ) from error
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, complex):
            return math.nan
        if isinstance(value, bool) or not isinstance(value, Real | Decimal):
            raise TypeError(f"`f` must return a number, got {value!r} at eps={u:.12g}")
        return float(value)

    def _batch(self, u: Floats) -> Floats:
        if self._takes_arrays:
            with suppress(Exception):  # one extreme level may spoil the whole call
                return self._on_array(u)
        return np.array([self._at(level) for level in u.tolist()])

    def probe(self, u: Floats) -> Floats:
        starts = range(0, u.size, _BATCH)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return np.concatenate([u[:0], *(self._batch(u[i : i + _BATCH]) for i in starts)])

    def __call__(self, u: Floats) -> Floats:
        """The values, which must be finite except at 1."""
        values = self.probe(u)
        if (bad := np.flatnonzero(np.isnan(values) | (np.isinf(values) & (u < 1)))).size:
            raise self._not_finite(u[bad[0]], values[bad[0]])
        return values

    def _not_finite(self, u: float, value: float) -> ValueError:
        hint = ""
        if self.measure == "ES" and value == math.inf:
            hint = ". An infinite mean has no ES curve; use `from_value_at_risk`"
        return ValueError(
            f"`f` gives {value} at eps={u:.12g}; {self.measure} must be a finite loss at every "
            f"tail probability between 0 and 1{hint}"
        )

    def require_falling(self, u: Floats, values: Floats, noise: Floats | float) -> None:
        """`u` rises. A rise of the values within `noise` is taken for rounding."""
        noise = noise + 4 * np.spacing(np.abs(values))
        rises = values - noise - np.minimum.accumulate(values + noise)
        wrong = np.flatnonzero(rises > 0)
        if wrong.size:
            later = wrong[np.argmax(rises[wrong])]
            earlier = np.argmin((values + noise)[:later])
            is_slight = rises[later] < 1e-3 * abs(values[later]) and u[later] < 1.01 * u[earlier]
            advice = NOISY if is_slight else _REVERSED
            raise ValueError(
                f"{self.measure} must not rise with eps, but `f` gives {values[earlier]:.9g} at "
                f"eps={u[earlier]:.9g} and {values[later]:.9g} at eps={u[later]:.9g}; {advice}"
            )

    def usable_levels(self, least: float) -> tuple[Floats, Floats]:
        """Rising levels and the values there, as far out as these stay finite and in order.

        They reach down to `least`, or the function is refused.
        """
        values = self.probe(_LEVELS)
        finite = np.abs(values) < _LARGEST_LOSS
        required = (least <= _LEVELS) & (_LEVELS <= 1 - REQUIRED)
        if (bad := np.flatnonzero(required & ~finite)).size:
            nearest = bad[np.argmin(np.abs(_LEVELS[bad] - 0.5))]
            raise self._not_finite(_LEVELS[nearest], values[nearest])
        spread = np.ptp(values[(_LEVELS > 0.01) & (_LEVELS < 0.99)])
        common = (_LEVELS > 1e-3) & (_LEVELS < 0.999)
        self.require_falling(_LEVELS[common], values[common], 1e-9 * spread)
        with np.errstate(invalid="ignore"):
            broken = ~(np.diff(values) <= 1e-9 * (np.abs(values[1:]) + spread))
        broken |= ~(finite[1:] & finite[:-1])
        broken |= np.abs(values[:-1]) > max(LARGEST_TRUSTED, 1e20 * spread)
        first = np.flatnonzero(broken & (_LEVELS[:-1] < least)).max(initial=-1) + 1
        last = np.flatnonzero(broken & (_LEVELS[1:] > 1 - REQUIRED)).min(initial=broken.size)
        return _LEVELS[first : last + 1], values[first : last + 1]


def takes_from_one(quantiles: Callable[[Floats], Floats]) -> bool:
    """Whether the function computes 1 - u, and so cannot tell close levels near 0 apart."""
    first, second, third = quantiles(2.0**-40 * (1 + np.array([2.0**-30, 2.0**-20, 2.0**-6])))
    return bool(first == second != third)


class Recorder:
    """A function that keeps what it was asked, so that all its values can be checked."""

    def __init__(self, function: UserFunction) -> None:
        self._function, self._calls = function, [np.empty((2, 0))]

    def __call__(self, u: Floats) -> Floats:
        values = self._function(u)
        self._calls.append(np.array([u, values]))
        return values

    def seen(self) -> tuple[Floats, Floats]:
        """The levels in rising order, and the values there."""
        u, values = np.hstack(self._calls)
        u, first = np.unique(u, return_index=True)
        return u, values[first]
