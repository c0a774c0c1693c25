"""From a tail index to PELVE and back, as eps tends to 0 (Li and Wang, Theorem 3)."""

import math
from collections.abc import Callable
from functools import partial
from typing import overload

import numpy as np
import polars as pl

from pelve_frames._core.batches import map_rows
from pelve_frames._core.checks import check_number, to_floats
from pelve_frames._core.types import Floats, Integers

Formula = Callable[[Floats], Floats]

_NEEDS_A_MEAN = "`tail_index` must be above 1, or the mean loss is infinite"


def _where_defined(formula: Formula, values: Floats) -> Floats:
    with np.errstate(all="ignore"):  # each formula gives NaN outside its range
        return formula(values)


def _on_column(formula: Formula, _offsets: Integers, series: pl.Series) -> list[Floats]:
    return [_where_defined(formula, to_floats(series))]


def _apply(formula: Formula, name: str, value: float | pl.Expr, rule: str) -> float | pl.Expr:
    if isinstance(value, pl.Expr):
        return map_rows(partial(_on_column, formula), [value])
    number = value if isinstance(value, float) else check_number(name, value)
    result = float(_where_defined(formula, np.array([number]))[0])
    if math.isnan(result):
        raise ValueError(f"{rule}; got {value!r}")
    return result


def _pelve(index: Floats) -> Floats:
    pelve = np.where(index == math.inf, math.e, np.exp(-index * np.log1p(-1 / index)))
    return np.where(index > 1, pelve, np.nan)


def _index(pelve: Floats) -> Floats:
    # With z = -log(1 - 1 / index), log(PELVE) is z / (1 - exp(-z)). That is convex, so Newton's
    # method converges without a bracket.
    target = np.log(pelve / math.e)
    z = 2 * target
    for _ in range(8):
        share, small = -np.expm1(-z), z < 0.01
        value = np.where(small, z / 2 + z**2 / 12 - z**4 / 720, z / share - 1)
        slope = np.where(small, 0.5 + z / 6, (share - z * (1 - share)) / share**2)
        z = z - (value - target) / slope
    return np.where(pelve >= math.e, 1 / np.abs(np.expm1(-z)), np.nan)


def _ratio(multiplier: float, index: Floats) -> Floats:
    return np.where(index > 1, multiplier ** (-1 / index) / (1 - 1 / index), np.nan)


@overload
def pelve_from_tail_index(tail_index: float) -> float: ...
@overload
def pelve_from_tail_index(tail_index: pl.Expr) -> pl.Expr: ...
def pelve_from_tail_index(tail_index: float | pl.Expr) -> float | pl.Expr:
    """Compute the PELVE that a power tail tends to as eps shrinks.

    Parameters
    ----------
    tail_index
        The α in P(loss > x) ~ x^−α. At 1 or below it is an error, or null in an expression.

    Returns
    -------
    float or polars.Expr
        The limit, which is above e, as an expression if `tail_index` is one.

    See Also
    --------
    tail_index_from_pelve : The inverse.

    Notes
    -----
    The limit is (α / (α − 1))^α. A Pareto distribution has it wherever its PELVE is finite.

    References
    ----------
    Wang (2020), slides on PELVE (joint work with Li), One World Actuarial Research Seminar.

    Examples
    --------
    >>> round(pf.models.pelve_from_tail_index(2), 6)
    4.0
    """
    return _apply(_pelve, "tail_index", tail_index, _NEEDS_A_MEAN)


@overload
def tail_index_from_pelve(pelve: float) -> float: ...
@overload
def tail_index_from_pelve(pelve: pl.Expr) -> pl.Expr: ...
def tail_index_from_pelve(pelve: float | pl.Expr) -> float | pl.Expr:
    """Compute the index of the Pareto tail that has this PELVE.

    Parameters
    ----------
    pelve
        A number or an expression. One below e, or an infinite one, has no index: that is an
        error, or null in an expression.

    Returns
    -------
    float or polars.Expr
        The index α, as an expression if `pelve` is one. It is `inf` at e.

    See Also
    --------
    pelve_from_tail_index : The inverse.

    Notes
    -----
    It solves (α / (α − 1))^α = PELVE.

    References
    ----------
    Wang (2020), slides on PELVE (joint work with Li), One World Actuarial Research Seminar.

    Examples
    --------
    >>> estimates = pl.DataFrame({"pelve": [4.0, 3.375, 2.5]})
    >>> estimates.with_columns(index=pf.models.tail_index_from_pelve(pl.col("pelve")).round(3))
    shape: (3, 2)
    ┌───────┬───────┐
    │ pelve ┆ index │
    │ ---   ┆ ---   │
    │ f64   ┆ f64   │
    ╞═══════╪═══════╡
    │ 4.0   ┆ 2.0   │
    │ 3.375 ┆ 3.0   │
    │ 2.5   ┆ null  │
    └───────┴───────┘
    """
    rule = (
        "only a finite `pelve` of at least e = 2.71828 has a tail index: below it tails are light"
    )
    return _apply(_index, "pelve", pelve, rule)


@overload
def limiting_es_ratio(tail_index: float, multiplier: float = 2.5) -> float: ...
@overload
def limiting_es_ratio(tail_index: pl.Expr, multiplier: float = 2.5) -> pl.Expr: ...
def limiting_es_ratio(tail_index: float | pl.Expr, multiplier: float = 2.5) -> float | pl.Expr:
    """Compute the limit of ES(`multiplier` × eps) / VaR(eps) as eps shrinks, for a power tail.

    Parameters
    ----------
    tail_index
        The α in P(loss > x) ~ x^−α. At 1 or below it is an error, or null in an expression.
    multiplier
        At least 1. The default is Basel's move from the 99% VaR to the 97.5% ES.

    Returns
    -------
    float or polars.Expr
        The ratio, as an expression if `tail_index` is one.

    Notes
    -----
    The limit is R(α) = α / (α − 1) × multiplier^(−1 / α).

    References
    ----------
    Wang (2020), slides on PELVE (joint work with Li), One World Actuarial Research Seminar.

    Examples
    --------
    >>> round(pf.models.limiting_es_ratio(2), 2)
    1.26
    """
    if check_number("multiplier", multiplier) < 1:
        raise ValueError(f"`multiplier` must be at least 1, such as 2.5, got {multiplier!r}")
    return _apply(partial(_ratio, float(multiplier)), "tail_index", tail_index, _NEEDS_A_MEAN)
