"""VaR, ES, PELVE and dual PELVE over a trailing span of time."""

from datetime import timedelta

import polars as pl

from pelve_frames._core.types import Closed, Column, Method
from pelve_frames._estimators.moments import Moment
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import by_time


def rolling_value_at_risk_by(
    column: Column,
    by: Column,
    window_size: str | timedelta,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int = 1,
    closed: Closed = "right",
    losses: bool = False,
) -> pl.Expr:
    """Compute Value-at-Risk over a trailing span of time.

    Parameters
    ----------
    column
        A column name or an expression, in any order of rows.
    by
        The time of each row, as a Date, Datetime or integer column.
    window_size
        A span of time, such as "2y" or "90d", or "500i" for integers.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a span needs. By default estimates begin at `1 / eps`, before it is full.
    closed
        Which ends of the span belong to it: "right", "left", "both" or "none".
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        VaR on each row, as a Float64 loss. Null with too few values.

    See Also
    --------
    rolling_tail_by : VaR, ES and PELVE in one pass.
    rolling_value_at_risk : A window that is a number of rows.

    Notes
    -----
    VaR(eps) is the least loss that is exceeded with a probability of at most eps.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"day": [1, 2, 3, 5, 6], "return": [-0.04, -0.01, -0.03, 0.0, -0.02]})
    >>> measure = pl.col("return").risk.rolling_value_at_risk_by("day", "5i", eps=0.25)
    >>> days.with_columns(value_at_risk=measure.round(3))
    shape: (5, 3)
    ┌─────┬────────┬───────────────┐
    │ day ┆ return ┆ value_at_risk │
    │ --- ┆ ---    ┆ ---           │
    │ i64 ┆ f64    ┆ f64           │
    ╞═════╪════════╪═══════════════╡
    │ 1   ┆ -0.04  ┆ null          │
    │ 2   ┆ -0.01  ┆ null          │
    │ 3   ┆ -0.03  ┆ null          │
    │ 5   ┆ 0.0    ┆ 0.03          │
    │ 6   ┆ -0.02  ┆ 0.02          │
    └─────┴────────┴───────────────┘
    """
    estimator = Tail(eps, method, losses, ("value_at_risk",))
    return by_time(column, estimator, by, window_size, min_samples, closed)


def rolling_expected_shortfall_by(
    column: Column,
    by: Column,
    window_size: str | timedelta,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int = 1,
    closed: Closed = "right",
    losses: bool = False,
) -> pl.Expr:
    """Compute Expected Shortfall over a trailing span of time.

    Parameters
    ----------
    column
        A column name or an expression, in any order of rows.
    by
        The time of each row, as a Date, Datetime or integer column.
    window_size
        A span of time, such as "2y" or "90d", or "500i" for integers.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a span needs. By default estimates begin at `1 / eps`, before it is full.
    closed
        Which ends of the span belong to it: "right", "left", "both" or "none".
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        ES on each row, as a Float64 loss. Null with too few values.

    See Also
    --------
    rolling_tail_by : VaR, ES and PELVE in one pass.
    rolling_expected_shortfall : A window that is a number of rows.

    Notes
    -----
    ES(eps) is the mean of VaR(u) over u from 0 to eps.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"day": [1, 2, 3, 5, 6], "return": [-0.04, -0.01, -0.03, 0.0, -0.02]})
    >>> measure = pl.col("return").risk.rolling_expected_shortfall_by("day", "5i", eps=0.25)
    >>> days.with_columns(expected_shortfall=measure.round(3))
    shape: (5, 3)
    ┌─────┬────────┬────────────────────┐
    │ day ┆ return ┆ expected_shortfall │
    │ --- ┆ ---    ┆ ---                │
    │ i64 ┆ f64    ┆ f64                │
    ╞═════╪════════╪════════════════════╡
    │ 1   ┆ -0.04  ┆ null               │
    │ 2   ┆ -0.01  ┆ null               │
    │ 3   ┆ -0.03  ┆ null               │
    │ 5   ┆ 0.0    ┆ 0.04               │
    │ 6   ┆ -0.02  ┆ 0.03               │
    └─────┴────────┴────────────────────┘
    """
    estimator = Tail(eps, method, losses, ("expected_shortfall",))
    return by_time(column, estimator, by, window_size, min_samples, closed)


def rolling_pelve_by(
    column: Column,
    by: Column,
    window_size: str | timedelta,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int = 1,
    closed: Closed = "right",
    losses: bool = False,
) -> pl.Expr:
    """Compute PELVE over a trailing span of time.

    Parameters
    ----------
    column
        A column name or an expression, in any order of rows.
    by
        The time of each row, as a Date, Datetime or integer column.
    window_size
        A span of time, such as "2y" or "90d", or "500i" for integers.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a span needs. By default estimates begin at `1 / eps`, before it is full.
    closed
        Which ends of the span belong to it: "right", "left", "both" or "none".
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        PELVE on each row, as Float64, solved exactly. Null with too few values.

    See Also
    --------
    rolling_tail_by : VaR, ES and PELVE in one pass.
    rolling_pelve : A window that is a number of rows.

    Notes
    -----
    PELVE is the least c from 1 to 1 / eps with ES(c × eps) ≤ VaR(eps), and otherwise `inf`.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"day": [1, 2, 3, 5, 6], "return": [-0.04, -0.01, -0.03, 0.0, -0.02]})
    >>> measure = pl.col("return").risk.rolling_pelve_by("day", "5i", eps=0.25)
    >>> days.with_columns(pelve=measure.round(3))
    shape: (5, 3)
    ┌─────┬────────┬───────┐
    │ day ┆ return ┆ pelve │
    │ --- ┆ ---    ┆ ---   │
    │ i64 ┆ f64    ┆ f64   │
    ╞═════╪════════╪═══════╡
    │ 1   ┆ -0.04  ┆ null  │
    │ 2   ┆ -0.01  ┆ null  │
    │ 3   ┆ -0.03  ┆ null  │
    │ 5   ┆ 0.0    ┆ 2.5   │
    │ 6   ┆ -0.02  ┆ 3.0   │
    └─────┴────────┴───────┘
    """
    estimator = Tail(eps, method, losses, ("pelve",))
    return by_time(column, estimator, by, window_size, min_samples, closed)


def rolling_tail_by(
    column: Column,
    by: Column,
    window_size: str | timedelta,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int = 1,
    closed: Closed = "right",
    losses: bool = False,
) -> pl.Expr:
    """Compute VaR, ES and PELVE over a trailing span of time, in one pass.

    Parameters
    ----------
    column
        A column name or an expression, in any order of rows.
    by
        The time of each row, as a Date, Datetime or integer column.
    window_size
        A span of time, such as "2y" or "90d", or "500i" for integers.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a span needs. By default estimates begin at `1 / eps`, before it is full.
    closed
        Which ends of the span belong to it: "right", "left", "both" or "none".
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        A struct of the Float64 fields `value_at_risk`, `expected_shortfall` and `pelve`. Null with
        too few values.

    See Also
    --------
    rolling_tail : A window that is a number of rows.

    Notes
    -----
    VaR(eps) is the least loss that is exceeded with a probability of at most eps.
    ES(eps) is the mean of VaR(u) over u from 0 to eps.
    PELVE is the least c from 1 to 1 / eps with ES(c × eps) ≤ VaR(eps), and otherwise `inf`.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"day": [1, 2, 3, 5, 6], "return": [-0.04, -0.01, -0.03, 0.0, -0.02]})
    >>> tail = pl.col("return").risk.rolling_tail_by("day", "5i", eps=0.25)
    >>> days.with_columns(tail=tail).unnest("tail").select(pl.all().round(3))
    shape: (5, 5)
    ┌─────┬────────┬───────────────┬────────────────────┬───────┐
    │ day ┆ return ┆ value_at_risk ┆ expected_shortfall ┆ pelve │
    │ --- ┆ ---    ┆ ---           ┆ ---                ┆ ---   │
    │ i64 ┆ f64    ┆ f64           ┆ f64                ┆ f64   │
    ╞═════╪════════╪═══════════════╪════════════════════╪═══════╡
    │ 1   ┆ -0.04  ┆ null          ┆ null               ┆ null  │
    │ 2   ┆ -0.01  ┆ null          ┆ null               ┆ null  │
    │ 3   ┆ -0.03  ┆ null          ┆ null               ┆ null  │
    │ 5   ┆ 0.0    ┆ 0.03          ┆ 0.04               ┆ 2.5   │
    │ 6   ┆ -0.02  ┆ 0.02          ┆ 0.03               ┆ 3.0   │
    └─────┴────────┴───────────────┴────────────────────┴───────┘
    """
    estimator = Tail(eps, method, losses)
    return by_time(column, estimator, by, window_size, min_samples, closed)


def rolling_dual_pelve_by(
    column: Column,
    by: Column,
    window_size: str | timedelta,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int = 1,
    closed: Closed = "right",
    losses: bool = False,
) -> pl.Expr:
    """Compute dual PELVE over a trailing span of time.

    Parameters
    ----------
    column
        A column name or an expression, in any order of rows.
    by
        The time of each row, as a Date, Datetime or integer column.
    window_size
        A span of time, such as "2y" or "90d", or "500i" for integers.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a span needs. By default estimates begin at `1 / eps`, before it is full.
    closed
        Which ends of the span belong to it: "right", "left", "both" or "none".
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        Dual PELVE on each row, as Float64. Null with too few values.

    See Also
    --------
    rolling_dual_pelve : A window that is a number of rows.

    Notes
    -----
    Dual PELVE is the least d from 1 with ES(eps) ≤ VaR(eps / d).
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"day": [1, 2, 3, 4, 5], "return": [-4, -1, -3, 0, -3]})
    >>> measure = pl.col("return").risk.rolling_dual_pelve_by("day", "4i", eps=0.5, min_samples=4)
    >>> days.with_columns(dual_pelve=measure.round(3))
    shape: (5, 3)
    ┌─────┬────────┬────────────┐
    │ day ┆ return ┆ dual_pelve │
    │ --- ┆ ---    ┆ ---        │
    │ i64 ┆ i64    ┆ f64        │
    ╞═════╪════════╪════════════╡
    │ 1   ┆ -4     ┆ null       │
    │ 2   ┆ -1     ┆ null       │
    │ 3   ┆ -3     ┆ null       │
    │ 4   ┆ 0      ┆ 2.0        │
    │ 5   ┆ -3     ┆ 1.0        │
    └─────┴────────┴────────────┘
    """
    estimator = Moment(eps, method, losses, dual=True)
    return by_time(column, estimator, by, window_size, min_samples, closed)
