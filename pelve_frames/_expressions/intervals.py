"""PELVE with a confidence interval."""

from datetime import timedelta

import polars as pl

from pelve_frames._core.types import Closed, Column, Dependence, Method
from pelve_frames._estimators.intervals import Interval
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import by_rows, by_time, whole
from pelve_frames._expressions.samples import gives_fields

_NEEDED = ("value_at_risk", "pelve")


@gives_fields
def pelve_interval(
    column: Column,
    eps: float = 0.05,
    *,
    method: Method = "empirical",
    losses: bool = False,
    confidence: float = 0.95,
    dependence: Dependence = "serial",
) -> pl.Expr:
    """Compute PELVE with its standard error and confidence interval.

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
    confidence
        The confidence level of PELVE's interval.
    dependence
        "serial" allows for volatility that clusters. "iid" is for independent values only. With
        "serial" the rows must be in order of time.

    Returns
    -------
    polars.Expr, or dict for a sample
        A struct of the Float64 fields `pelve`, `std_error`, `lower` and `upper`. The last three are
        null where PELVE is 1 or infinite. Null below `1 / eps` values.

    See Also
    --------
    rolling_pelve_interval : The same over a trailing window.
    compare_pelve : A test of whether two PELVEs differ.

    Notes
    -----
    The bounds are asymptotically normal for log(c − 1); docs/reference/intervals.md has the method.
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Wang (2020), slides on PELVE (joint work with Li), One World Actuarial Research Seminar.
    Its Theorem 4 gives the variance for independent values.

    Examples
    --------
    >>> even = pl.DataFrame({"loss": range(1000)})
    >>> interval = pl.col("loss").risk.pelve_interval(losses=True, dependence="iid")
    >>> even.select(interval).unnest("loss").select(pl.all().round(2))
    shape: (1, 4)
    ┌───────┬───────────┬───────┬───────┐
    │ pelve ┆ std_error ┆ lower ┆ upper │
    │ ---   ┆ ---       ┆ ---   ┆ ---   │
    │ f64   ┆ f64       ┆ f64   ┆ f64   │
    ╞═══════╪═══════════╪═══════╪═══════╡
    │ 2.02  ┆ 0.11      ┆ 1.82  ┆ 2.27  │
    └───────┴───────────┴───────┴───────┘
    """
    return whole(column, Interval(Tail(eps, method, losses, _NEEDED), confidence, dependence))


def rolling_pelve_interval(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
    confidence: float = 0.95,
    dependence: Dependence = "serial",
) -> pl.Expr:
    """Compute PELVE with its confidence interval over a trailing window of rows.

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
    confidence
        The confidence level of PELVE's interval.
    dependence
        "serial" allows for volatility that clusters. "iid" is for independent values only. With
        "serial" the cost of a row grows with the window.

    Returns
    -------
    polars.Expr
        A struct of the Float64 fields `pelve`, `std_error`, `lower` and `upper`. The last three are
        null where PELVE is 1 or infinite. Null with too few values.

    See Also
    --------
    rolling_pelve_interval_by : A window that is a span of time.

    Notes
    -----
    The bounds are asymptotically normal for log(c − 1); docs/reference/intervals.md has the method.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> even = pl.DataFrame({"loss": range(1000)})
    >>> interval = pl.col("loss").risk.rolling_pelve_interval(1000, losses=True, dependence="iid")
    >>> even.with_columns(c=interval).unnest("c").select(pl.all().round(2)).tail(2)
    shape: (2, 5)
    ┌──────┬───────┬───────────┬───────┬───────┐
    │ loss ┆ pelve ┆ std_error ┆ lower ┆ upper │
    │ ---  ┆ ---   ┆ ---       ┆ ---   ┆ ---   │
    │ i64  ┆ f64   ┆ f64       ┆ f64   ┆ f64   │
    ╞══════╪═══════╪═══════════╪═══════╪═══════╡
    │ 998  ┆ null  ┆ null      ┆ null  ┆ null  │
    │ 999  ┆ 2.02  ┆ 0.11      ┆ 1.82  ┆ 2.27  │
    └──────┴───────┴───────────┴───────┴───────┘
    """
    estimator = Interval(Tail(eps, method, losses, _NEEDED), confidence, dependence)
    return by_rows(column, estimator, window_size, min_samples, "rolling_pelve_interval_by")


def rolling_pelve_interval_by(
    column: Column,
    by: Column,
    window_size: str | timedelta,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int = 1,
    closed: Closed = "right",
    losses: bool = False,
    confidence: float = 0.95,
    dependence: Dependence = "serial",
) -> pl.Expr:
    """Compute PELVE with its confidence interval over a trailing span of time.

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
    confidence
        The confidence level of PELVE's interval.
    dependence
        "serial" allows for volatility that clusters. "iid" is for independent values only.
        "serial" takes the rows in the order of `by`.

    Returns
    -------
    polars.Expr
        A struct of the Float64 fields `pelve`, `std_error`, `lower` and `upper`. The last three are
        null where PELVE is 1 or infinite. Null with too few values.

    See Also
    --------
    rolling_pelve_interval : A window that is a number of rows.

    Notes
    -----
    The bounds are asymptotically normal for log(c − 1); docs/reference/intervals.md has the method.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> even = pl.DataFrame({"day": range(1200), "loss": range(1200)})
    >>> how = {"losses": True, "dependence": "iid"}
    >>> interval = pl.col("loss").risk.rolling_pelve_interval_by("day", "1000i", **how)
    >>> even.with_columns(c=interval).unnest("c").select(pl.all().round(2)).tail(1)
    shape: (1, 6)
    ┌──────┬──────┬───────┬───────────┬───────┬───────┐
    │ day  ┆ loss ┆ pelve ┆ std_error ┆ lower ┆ upper │
    │ ---  ┆ ---  ┆ ---   ┆ ---       ┆ ---   ┆ ---   │
    │ i64  ┆ i64  ┆ f64   ┆ f64       ┆ f64   ┆ f64   │
    ╞══════╪══════╪═══════╪═══════════╪═══════╪═══════╡
    │ 1199 ┆ 1199 ┆ 2.02  ┆ 0.11      ┆ 1.82  ┆ 2.27  │
    └──────┴──────┴───────┴───────────┴───────┴───────┘
    """
    estimator = Interval(Tail(eps, method, losses, _NEEDED), confidence, dependence)
    return by_time(column, estimator, by, window_size, min_samples, closed)
