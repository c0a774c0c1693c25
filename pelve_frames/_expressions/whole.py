"""VaR, ES and PELVE of a whole column or group."""

import polars as pl

from pelve_frames._core.types import Column, Method
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import whole
from pelve_frames._expressions.samples import gives_number


@gives_number
def value_at_risk(
    column: Column, eps: float = 0.05, *, method: Method = "empirical", losses: bool = False
) -> pl.Expr:
    """Compute Value-at-Risk, the loss exceeded with probability `eps`, as Float64.

    Parameters
    ----------
    column
        Returns: a gain is positive. Null and NaN are left out. The result is null when fewer
        than `1 / eps` values remain. A name or an expression gives an expression. A numpy array,
        a list, or a pandas or polars series gives the number itself, or None.
    eps
        The tail probability, at most 0.5: 0.01 gives the 99% VaR.
    method
        "empirical" takes the loss at rank `floor(n * eps) + 1` from the top, so the 26th
        largest of 500 at 0.05. "smoothed" interpolates, as numpy's default quantile does.
    losses
        The column holds losses, such as claims. The result is a loss either way.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> claims.select(pf.value_at_risk("loss", 0.2, losses=True)).item()
    5.0
    """
    return whole(column, Tail(eps, method, losses, ("value_at_risk",)))


@gives_number
def expected_shortfall(
    column: Column, eps: float = 0.05, *, method: Method = "empirical", losses: bool = False
) -> pl.Expr:
    """Compute Expected Shortfall, the mean of VaR over the tail `eps`, as Float64.

    The loss on the tail's edge counts with its fractional weight. The arguments are those of
    `value_at_risk`.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> claims.select(pf.expected_shortfall("loss", 0.25, losses=True)).item()
    7.4
    """
    return whole(column, Tail(eps, method, losses, ("expected_shortfall",)))


@gives_number
def pelve(
    column: Column, eps: float = 0.05, *, method: Method = "empirical", losses: bool = False
) -> pl.Expr:
    """Compute PELVE, the least c from 1 to `1 / eps` with ES(c * eps) <= VaR(eps), as Float64.

    The root is solved exactly. It is `inf` where VaR is below the mean loss, and 1 where the
    tail is flat. The arguments are those of `value_at_risk`.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> claims.select(pf.pelve("loss", 0.2, losses=True)).item()
    2.625
    >>> pf.pelve(claims["loss"].to_numpy(), 0.2, losses=True)
    2.625
    """
    return whole(column, Tail(eps, method, losses, ("pelve",)))
