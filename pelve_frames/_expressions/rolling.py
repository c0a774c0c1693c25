"""VaR, ES and PELVE over a trailing window of rows."""

import polars as pl

from pelve_frames._core.types import Column, Method
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import by_rows


def rolling_value_at_risk(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Compute Value-at-Risk over a trailing window of rows.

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
        VaR on each row, as a Float64 loss. Null with too few values.

    See Also
    --------
    rolling_tail : VaR, ES and PELVE in one pass.
    rolling_value_at_risk_by : A window that is a span of time.

    Notes
    -----
    VaR(eps) is the least loss that is exceeded with a probability of at most eps.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-0.04, -0.01, -0.03, 0.0, -0.02]})
    >>> measure = pl.col("return").risk.rolling_value_at_risk(4, eps=0.25)
    >>> days.with_columns(value_at_risk=measure.round(3))
    shape: (5, 2)
    ┌────────┬───────────────┐
    │ return ┆ value_at_risk │
    │ ---    ┆ ---           │
    │ f64    ┆ f64           │
    ╞════════╪═══════════════╡
    │ -0.04  ┆ null          │
    │ -0.01  ┆ null          │
    │ -0.03  ┆ null          │
    │ 0.0    ┆ 0.03          │
    │ -0.02  ┆ 0.02          │
    └────────┴───────────────┘
    """
    estimator = Tail(eps, method, losses, ("value_at_risk",))
    return by_rows(column, estimator, window_size, min_samples, "rolling_value_at_risk_by")


def rolling_expected_shortfall(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Compute Expected Shortfall over a trailing window of rows.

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
        ES on each row, as a Float64 loss. Null with too few values.

    See Also
    --------
    rolling_tail : VaR, ES and PELVE in one pass.
    rolling_expected_shortfall_by : A window that is a span of time.

    Notes
    -----
    ES(eps) is the mean of VaR(u) over u from 0 to eps.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-0.04, -0.01, -0.03, 0.0, -0.02]})
    >>> measure = pl.col("return").risk.rolling_expected_shortfall(4, eps=0.25)
    >>> days.with_columns(expected_shortfall=measure.round(3))
    shape: (5, 2)
    ┌────────┬────────────────────┐
    │ return ┆ expected_shortfall │
    │ ---    ┆ ---                │
    │ f64    ┆ f64                │
    ╞════════╪════════════════════╡
    │ -0.04  ┆ null               │
    │ -0.01  ┆ null               │
    │ -0.03  ┆ null               │
    │ 0.0    ┆ 0.04               │
    │ -0.02  ┆ 0.03               │
    └────────┴────────────────────┘
    """
    estimator = Tail(eps, method, losses, ("expected_shortfall",))
    return by_rows(column, estimator, window_size, min_samples, "rolling_expected_shortfall_by")


def rolling_pelve(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Compute PELVE over a trailing window of rows.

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
        PELVE on each row, as Float64, solved exactly. Null with too few values.

    See Also
    --------
    rolling_tail : VaR, ES and PELVE in one pass.
    rolling_pelve_interval : PELVE with a confidence interval.
    rolling_pelve_by : A window that is a span of time.

    Notes
    -----
    PELVE is the least c from 1 to 1 / eps with ES(c × eps) ≤ VaR(eps), and otherwise `inf`.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-0.04, -0.01, -0.03, 0.0, -0.02]})
    >>> days.with_columns(pelve=pl.col("return").risk.rolling_pelve(4, eps=0.25).round(3))
    shape: (5, 2)
    ┌────────┬───────┐
    │ return ┆ pelve │
    │ ---    ┆ ---   │
    │ f64    ┆ f64   │
    ╞════════╪═══════╡
    │ -0.04  ┆ null  │
    │ -0.01  ┆ null  │
    │ -0.03  ┆ null  │
    │ 0.0    ┆ 2.5   │
    │ -0.02  ┆ 3.0   │
    └────────┴───────┘
    """
    estimator = Tail(eps, method, losses, ("pelve",))
    return by_rows(column, estimator, window_size, min_samples, "rolling_pelve_by")


def rolling_tail(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Compute VaR, ES and PELVE over a trailing window of rows, in one pass.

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
        A struct of the Float64 fields `value_at_risk`, `expected_shortfall` and `pelve`. Null with
        too few values.

    See Also
    --------
    rolling_tail_by : A window that is a span of time.
    rolling_filtered_tail : A forecast that allows for today's volatility.

    Notes
    -----
    VaR(eps) is the least loss that is exceeded with a probability of at most eps.
    ES(eps) is the mean of VaR(u) over u from 0 to eps.
    PELVE is the least c from 1 to 1 / eps with ES(c × eps) ≤ VaR(eps), and otherwise `inf`.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-0.04, -0.01, -0.03, 0.0, -0.02]})
    >>> tail = pl.col("return").risk.rolling_tail(4, eps=0.25)
    >>> days.with_columns(tail=tail).unnest("tail").select(pl.all().round(3))
    shape: (5, 4)
    ┌────────┬───────────────┬────────────────────┬───────┐
    │ return ┆ value_at_risk ┆ expected_shortfall ┆ pelve │
    │ ---    ┆ ---           ┆ ---                ┆ ---   │
    │ f64    ┆ f64           ┆ f64                ┆ f64   │
    ╞════════╪═══════════════╪════════════════════╪═══════╡
    │ -0.04  ┆ null          ┆ null               ┆ null  │
    │ -0.01  ┆ null          ┆ null               ┆ null  │
    │ -0.03  ┆ null          ┆ null               ┆ null  │
    │ 0.0    ┆ 0.03          ┆ 0.04               ┆ 2.5   │
    │ -0.02  ┆ 0.02          ┆ 0.03               ┆ 3.0   │
    └────────┴───────────────┴────────────────────┴───────┘
    """
    return by_rows(column, Tail(eps, method, losses), window_size, min_samples, "rolling_tail_by")
