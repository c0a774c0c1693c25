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
    """Compute ES of a higher order, as Float64.

    With n the `order`, it is the mean over (0, eps) of n (1 - u / eps)^(n - 1) VaR(u). For a whole
    n that is the expected worst of n draws from the tail. Order 1 is ES.

    Parameters
    ----------
    column
        Returns: a gain is positive. Null and NaN are left out. A series, array or list gives a
        number.
    eps
        The tail probability, at most 0.5. The result is null with fewer than `1 / eps` values.
    order
        From 1 to 100, whole or not.
    method
        "empirical" or "smoothed", as in `value_at_risk`.
    losses
        The column holds losses, such as claims.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]})
    >>> claims.select(pf.higher_order_shortfall("loss", 0.2, order=2, losses=True).round(3)).item()
    9.0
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
    """Compute PELVE of a higher order, as Float64.

    It is the least c from 1 to `1 / eps` at which `higher_order_shortfall` at `c * eps` is at most
    VaR at `eps`. Like PELVE, which is order 1, it is `inf` if there is no such c, and 1 where the
    tail is flat.

    Parameters
    ----------
    column
        Returns: a gain is positive. Null and NaN are left out. A series, array or list gives a
        number.
    eps
        The tail probability, at most 0.5. The result is null with fewer than `1 / eps` values.
    order
        From 1 to 100, whole or not.
    method
        "empirical" or "smoothed", as in `value_at_risk`.
    losses
        The column holds losses, such as claims.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [4, 2, 0, 0, 0, 0, 0, 0, 0, 0]})
    >>> claims.select(pf.higher_order_pelve("loss", 0.1, order=2, losses=True).round(3)).item()
    5.0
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
    """Find the tail probability at which a tail moment equals VaR, as Float64.

    That is the tail probability t at which the mean of VaR to the power `order` over (0, t), after
    taking its root, equals VaR at `eps` (Faroni, Le Courtois and Ostaszewski). For order 1 it is
    PELVE times `eps`. It is null if there is no such t. Unless the order is odd, only tails without
    gains count.

    Parameters
    ----------
    column
        Returns: a gain is positive. Null and NaN are left out. A series, array or list gives a
        number.
    eps
        The tail probability, at most 0.5. The result is null with fewer than `1 / eps` values.
    order
        From 1 to 100, whole or not.
    from_order
        Match the tail moment of this order at `eps`, instead of VaR.
    scale_free
        Take each moment's root first. With False a power of the loss is equated with the loss, so
        that the result depends on the unit of money.
    method
        "empirical" or "smoothed", as in `value_at_risk`.
    losses
        The column holds losses, such as claims.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [7, 5, 1, 1, 1, 1, 1, 1, 1, 1]})
    >>> claims.select(pf.equivalent_level("loss", 0.1, order=2, losses=True).round(3)).item()
    0.3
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
    """Compute ES of a higher order, over a trailing window, as Float64.

    With n the `order`, it is the mean over (0, eps) of n (1 - u / eps)^(n - 1) VaR(u). For a whole
    n that is the expected worst of n draws from the tail. Order 1 is ES.

    Parameters
    ----------
    column
        Returns: a gain is positive. Null and NaN take a row and do not count as values.
    window_size
        The rows in a window, which ends at the row itself.
    eps
        The tail probability, at most 0.5. The result is null with fewer than `1 / eps` values.
    order
        From 1 to 100, whole or not.
    method
        "empirical" or "smoothed", as in `value_at_risk`.
    min_samples
        The values that a window needs; by default all of its rows.
    losses
        The column holds losses, such as claims.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-4, -1, -3, 0, -2]})
    >>> measure = pl.col("return").risk.rolling_higher_order_shortfall(4, eps=0.5, order=2)
    >>> days.select(measure.round(3))["return"].to_list()
    [None, None, None, 3.75, 2.75]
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
    """Compute PELVE of a higher order, over a trailing window, as Float64.

    It is the least c from 1 to `1 / eps` at which `higher_order_shortfall` at `c * eps` is at most
    VaR at `eps`. Like PELVE, which is order 1, it is `inf` if there is no such c, and 1 where the
    tail is flat.

    Parameters
    ----------
    column
        Returns: a gain is positive. Null and NaN take a row and do not count as values.
    window_size
        The rows in a window, which ends at the row itself.
    eps
        The tail probability, at most 0.5. The result is null with fewer than `1 / eps` values.
    order
        From 1 to 100, whole or not.
    method
        "empirical" or "smoothed", as in `value_at_risk`.
    min_samples
        The values that a window needs; by default all of its rows.
    losses
        The column holds losses, such as claims.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-3, -2, 1, 9, -2]})
    >>> measure = pl.col("return").risk.rolling_higher_order_pelve(4, eps=0.25, order=2)
    >>> days.select(measure.round(3))["return"].to_list()
    [None, None, None, 3.282, 1.0]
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
    """Find the level at which a tail moment equals VaR, over a trailing window, as Float64.

    That is the tail probability t at which the mean of VaR to the power `order` over (0, t), after
    taking its root, equals VaR at `eps` (Faroni, Le Courtois and Ostaszewski). For order 1 it is
    PELVE times `eps`. It is null if there is no such t. Unless the order is odd, only tails without
    gains count.

    Parameters
    ----------
    column
        Returns: a gain is positive. Null and NaN take a row and do not count as values.
    window_size
        The rows in a window, which ends at the row itself.
    eps
        The tail probability, at most 0.5. The result is null with fewer than `1 / eps` values.
    order
        From 1 to 100, whole or not.
    from_order
        Match the tail moment of this order at `eps`, instead of VaR.
    scale_free
        Take each moment's root first. With False a power of the loss is equated with the loss, so
        that the result depends on the unit of money.
    method
        "empirical" or "smoothed", as in `value_at_risk`.
    min_samples
        The values that a window needs; by default all of its rows.
    losses
        The column holds losses, such as claims.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [-7, -5, -1, -1, -1]})
    >>> measure = pl.col("return").risk.rolling_equivalent_level(4, eps=0.25, order=2)
    >>> days.select(measure.round(3))["return"].to_list()
    [None, None, None, 0.75, None]
    """
    estimator = HigherOrder(eps, method, losses, "level", order, from_order, scale_free)
    return by_rows(column, estimator, window_size, min_samples)
