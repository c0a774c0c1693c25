"""Equivalent levels, and ES and PELVE of higher orders, as the models define them."""

import polars as pl

from pelve_frames._core.types import Column, Method
from pelve_frames._estimators.moments import HigherOrder
from pelve_frames._expressions.build import by_rows, whole
from pelve_frames._expressions.samples import gives_number


@gives_number
def higher_order_shortfall(
    column: Column,
    eps: float = 0.05,
    order: float = 2,
    *,
    method: Method = "empirical",
    losses: bool = False,
) -> pl.Expr:
    """Compute ES of a higher order, which gives more weight to the worst losses.

    Parameters
    ----------
    column
        A column name, an expression, or the sample itself as a list, array or series.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    order
        The order of the measure, from 1 to 100, whole or not.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr, or float or None for a sample
        ES of the `order` of the column or of each group, as a Float64 loss. Null below `1 / eps`
        values.

    See Also
    --------
    rolling_higher_order_shortfall : The same over a trailing window.

    Notes
    -----
    ES of order n is the mean of n × (1 − u / eps)^(n − 1) × VaR(u) over u from 0 to eps.
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Barczy, Nedényi and Sütő, on PELVE of higher order, arXiv:2202.09770.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> measure = pl.col("loss").risk.higher_order_shortfall(0.2, order=2, losses=True)
    >>> claims.select(shortfall=measure.round(3))
    shape: (1, 1)
    ┌───────────┐
    │ shortfall │
    │ ---       │
    │ f64       │
    ╞═══════════╡
    │ 9.0       │
    └───────────┘
    """
    return whole(column, HigherOrder(eps, method, losses, "shortfall", order))


@gives_number
def higher_order_pelve(
    column: Column,
    eps: float = 0.05,
    order: float = 2,
    *,
    method: Method = "empirical",
    losses: bool = False,
) -> pl.Expr:
    """Compute PELVE with ES of a higher order in the place of ES.

    Parameters
    ----------
    column
        A column name, an expression, or the sample itself as a list, array or series.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    order
        The order of the measure, from 1 to 100, whole or not.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr, or float or None for a sample
        PELVE of the `order` of the column or of each group, as Float64. Null below `1 / eps`
        values.

    See Also
    --------
    rolling_higher_order_pelve : The same over a trailing window.

    Notes
    -----
    PELVE of order n is the least c ≥ 1 at which ES of order n at c × eps is at most VaR(eps).
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Barczy, Nedényi and Sütő, on PELVE of higher order, arXiv:2202.09770.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [4, 2, 0, 0, 0, 0, 0, 0, 0, 0]})
    >>> measure = pl.col("loss").risk.higher_order_pelve(0.1, order=2, losses=True)
    >>> claims.select(pelve=measure.round(3))
    shape: (1, 1)
    ┌───────┐
    │ pelve │
    │ ---   │
    │ f64   │
    ╞═══════╡
    │ 5.0   │
    └───────┘
    """
    return whole(column, HigherOrder(eps, method, losses, "pelve", order))


@gives_number
def equivalent_level(
    column: Column,
    eps: float = 0.05,
    order: float = 2,
    *,
    from_order: float | None = None,
    scale_free: bool = True,
    method: Method = "empirical",
    losses: bool = False,
) -> pl.Expr:
    """Find the tail probability at which a tail moment matches VaR.

    Parameters
    ----------
    column
        A column name, an expression, or the sample itself as a list, array or series.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    order
        The order of the measure, from 1 to 100, whole or not.
    from_order
        Match the tail moment of this order at `eps`, instead of VaR.
    scale_free
        Take each moment's root before comparing. With False the result depends on the unit.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr, or float or None for a sample
        The tail probability of the column or of each group, as Float64, or null if none matches.
        Null below `1 / eps` values.

    See Also
    --------
    rolling_equivalent_level : The same over a trailing window.

    Notes
    -----
    It is the t at which the m-th root of the tail moment of order m at t equals VaR(eps).
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Faroni, Le Courtois and Ostaszewski (2022), "Equivalent Risk Indicators".

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [7, 5, 1, 1, 1, 1, 1, 1, 1, 1]})
    >>> measure = pl.col("loss").risk.equivalent_level(0.1, order=2, losses=True)
    >>> claims.select(level=measure.round(3))
    shape: (1, 1)
    ┌───────┐
    │ level │
    │ ---   │
    │ f64   │
    ╞═══════╡
    │ 0.3   │
    └───────┘
    """
    return whole(column, HigherOrder(eps, method, losses, "level", order, from_order, scale_free))


def rolling_higher_order_shortfall(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    order: float = 2,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Compute ES of a higher order over a trailing window of rows.

    Parameters
    ----------
    column
        A column name or an expression, in order of time.
    window_size
        The rows in a window, including the current one; at least `1 / eps`.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    order
        The order of the measure, from 1 to 100, whole or not.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        ES of the `order` on each row, as a Float64 loss. Null with too few values.

    Notes
    -----
    ES of order n is the mean of n × (1 − u / eps)^(n − 1) × VaR(u) over u from 0 to eps.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-4, -1, -3, 0, -2]})
    >>> measure = pl.col("return").risk.rolling_higher_order_shortfall(4, eps=0.5, order=2)
    >>> days.with_columns(shortfall=measure.round(3))
    shape: (5, 2)
    ┌────────┬───────────┐
    │ return ┆ shortfall │
    │ ---    ┆ ---       │
    │ i64    ┆ f64       │
    ╞════════╪═══════════╡
    │ -4     ┆ null      │
    │ -1     ┆ null      │
    │ -3     ┆ null      │
    │ 0      ┆ 3.75      │
    │ -2     ┆ 2.75      │
    └────────┴───────────┘
    """
    estimator = HigherOrder(eps, method, losses, "shortfall", order)
    return by_rows(column, estimator, window_size, min_samples)


def rolling_higher_order_pelve(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    order: float = 2,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Compute PELVE of a higher order over a trailing window of rows.

    Parameters
    ----------
    column
        A column name or an expression, in order of time.
    window_size
        The rows in a window, including the current one; at least `1 / eps`.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    order
        The order of the measure, from 1 to 100, whole or not.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        PELVE of the `order` on each row, as Float64. Null with too few values.

    Notes
    -----
    PELVE of order n is the least c ≥ 1 at which ES of order n at c × eps is at most VaR(eps).
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-3, -2, 1, 9, -2]})
    >>> measure = pl.col("return").risk.rolling_higher_order_pelve(4, eps=0.25, order=2)
    >>> days.with_columns(pelve=measure.round(3))
    shape: (5, 2)
    ┌────────┬───────┐
    │ return ┆ pelve │
    │ ---    ┆ ---   │
    │ i64    ┆ f64   │
    ╞════════╪═══════╡
    │ -3     ┆ null  │
    │ -2     ┆ null  │
    │ 1      ┆ null  │
    │ 9      ┆ 3.282 │
    │ -2     ┆ 1.0   │
    └────────┴───────┘
    """
    estimator = HigherOrder(eps, method, losses, "pelve", order)
    return by_rows(column, estimator, window_size, min_samples)


def rolling_equivalent_level(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    order: float = 2,
    from_order: float | None = None,
    scale_free: bool = True,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Find the level at which a tail moment matches VaR, over a trailing window of rows.

    Parameters
    ----------
    column
        A column name or an expression, in order of time.
    window_size
        The rows in a window, including the current one; at least `1 / eps`.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    order
        The order of the measure, from 1 to 100, whole or not.
    from_order
        Match the tail moment of this order at `eps`, instead of VaR.
    scale_free
        Take each moment's root before comparing. With False the result depends on the unit.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        The tail probability on each row, as Float64, or null if none matches. Null with too few
        values.

    Notes
    -----
    It is the t at which the m-th root of the tail moment of order m at t equals VaR(eps).
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-7, -5, -1, -1, -1]})
    >>> measure = pl.col("return").risk.rolling_equivalent_level(4, eps=0.25, order=2)
    >>> days.with_columns(level=measure.round(3))
    shape: (5, 2)
    ┌────────┬───────┐
    │ return ┆ level │
    │ ---    ┆ ---   │
    │ i64    ┆ f64   │
    ╞════════╪═══════╡
    │ -7     ┆ null  │
    │ -5     ┆ null  │
    │ -1     ┆ null  │
    │ -1     ┆ 0.75  │
    │ -1     ┆ null  │
    └────────┴───────┘
    """
    estimator = HigherOrder(eps, method, losses, "level", order, from_order, scale_free)
    return by_rows(column, estimator, window_size, min_samples)
