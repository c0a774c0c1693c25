"""Returns from prices."""

from functools import partial

import numpy as np
import polars as pl

from pelve_frames._core.batches import map_rows
from pelve_frames._core.checks import check_choice, to_floats
from pelve_frames._core.spans import first_rows
from pelve_frames._core.types import Column, Floats, Integers, ReturnKind
from pelve_frames._expressions.build import to_expression


def price_returns(prices: Floats, kind: ReturnKind) -> Floats:
    """Returns along the last axis; NaN where either price is missing."""
    result = np.full(prices.shape, np.nan)
    with np.errstate(all="ignore"):  # the measures refuse an infinite return later
        ratio = prices[..., 1:] / prices[..., :-1]
        result[..., 1:] = np.log(ratio) if kind == "log" else ratio - 1.0
    return result


def _returns(kind: ReturnKind, offsets: Integers, series: pl.Series) -> list[Floats]:
    prices = to_floats(series)
    impossible = (prices < 0) | (prices == np.inf)
    if impossible.any():
        raise ValueError(
            f"{series.name!r} holds the price {prices[impossible][0]:g}, which has no return; "
            "set negative and infinite prices to null, or skip `returns` if these are returns"
        )
    result = price_returns(prices, kind)
    result[first_rows(offsets)] = np.nan
    return [result]


def returns(column: Column, kind: ReturnKind = "log") -> pl.Expr:
    """Compute log or simple returns from prices in order of time.

    Parameters
    ----------
    column
        A column name or an expression, holding prices.
    kind
        "log" gives log(price / previous price), and "simple" price / previous price − 1.

    Returns
    -------
    polars.Expr
        The return on each row, as Float64, and null on the first. A missing price (null or
        NaN) gives null on its row and the next, so that no return spans two periods.

    Notes
    -----
    A negative or infinite price is an error. A zero price gives an infinite return, which
    the risk measures refuse.

    Examples
    --------
    >>> prices = pl.DataFrame({"close": [100, 125, None, 80, 40]})
    >>> prices.with_columns(simple=pl.col("close").risk.returns("simple").round(3))
    shape: (5, 2)
    ┌───────┬────────┐
    │ close ┆ simple │
    │ ---   ┆ ---    │
    │ i64   ┆ f64    │
    ╞═══════╪════════╡
    │ 100   ┆ null   │
    │ 125   ┆ 0.25   │
    │ null  ┆ null   │
    │ 80    ┆ null   │
    │ 40    ┆ -0.5   │
    └───────┴────────┘
    """
    check_choice("kind", kind, ReturnKind)
    return map_rows(partial(_returns, kind), [to_expression(column)])
