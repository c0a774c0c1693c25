"""ES of the distribution that is calibrated to each window's PELVE at two values of eps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pelve_frames._core.checks import PELVE_ROUNDING, check_eps
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import Column, Floats, Method
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import by_rows

_CHUNK = 8192  # rows whose temporaries fit the cache


@dataclass(frozen=True)
class _CalibratedShortfall:
    """ES at `target_eps`, calibrated at the smaller eps of `inner` and the larger of `outer`."""

    target_eps: float
    inner: Tail
    outer: Tail
    fields: tuple[str, ...] = ("expected_shortfall",)

    @property
    def eps(self) -> float:
        return self.inner.eps

    @property
    def method(self) -> Method:
        return self.inner.method

    def __call__(self, values: Floats, spans: Spans, min_samples: int) -> list[Floats]:
        estimates = self.inner(values, spans, min_samples) + self.outer(values, spans, min_samples)
        known = np.isfinite(estimates[2]) & np.isfinite(estimates[4])  # the two PELVEs
        # Most rows have the same estimates as the row before, so only the others are solved.
        changed = np.zeros(spans.rows, bool)
        changed[:1] = True
        for estimate in estimates:
            changed[1:] |= estimate[1:] != estimate[:-1]
        rows = np.flatnonzero(changed & known)
        results = np.full(rows.size + 1, np.nan)
        for first in range(0, rows.size, _CHUNK):
            chunk = rows[first : first + _CHUNK]
            results[first + 1 : first + 1 + _CHUNK] = self._solve(*(e[chunk] for e in estimates))
        return [results[np.cumsum(changed & known) * known]]

    def _solve(
        self, var1: Floats, es1: Floats, pelve1: Floats, var2: Floats, pelve2: Floats
    ) -> Floats:
        # Imported here because `models` loads scipy.
        from pelve_frames.models._calibration.targets import es_eps_of
        from pelve_frames.models._calibration.two_points import two_points

        eps1, eps2, target_eps = self.inner.eps, self.outer.eps, self.target_eps
        es_eps1, es_eps2 = es_eps_of(eps1, pelve1), es_eps_of(eps2, pelve2)
        es_eps2 = np.where(es_eps2 <= es_eps1 * (1 + PELVE_ROUNDING), es_eps1, es_eps2)
        pieces = two_points(eps1, eps2, es_eps1, es_eps2, as_printed=False)
        head = pieces[0]

        # The difference of the two VaRs sets the scale or, if they are equal, ES less VaR does.
        fall = head.fall(eps1, eps2) + pieces[1].fall(eps1, eps2)
        unit = np.where(fall > 0, fall, head.excess(0.0, eps1) / eps1)
        scale = np.where(fall > 0, var1 - var2, es1 - var1) / np.where(unit > 0, unit, 1.0)

        low, high = sorted((target_eps, eps1))
        used = pieces[: 2 + (target_eps > eps2)]
        rise = np.sign(eps1 - target_eps) * sum(piece.fall(low, high) for piece in used)
        excess = sum(piece.excess(0.0, target_eps) for piece in used)
        shortfall = var1 + scale * (rise + excess / target_eps)
        return np.where(target_eps <= es_eps2 * (1 + PELVE_ROUNDING), shortfall, np.nan)


def rolling_calibrated_expected_shortfall(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.025,
    levels: Sequence[float] = (0.01, 0.05),
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Compute ES of a distribution that is calibrated to each trailing window of rows.

    Parameters
    ----------
    column
        A column name or an expression, in order of time.
    window_size
        The number of rows in a window, which ends at the current row and includes it. It
        must be at least 1 over the smaller of `levels`.
    eps
        The tail probability of the ES, at most 0.5. It may lie below `1 / window_size`.
    levels
        The two tail probabilities to calibrate at, each at most 0.5.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        ES on each row, as a Float64 loss. Null where the window has too few valid values,
        where a PELVE is infinite, or where `eps` lies beyond the larger level times its PELVE.

    See Also
    --------
    models.calibrate : The distribution itself.

    Notes
    -----
    The distribution has the window's VaR and PELVE at both `levels`. Its quantile function is
    generalised Pareto in the far tail, and then follows straight lines. The defaults are those
    of the paper's study of Apple.
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Assa, Lin and Wang (2023), "Calibrating distribution models from PELVE".

    Examples
    --------
    PELVE at 0.1 is 4 here, so ES at 0.4 is the VaR at 0.1.

    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> measure = pl.col("loss").risk.rolling_calibrated_expected_shortfall(
    ...     10, eps=0.4, levels=(0.1, 0.2), losses=True
    ... )
    >>> claims.with_columns(expected_shortfall=measure.round(3)).tail(2)
    shape: (2, 2)
    ┌──────┬────────────────────┐
    │ loss ┆ expected_shortfall │
    │ ---  ┆ ---                │
    │ i64  ┆ f64                │
    ╞══════╪════════════════════╡
    │ -2   ┆ null               │
    │ -4   ┆ 6.0                │
    └──────┴────────────────────┘
    """
    if isinstance(levels, str) or not isinstance(levels, Sequence | np.ndarray):
        raise TypeError(f"`levels` must be two tail probabilities, got {levels!r}")
    ordered = sorted(check_eps(level, "levels") for level in levels)
    if len(ordered) != 2 or ordered[1] < ordered[0] * (1 + 1e-9):
        raise ValueError(f"`levels` must be two different tail probabilities, got {levels!r}")
    inner = Tail(ordered[0], method, losses)
    outer = Tail(ordered[1], method, losses, ("value_at_risk", "pelve"))
    estimator = _CalibratedShortfall(check_eps(eps), inner, outer)
    return by_rows(column, estimator, window_size, min_samples)
