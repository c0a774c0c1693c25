"""VaR, ES and PELVE over a trailing window of rows."""

import polars as pl

from pelve_frames._core.docstrings import documented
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
    """Compute Value-at-Risk over a trailing window of rows, as Float64.

    See `value_at_risk` for the definition and `rolling_tail` for the arguments.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-4, -1, -3, 0, -2]})
    >>> days.select(pf.rolling_value_at_risk("return", 4, eps=0.25))["return"].to_list()
    [None, None, None, 3.0, 2.0]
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
    """Compute Expected Shortfall over a trailing window of rows, as Float64.

    See `expected_shortfall` for the definition and `rolling_tail` for the arguments.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-4, -1, -3, 0, -2]})
    >>> days.select(pf.rolling_expected_shortfall("return", 4, eps=0.25))["return"].to_list()
    [None, None, None, 4.0, 3.0]
    """
    estimator = Tail(eps, method, losses, ("expected_shortfall",))
    return by_rows(column, estimator, window_size, min_samples, "rolling_expected_shortfall_by")


@documented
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

    Returns
    -------
    polars.Expr
        PELVE on each row, as Float64, solved exactly.
        Null where the window has fewer valid values than `min_samples` or `1 / eps` [...]

    See Also
    --------
    rolling_tail : VaR, ES and PELVE in one pass.
    rolling_pelve_interval : PELVE with a confidence interval.
    rolling_pelve_by : A window that is a span of time.

    Notes
    -----
    PELVE, the probability equivalent level of VaR and ES [...]

    References
    ----------
    Li and Wang (2023) [...]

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
    """Compute rolling VaR, ES and PELVE in one pass, as a struct of three Float64 fields.

    Add the struct as a column and then `unnest` the frame: taking fields inside the same
    expression makes polars compute it once for each.

    Parameters
    ----------
    column, eps, method, losses
        As in `value_at_risk`.
    window_size
        The number of rows in the window, which ends at the current row and includes it.
    min_samples
        The valid values that a window needs, by default all of it. With fewer, or with fewer
        than `1 / eps`, the result is null.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-4, -1, -3, 0, -2]})
    >>> days.select(pf.rolling_tail("return", 4, eps=0.25)).unnest("return").row(-1, named=True)
    {'value_at_risk': 2.0, 'expected_shortfall': 3.0, 'pelve': 3.0}
    """
    return by_rows(column, Tail(eps, method, losses), window_size, min_samples, "rolling_tail_by")
