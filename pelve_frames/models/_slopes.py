"""One-sided derivatives of a function of the tail probability, which may have kinks and jumps."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from pelve_frames._core.types import Floats
from pelve_frames.models._numerics import UndefinedError
from pelve_frames.models._piecewise import chebyshev_basis

_DEGREE = 8
_NODES, _TO_SERIES, _ = chebyshev_basis(_DEGREE)
_TO_SLOPE = _TO_SERIES @ chebyshev.chebval(-1, chebyshev.chebder(np.eye(_DEGREE + 1)))
# Markov's inequality: the most by which a polynomial's slope magnifies an error in its values.
_GAIN = 2 * _DEGREE**2
# Over a shorter span, a function that computes 1 - u would pass for a constant.
_LEAST_SPAN = 1e-14
# So would one that rounds its result, over less than this share of u.
_LEAST_SHARE = 3e-9


def _one_sided(function: Callable[[Floats], Floats], u: Floats, side: int) -> Floats:
    """Rows of u × f'(u) from the right (`side` 1) or the left (-1), its error, and rounding's part.

    A polynomial is fitted over ever shorter spans, until rounding outweighs what that gains.
    `scipy.differentiate` assumes a smooth function, and stops at the first kink that it meets.
    """
    best = np.array([[0.0], [np.inf], [np.inf]]).repeat(u.size, axis=1)
    spans = np.minimum(u / 16, 1 - u) if side > 0 else u / 16
    pending = np.flatnonzero(spans > 0)
    for _ in range(9):
        if not pending.size:
            break
        at, span = u[pending], spans[pending]
        points = np.minimum(at[:, None] + side * span[:, None] * (_NODES + 1) / 2, 1.0)
        values = function(points.ravel()).reshape(points.shape)
        heights = values - values[:, :1]
        slope = side * 2 * (heights @ _TO_SLOPE) * at / span
        rounding = np.spacing(np.abs(values).max(axis=1) + np.abs(slope)) * _GAIN * at / span
        error = rounding + 4 * np.abs(heights @ _TO_SERIES[:, -2:]).max(axis=1) * _GAIN * at / span
        better = error < best[1, pending]
        best[:, pending[better]] = np.array([slope, error, rounding])[:, better]
        spans[pending] /= 8
        is_long = span > 8 * np.maximum(_LEAST_SPAN, _LEAST_SHARE * at)
        pending = pending[(best[1, pending] > 16 * rounding) & is_long]
    return best


def log_slopes(function: Callable[[Floats], Floats], u: Floats) -> tuple[Floats, Floats]:
    """u × f'(u), from the right at a kink, and its error."""
    slopes, errors, rounding = _one_sided(function, u, 1)
    poor = np.flatnonzero((errors > 1e-10 * np.abs(slopes)) | (errors > 8 * rounding))
    left, left_errors, _ = _one_sided(function, u[poor], -1)
    # The slope from the left serves where the two agree, and where a kink lies just to the right.
    # Such a kink shows as an error that is gone a little further on.
    further = _one_sided(function, np.minimum(u[poor] * 1.001, 1), 1)[1]
    before_kink = errors[poor] > 8 * np.maximum(rounding[poor], further)
    apart = np.abs(left - slopes[poor])
    before_kink &= errors[poor] > 1e-8 * apart  # or else it is at u, but for rounding
    better = (left_errors < errors[poor]) & (before_kink | (apart < 4 * errors[poor]))
    slopes[poor[better]], errors[poor[better]] = left[better], left_errors[better]
    return slopes, errors


def hazard_from_quantiles(quantiles: Callable[[Floats], Floats], eps: float) -> float:
    """The hazard rate just above VaR(`eps`)."""
    slope = error = 0.0
    if np.isfinite(quantiles(np.array([eps]))).all():
        slope, error, _ = _one_sided(quantiles, np.array([eps]), -1)[:, 0].tolist()
    if not error < -1e-5 * slope:
        raise UndefinedError(
            f"there is no hazard rate at eps={eps:g}: VaR is flat there (an atom), jumps (a gap), "
            "or has too few digits to give a slope; use another `eps`, or a smooth model"
        )
    return -1 / slope
