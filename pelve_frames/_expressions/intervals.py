"""PELVE with a confidence interval."""

from datetime import timedelta

import polars as pl

from pelve_frames._core.docstrings import documented
from pelve_frames._core.types import Closed, Column, Dependence, Method
from pelve_frames._estimators.intervals import Interval
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import by_rows, by_time, whole
from pelve_frames._expressions.samples import gives_fields

_NEEDED = ("value_at_risk", "pelve")


@gives_fields
@documented
def pelve_interval(
    column: Column,
    eps: float = 0.05,
    *,
    method: Method = "empirical",
    losses: bool = False,
    confidence: float = 0.95,
    dependence: Dependence = "iid",
) -> pl.Expr:
    """Compute PELVE with its standard error and confidence interval.

    Parameters
    ----------
    column
        A column name, an expression, or the sample itself [...]
    eps
        The tail probability, at most 0.5 [...]
    method
        How to read VaR from n losses [...]
    losses
        Whether the values are losses [...]
    confidence
        The share of samples whose interval should hold the true PELVE [...]
    dependence
        How the values depend on each other [...]
        With "serial" the rows must be in order of time.

    Returns
    -------
    polars.Expr, or dict for a sample
        A struct of the Float64 fields `pelve`, `std_error`, `lower` and `upper` [...]
        Null with fewer than `1 / eps` valid values [...]

    See Also
    --------
    rolling_pelve_interval : The same over a trailing window.
    compare_pelve : A test of whether two PELVEs differ.

    Notes
    -----
    PELVE, the probability equivalent level of VaR and ES [...]

    The interval rests on the estimate's asymptotic normality [...]

    References
    ----------
    Li and Wang (2023) [...]

    Wang (2020), slides on PELVE [...]
    Their Theorem 4 gives the variance for independent values.

    Examples
    --------
    >>> even = pl.DataFrame({"loss": range(1000)})
    >>> interval = pl.col("loss").risk.pelve_interval(losses=True)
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


@documented
def rolling_pelve_interval(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
    confidence: float = 0.95,
    dependence: Dependence = "iid",
) -> pl.Expr:
    """Compute PELVE with its confidence interval over a trailing window of rows.

    Parameters
    ----------
    column
        A column name or an expression, holding returns or losses in order of time [...]
    window_size
        The number of rows in a window [...]
    eps
        The tail probability, at most 0.5 [...]
    method
        How to read VaR from n losses [...]
    min_samples
        The valid values that a window needs [...]
    losses
        Whether the values are losses [...]
    confidence
        The share of samples whose interval should hold the true PELVE [...]
    dependence
        How the values depend on each other [...]
        With "serial" the cost of a row grows with the window.

    Returns
    -------
    polars.Expr
        A struct of the Float64 fields `pelve`, `std_error`, `lower` and `upper` [...]
        Null where the window has fewer valid values than `min_samples` or `1 / eps` [...]

    See Also
    --------
    rolling_pelve_interval_by : A window that is a span of time.

    Notes
    -----
    PELVE, the probability equivalent level of VaR and ES [...]

    The interval rests on the estimate's asymptotic normality [...]

    References
    ----------
    Li and Wang (2023) [...]

    Wang (2020), slides on PELVE [...]
    Their Theorem 4 gives the variance for independent values.

    Examples
    --------
    >>> even = pl.DataFrame({"loss": range(1000)})
    >>> interval = pl.col("loss").risk.rolling_pelve_interval(1000, losses=True)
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


@documented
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
    dependence: Dependence = "iid",
) -> pl.Expr:
    """Compute PELVE with its confidence interval over a trailing span of time.

    Parameters
    ----------
    column
        A column name or an expression, with returns or losses in any order [...]
    by
        The time of each row [...]
    window_size
        A span of time as polars spells it [...]
    eps
        The tail probability, at most 0.5 [...]
    method
        How to read VaR from n losses [...]
    min_samples
        The valid values that a span needs [...]
    closed
        Which ends of the span belong to it [...]
    losses
        Whether the values are losses [...]
    confidence
        The share of samples whose interval should hold the true PELVE [...]
    dependence
        How the values depend on each other [...]
        "serial" takes the rows in the order of `by`.

    Returns
    -------
    polars.Expr
        A struct of the Float64 fields `pelve`, `std_error`, `lower` and `upper` [...]
        Null where the window has fewer valid values than `min_samples` or `1 / eps` [...]

    See Also
    --------
    rolling_pelve_interval : A window that is a number of rows.

    Notes
    -----
    PELVE, the probability equivalent level of VaR and ES [...]

    The interval rests on the estimate's asymptotic normality [...]

    References
    ----------
    Li and Wang (2023) [...]

    Wang (2020), slides on PELVE [...]
    Their Theorem 4 gives the variance for independent values.

    Examples
    --------
    >>> even = pl.DataFrame({"day": range(1200), "loss": range(1200)})
    >>> interval = pl.col("loss").risk.rolling_pelve_interval_by("day", "1000i", losses=True)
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
