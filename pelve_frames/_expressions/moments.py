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
    """Compute dual PELVE, the least d from 1 with ES(eps) <= VaR(eps / d), as Float64.

    It is always finite, and 1 where the tail is flat. The empirical VaR moves in steps, so there
    it is `n * eps` over the number of losses that reach ES. The arguments are those of
    `value_at_risk`.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> claims.select(pf.dual_pelve("loss", 0.3, losses=True)).item()
    3.0
    """
    return whole(column, Moment(eps, method, losses, dual=True))


@gives_number
def range_value_at_risk(
    column: Column, low: float, high: float, *, method: Method = "empirical", losses: bool = False
) -> pl.Expr:
    """Compute range VaR, the mean of VaR between two tail probabilities, as Float64.

    Parameters
    ----------
    low, high
        Tail probabilities, with 0 <= low < high <= 0.5. With `low=0` the result is ES. It is null
        with fewer than `1 / high` values.
    column, method, losses
        As in `value_at_risk`.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> claims.select(pf.range_value_at_risk("loss", 0.1, 0.3, losses=True)).item()
    5.5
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
    """Compute the mean of VaR to the power `order` over the tail `eps`, as Float64.

    Parameters
    ----------
    order
        From 1, which gives ES, to 100. A fractional one gives null where the tail holds a gain.
    column, eps, method, losses
        As in `value_at_risk`.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> claims.select(pf.tail_moment("loss", 0.2, order=2, losses=True)).item()
    68.0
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
    """Compute dual PELVE over a trailing window of rows, as Float64.

    See `dual_pelve` for the definition and `rolling_tail` for the arguments.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-4, -1, -3, 0, -3]})
    >>> days.select(pf.rolling_dual_pelve("return", 4, eps=0.5))["return"].to_list()
    [None, None, None, 2.0, 1.0]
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
    """Compute range VaR over a trailing window of rows, as Float64.

    See `range_value_at_risk` for the definition and `rolling_tail` for the other arguments.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-4, -1, -3, 0, -2]})
    >>> measure = pf.rolling_range_value_at_risk("return", 4, low=0.25, high=0.5)
    >>> days.select(measure)["return"].to_list()
    [None, None, None, 3.0, 2.0]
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
    """Compute a tail moment over a trailing window of rows, as Float64.

    See `tail_moment` for the definition and `rolling_tail` for the other arguments.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-4, -1, -3, 0, -2]})
    >>> days.select(pf.rolling_tail_moment("return", 4, eps=0.5, order=2))["return"].to_list()
    [None, None, None, 12.5, 6.5]
    """
    return by_rows(column, Moment(eps, method, losses, order=order), window_size, min_samples)
