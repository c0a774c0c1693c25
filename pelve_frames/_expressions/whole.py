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
    """Compute Value-at-Risk, the loss exceeded with probability `eps`.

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

    Returns
    -------
    polars.Expr, or float or None for a sample
        VaR of the column or of each group, as a Float64 loss. Null below `1 / eps` values.

    See Also
    --------
    rolling_value_at_risk : The same over a trailing window.

    Notes
    -----
    VaR(eps) is the least loss that is exceeded with a probability of at most eps.
    The shared conventions are in docs/reference/expressions.md.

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
def expected_shortfall(
    column: Column, eps: float = 0.05, *, method: Method = "empirical", losses: bool = False
) -> pl.Expr:
    """Compute Expected Shortfall, the mean loss in the worst share `eps` of outcomes.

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

    Returns
    -------
    polars.Expr, or float or None for a sample
        ES of the column or of each group, as a Float64 loss. Null below `1 / eps` values.

    See Also
    --------
    rolling_expected_shortfall : The same over a trailing window.

    Notes
    -----
    ES(eps) is the mean of VaR(u) over u from 0 to eps.
    The shared conventions are in docs/reference/expressions.md.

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
def pelve(
    column: Column, eps: float = 0.05, *, method: Method = "empirical", losses: bool = False
) -> pl.Expr:
    """Compute PELVE, the factor by which to widen the tail so that its ES equals VaR.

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

    Returns
    -------
    polars.Expr, or float or None for a sample
        PELVE of the column or of each group, as Float64, solved exactly. Null below `1 / eps`
        values.

    See Also
    --------
    rolling_pelve : The same over a trailing window.
    pelve_interval : PELVE with a confidence interval.

    Notes
    -----
    PELVE is the least c from 1 to 1 / eps with ES(c × eps) ≤ VaR(eps), and otherwise `inf`.
    It is about 2.5 for normal losses, e ≈ 2.72 for exponential ones, and more for power tails.
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Li and Wang (2023), "PELVE: Probability Equivalent Level of VaR and ES".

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
