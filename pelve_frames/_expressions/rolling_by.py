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
    """Compute Value-at-Risk over a trailing span of time, as Float64.

    See `value_at_risk` for the definition and `rolling_tail_by` for the arguments.

    Examples
    --------
    >>> days = pl.DataFrame({"day": [1, 2, 3, 5, 6], "return": [-4, -1, -3, 0, -2]})
    >>> measure = pf.rolling_value_at_risk_by("return", "day", "5i", eps=0.25)
    >>> days.select(measure)["return"].to_list()
    [None, None, None, 3.0, 2.0]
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
    """Compute Expected Shortfall over a trailing span of time, as Float64.

    See `expected_shortfall` for the definition and `rolling_tail_by` for the arguments.

    Examples
    --------
    >>> days = pl.DataFrame({"day": [1, 2, 3, 5, 6], "return": [-4, -1, -3, 0, -2]})
    >>> measure = pf.rolling_expected_shortfall_by("return", "day", "5i", eps=0.25)
    >>> days.select(measure)["return"].to_list()
    [None, None, None, 4.0, 3.0]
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
    """Compute PELVE over a trailing span of time, as Float64.

    See `pelve` for the definition and `rolling_tail_by` for the arguments.

    Examples
    --------
    >>> days = pl.DataFrame({"day": [1, 2, 3, 5, 6], "return": [-4, -1, -3, 0, -2]})
    >>> measure = pf.rolling_pelve_by("return", "day", "5i", eps=0.25)
    >>> days.select(measure)["return"].to_list()
    [None, None, None, 2.5, 3.0]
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
    """Compute VaR, ES and PELVE over a span of time, as a struct of three Float64 fields.

    Parameters
    ----------
    column, eps, method, losses
        As in `value_at_risk`.
    by
        A Date, Datetime or integer column, in any order. Rows with one time share a window; a
        row without a time gives null.
    window_size
        A span as polars spells it: "2y" or "90d" in calendar time, "500i" for integers. The
        window opens at `by.dt.offset_by("-2y")`, also where polars' own `rolling_*_by` opens it
        later: at month ends on intraday data, and when the clocks go back.
    min_samples
        The valid values that a window needs. As in polars it is 1 by default, so estimates
        begin at `1 / eps` values, long before the span is full; raise it to hide those.
    closed
        Which ends of the span belong to it.

    Examples
    --------
    >>> days = pl.DataFrame({"day": [1, 2, 3, 5, 6], "return": [-4, -1, -3, 0, -2]})
    >>> tail = pf.rolling_tail_by("return", "day", "5i", eps=0.25)
    >>> days.select(tail).unnest("return").row(-1, named=True)
    {'value_at_risk': 2.0, 'expected_shortfall': 3.0, 'pelve': 3.0}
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
    """Compute dual PELVE over a trailing span of time, as Float64.

    It is the least d from 1 with ES(eps) <= VaR(eps / d). The arguments are those of
    `rolling_tail_by`.

    Examples
    --------
    >>> days = pl.DataFrame({"day": [1, 2, 3, 4, 5], "return": [-4, -1, -3, 0, -3]})
    >>> measure = pf.rolling_dual_pelve_by("return", "day", "4i", eps=0.5, min_samples=4)
    >>> days.select(measure)["return"].to_list()
    [None, None, None, 2.0, 1.0]
    """
    estimator = Moment(eps, method, losses, dual=True)
    return by_time(column, estimator, by, window_size, min_samples, closed)
