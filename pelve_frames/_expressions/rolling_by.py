"""VaR, ES, PELVE and dual PELVE over a trailing span of time."""

from datetime import timedelta

import polars as pl

from pelve_frames._core.docstrings import documented
from pelve_frames._core.types import Closed, Column, Method
from pelve_frames._estimators.moments import Moment
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import by_time


@documented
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

    Returns
    -------
    polars.Expr
        VaR on each row, as a Float64 loss.
        Null where the window has fewer valid values than `min_samples` or `1 / eps` [...]

    See Also
    --------
    rolling_tail_by : VaR, ES and PELVE in one pass.
    rolling_value_at_risk : A window that is a number of rows.

    Notes
    -----
    Value-at-Risk, VaR(eps), is the least loss that is exceeded [...]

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


@documented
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

    Returns
    -------
    polars.Expr
        ES on each row, as a Float64 loss.
        Null where the window has fewer valid values than `min_samples` or `1 / eps` [...]

    See Also
    --------
    rolling_tail_by : VaR, ES and PELVE in one pass.
    rolling_expected_shortfall : A window that is a number of rows.

    Notes
    -----
    Value-at-Risk, VaR(eps), is the least loss that is exceeded [...]

    Expected Shortfall, ES(eps), is the mean of VaR(u) over u from 0 to eps [...]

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


@documented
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

    Returns
    -------
    polars.Expr
        PELVE on each row, as Float64, solved exactly.
        Null where the window has fewer valid values than `min_samples` or `1 / eps` [...]

    See Also
    --------
    rolling_tail_by : VaR, ES and PELVE in one pass.
    rolling_pelve : A window that is a number of rows.

    Notes
    -----
    PELVE, the probability equivalent level of VaR and ES [...]

    References
    ----------
    Li and Wang (2023) [...]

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


@documented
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

    Returns
    -------
    polars.Expr
        A struct of the Float64 fields `value_at_risk`, `expected_shortfall` and `pelve` [...]
        Null where the window has fewer valid values than `min_samples` or `1 / eps` [...]

    See Also
    --------
    rolling_tail : A window that is a number of rows.

    Notes
    -----
    Value-at-Risk, VaR(eps), is the least loss that is exceeded [...]

    Expected Shortfall, ES(eps), is the mean of VaR(u) over u from 0 to eps [...]

    PELVE, the probability equivalent level of VaR and ES [...]

    References
    ----------
    Li and Wang (2023) [...]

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


@documented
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

    Returns
    -------
    polars.Expr
        Dual PELVE on each row, as Float64.
        Null where the window has fewer valid values than `min_samples` or `1 / eps` [...]

    See Also
    --------
    rolling_dual_pelve : A window that is a number of rows.

    Notes
    -----
    Dual PELVE is the least d from 1 with ES(eps) ≤ VaR(eps / d) [...]

    In a sample of n it is always finite [...]

    References
    ----------
    Assa, Lin and Wang (2023) [...]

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
