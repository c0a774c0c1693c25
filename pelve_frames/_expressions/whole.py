"""VaR, ES and PELVE of a whole column or group."""

import polars as pl

from pelve_frames._core.docstrings import documented
from pelve_frames._core.types import Column, Method
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import whole
from pelve_frames._expressions.samples import gives_number


@gives_number
@documented
def value_at_risk(
    column: Column, eps: float = 0.05, *, method: Method = "empirical", losses: bool = False
) -> pl.Expr:
    """Compute Value-at-Risk, the loss exceeded with probability `eps`.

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

    Returns
    -------
    polars.Expr, or float or None for a sample
        VaR of the column or of each group, as a Float64 loss.
        Null with fewer than `1 / eps` valid values [...]

    See Also
    --------
    rolling_value_at_risk : The same over a trailing window.

    Notes
    -----
    Value-at-Risk, VaR(eps), is the least loss that is exceeded [...]

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> measure = pl.col("loss").risk.value_at_risk(0.2, losses=True)
    >>> claims.select(value_at_risk=measure.round(3))
    shape: (1, 1)
    ┌───────────────┐
    │ value_at_risk │
    │ ---           │
    │ f64           │
    ╞═══════════════╡
    │ 5.0           │
    └───────────────┘

    A series gives the number itself.

    >>> round(claims["loss"].risk.value_at_risk(0.2, losses=True), 3)
    5.0
    """
    return whole(column, Tail(eps, method, losses, ("value_at_risk",)))


@gives_number
@documented
def expected_shortfall(
    column: Column, eps: float = 0.05, *, method: Method = "empirical", losses: bool = False
) -> pl.Expr:
    """Compute Expected Shortfall, the mean loss in the worst share `eps` of outcomes.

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

    Returns
    -------
    polars.Expr, or float or None for a sample
        ES of the column or of each group, as a Float64 loss.
        Null with fewer than `1 / eps` valid values [...]

    See Also
    --------
    rolling_expected_shortfall : The same over a trailing window.

    Notes
    -----
    Value-at-Risk, VaR(eps), is the least loss that is exceeded [...]

    Expected Shortfall, ES(eps), is the mean of VaR(u) over u from 0 to eps [...]

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> measure = pl.col("loss").risk.expected_shortfall(0.25, losses=True)
    >>> claims.select(expected_shortfall=measure.round(3))
    shape: (1, 1)
    ┌────────────────────┐
    │ expected_shortfall │
    │ ---                │
    │ f64                │
    ╞════════════════════╡
    │ 7.4                │
    └────────────────────┘

    A series gives the number itself.

    >>> round(claims["loss"].risk.expected_shortfall(0.25, losses=True), 3)
    7.4
    """
    return whole(column, Tail(eps, method, losses, ("expected_shortfall",)))


@gives_number
@documented
def pelve(
    column: Column, eps: float = 0.05, *, method: Method = "empirical", losses: bool = False
) -> pl.Expr:
    """Compute PELVE, the factor by which to widen the tail so that its ES equals VaR.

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

    Returns
    -------
    polars.Expr, or float or None for a sample
        PELVE of the column or of each group, as Float64, solved exactly.
        Null with fewer than `1 / eps` valid values [...]

    See Also
    --------
    rolling_pelve : The same over a trailing window.
    pelve_interval : PELVE with a confidence interval.

    Notes
    -----
    PELVE, the probability equivalent level of VaR and ES [...]

    References
    ----------
    Li and Wang (2023) [...]

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> measure = pl.col("loss").risk.pelve(0.2, losses=True)
    >>> claims.select(pelve=measure.round(3))
    shape: (1, 1)
    ┌───────┐
    │ pelve │
    │ ---   │
    │ f64   │
    ╞═══════╡
    │ 2.625 │
    └───────┘

    A series gives the number itself.

    >>> round(claims["loss"].risk.pelve(0.2, losses=True), 3)
    2.625
    """
    return whole(column, Tail(eps, method, losses, ("pelve",)))
