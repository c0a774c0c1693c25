"""Dual PELVE, range VaR and tail moments, of a whole column or a trailing window of rows."""

import polars as pl

from pelve_frames._core.checks import check_eps
from pelve_frames._core.types import Column, Method
from pelve_frames._estimators.moments import Moment
from pelve_frames._expressions.build import by_rows, whole
from pelve_frames._expressions.samples import gives_number


@gives_number
def dual_pelve(
    column: Column, eps: float = 0.05, *, method: Method = "empirical", losses: bool = False
) -> pl.Expr:
    """Compute dual PELVE, the factor by which to narrow the tail so that its VaR reaches ES.

    Parameters
    ----------
    column
        A column name, an expression, or the sample itself as a list, array or series.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr, or float or None for a sample
        Dual PELVE of the column or of each group, as Float64. Null below `1 / eps` values.

    See Also
    --------
    rolling_dual_pelve : The same over a trailing window.

    Notes
    -----
    Dual PELVE is the least d from 1 with ES(eps) ≤ VaR(eps / d).
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Assa, Lin and Wang (2023), "Calibrating distribution models from PELVE".

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> measure = pl.col("loss").risk.dual_pelve(0.3, losses=True)
    >>> claims.select(dual_pelve=measure.round(3))
    shape: (1, 1)
    ┌────────────┐
    │ dual_pelve │
    │ ---        │
    │ f64        │
    ╞════════════╡
    │ 3.0        │
    └────────────┘
    """
    return whole(column, Moment(eps, method, losses, dual=True))


@gives_number
def range_value_at_risk(
    column: Column, low: float, high: float, *, method: Method = "empirical", losses: bool = False
) -> pl.Expr:
    """Compute range VaR, the mean of VaR between two tail probabilities.

    Parameters
    ----------
    column
        A column name, an expression, or the sample itself as a list, array or series.
    low, high
        Tail probabilities, with 0 ≤ low < high ≤ 0.5: 0.01 and 0.05 span the 99% and the 95% VaR.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr, or float or None for a sample
        Range VaR of the column or of each group, as a Float64 loss.
        Null with fewer than `1 / high` valid values; null and NaN are left out.

    See Also
    --------
    rolling_range_value_at_risk : The same over a trailing window.

    Notes
    -----
    Range VaR is the mean of VaR(u) over u from `low` to `high`. With `low=0` it is ES.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> measure = pl.col("loss").risk.range_value_at_risk(0.1, 0.3, losses=True)
    >>> claims.select(range_var=measure.round(3))
    shape: (1, 1)
    ┌───────────┐
    │ range_var │
    │ ---       │
    │ f64       │
    ╞═══════════╡
    │ 5.5       │
    └───────────┘
    """
    return whole(column, Moment(check_eps(high, "high"), method, losses, low=low))


@gives_number
def tail_moment(
    column: Column,
    eps: float = 0.05,
    order: float = 2,
    *,
    method: Method = "empirical",
    losses: bool = False,
) -> pl.Expr:
    """Compute a tail moment, the mean power of the losses in the tail.

    Parameters
    ----------
    column
        A column name, an expression, or the sample itself as a list, array or series.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    order
        The order of the measure, from 1 to 100, whole or not.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr, or float or None for a sample
        The moment of the column or of each group, as Float64. Null below `1 / eps` values. A
        fractional order also gives null where the tail holds a gain.

    See Also
    --------
    rolling_tail_moment : The same over a trailing window.

    Notes
    -----
    The tail moment of order m is the mean of VaR(u)^m over u from 0 to eps. Order 1 is ES.
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Faroni, Le Courtois and Ostaszewski (2022), "Equivalent Risk Indicators".

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> measure = pl.col("loss").risk.tail_moment(0.2, order=2, losses=True)
    >>> claims.select(moment=measure.round(3))
    shape: (1, 1)
    ┌────────┐
    │ moment │
    │ ---    │
    │ f64    │
    ╞════════╡
    │ 68.0   │
    └────────┘
    """
    return whole(column, Moment(eps, method, losses, order=order))


def rolling_dual_pelve(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Compute dual PELVE over a trailing window of rows.

    Parameters
    ----------
    column
        A column name or an expression, in order of time.
    window_size
        The rows in a window, including the current one; at least `1 / eps`.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        Dual PELVE on each row, as Float64. Null with too few values.

    See Also
    --------
    rolling_dual_pelve_by : A window that is a span of time.

    Notes
    -----
    Dual PELVE is the least d from 1 with ES(eps) ≤ VaR(eps / d).
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-4, -1, -3, 0, -3]})
    >>> measure = pl.col("return").risk.rolling_dual_pelve(4, eps=0.5)
    >>> days.with_columns(dual_pelve=measure.round(3))
    shape: (5, 2)
    ┌────────┬────────────┐
    │ return ┆ dual_pelve │
    │ ---    ┆ ---        │
    │ i64    ┆ f64        │
    ╞════════╪════════════╡
    │ -4     ┆ null       │
    │ -1     ┆ null       │
    │ -3     ┆ null       │
    │ 0      ┆ 2.0        │
    │ -3     ┆ 1.0        │
    └────────┴────────────┘
    """
    estimator = Moment(eps, method, losses, dual=True)
    return by_rows(column, estimator, window_size, min_samples, "rolling_dual_pelve_by")


def rolling_range_value_at_risk(
    column: Column,
    window_size: int,
    *,
    low: float,
    high: float,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Compute range VaR over a trailing window of rows.

    Parameters
    ----------
    column
        A column name or an expression, in order of time.
    window_size
        The number of rows in a window, which ends at the current row and includes it. It
        must be at least `1 / high`.
    low, high
        Tail probabilities, with 0 ≤ low < high ≤ 0.5: 0.01 and 0.05 span the 99% and the 95% VaR.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        Range VaR on each row, as a Float64 loss.
        Null where the window has fewer valid values than `min_samples` or `1 / high`.

    Notes
    -----
    Range VaR is the mean of VaR(u) over u from `low` to `high`. With `low=0` it is ES.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-0.04, -0.01, -0.03, 0.0, -0.02]})
    >>> measure = pl.col("return").risk.rolling_range_value_at_risk(4, low=0.25, high=0.5)
    >>> days.with_columns(range_var=measure.round(3))
    shape: (5, 2)
    ┌────────┬───────────┐
    │ return ┆ range_var │
    │ ---    ┆ ---       │
    │ f64    ┆ f64       │
    ╞════════╪═══════════╡
    │ -0.04  ┆ null      │
    │ -0.01  ┆ null      │
    │ -0.03  ┆ null      │
    │ 0.0    ┆ 0.03      │
    │ -0.02  ┆ 0.02      │
    └────────┴───────────┘
    """
    estimator = Moment(check_eps(high, "high"), method, losses, low=low)
    return by_rows(column, estimator, window_size, min_samples)


def rolling_tail_moment(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    order: float = 2,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Compute a tail moment over a trailing window of rows.

    Parameters
    ----------
    column
        A column name or an expression, in order of time.
    window_size
        The rows in a window, including the current one; at least `1 / eps`.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    order
        The order of the measure, from 1 to 100, whole or not.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        The moment on each row, as Float64. Null with too few values. A fractional order also gives
        null where the tail holds a gain.

    Notes
    -----
    The tail moment of order m is the mean of VaR(u)^m over u from 0 to eps. Order 1 is ES.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-4, -1, -3, 0, -2]})
    >>> measure = pl.col("return").risk.rolling_tail_moment(4, eps=0.5, order=2)
    >>> days.with_columns(moment=measure.round(3))
    shape: (5, 2)
    ┌────────┬────────┐
    │ return ┆ moment │
    │ ---    ┆ ---    │
    │ i64    ┆ f64    │
    ╞════════╪════════╡
    │ -4     ┆ null   │
    │ -1     ┆ null   │
    │ -3     ┆ null   │
    │ 0      ┆ 12.5   │
    │ -2     ┆ 6.5    │
    └────────┴────────┘
    """
    return by_rows(column, Moment(eps, method, losses, order=order), window_size, min_samples)
