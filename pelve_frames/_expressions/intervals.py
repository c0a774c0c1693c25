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
    dependence: Dependence = "iid",
) -> pl.Expr:
    """Compute PELVE with its interval, as a struct of `pelve`, `std_error`, `lower` and `upper`.

    The interval rests on asymptotic normality (Li and Wang, Theorem 4), taken on the scale of
    log(PELVE - 1), so it reaches further up than down. Where PELVE is 1 or infinite that theory
    fails, and the other three fields are null.

    Parameters
    ----------
    column, eps, method, losses
        As in `value_at_risk`.
    confidence
        The share of samples whose interval should hold the true PELVE.
    dependence
        "iid" for independent values. "serial" for a time series, whose rows must be in order.

    Examples
    --------
    >>> even = pl.DataFrame({"loss": range(1000)})
    >>> even.select(pf.pelve_interval("loss", losses=True)).item()
    {'pelve': 2.02, 'std_error': 0.11..., 'lower': 1.81..., 'upper': 2.27...}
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
    dependence: Dependence = "iid",
) -> pl.Expr:
    """Compute `pelve_interval` over a trailing window of rows; see `rolling_tail`.

    With `dependence="serial"` the cost of a row grows with the window.

    Examples
    --------
    >>> even = pl.DataFrame({"loss": range(1200)})
    >>> even.select(pf.rolling_pelve_interval("loss", 1000, losses=True)).item(-1, 0)
    {'pelve': 2.02, 'std_error': 0.11..., 'lower': 1.81..., 'upper': 2.27...}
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
    dependence: Dependence = "iid",
) -> pl.Expr:
    """Compute `pelve_interval` over a trailing span of time, as the same struct.

    Parameters
    ----------
    by, window_size, min_samples, closed
        The times, in any order, and a span such as "2y"; as in `rolling_tail_by`.
    column, eps, method, losses, confidence, dependence
        As in `pelve_interval`. "serial" takes the rows in the order of `by`.

    Examples
    --------
    >>> even = pl.DataFrame({"day": range(1200), "loss": range(1200)})
    >>> even.select(pf.rolling_pelve_interval_by("loss", "day", "1000i", losses=True)).item(-1, 0)
    {'pelve': 2.02, 'std_error': 0.11..., 'lower': 1.81..., 'upper': 2.27...}
    """
    estimator = Interval(Tail(eps, method, losses, _NEEDED), confidence, dependence)
    return by_time(column, estimator, by, window_size, min_samples, closed)
