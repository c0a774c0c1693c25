"""Conditional VaR, ES and PELVE by filtered historical simulation."""

from functools import partial

import numpy as np
import polars as pl

from pelve_frames._core.batches import map_rows
from pelve_frames._core.checks import LARGEST_VALUE, check_window, checked_floats, to_floats
from pelve_frames._core.spans import Spans, first_rows
from pelve_frames._core.types import MEASURES, Column, Floats, Integers, Method
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import to_expression
from pelve_frames._expressions.volatility import ewma_volatility


def lagged(values: Floats) -> Floats:
    """Each row gets the value of the row before."""
    return np.append(np.nan, values)[:-1]


def to_scales(volatility: pl.Series) -> Floats:
    """Volatilities to divide by. Zero, from prices that have not yet moved, counts as missing."""
    scales = to_floats(volatility)
    if (impossible := (scales < 0) | (scales > LARGEST_VALUE)).any():
        raise ValueError(
            f"`volatility` holds {scales[impossible][0]:g}, which is no standard deviation; "
            "pass a forecast such as `pf.ewma_volatility('return')`"
        )
    return np.where(scales > 0, scales, np.nan)


def standardised(values: Floats, scales: Floats) -> Floats:
    """Each value divided by the volatility that the previous row forecast for it."""
    with np.errstate(over="ignore"):
        residuals = values / lagged(scales)
    # After years of unchanged prices the volatility is nearly zero, and the ratio is meaningless.
    residuals[np.abs(residuals) > LARGEST_VALUE] = np.nan
    return residuals


def _filtered_tail(
    tail: Tail,
    window_size: int,
    min_samples: int,
    offsets: Integers,
    series: pl.Series,
    volatility: pl.Series,
) -> list[Floats]:
    scales = to_scales(volatility)
    residuals = standardised(checked_floats(series), scales)
    residuals[first_rows(offsets)] = np.nan
    var, es, pelve = tail(residuals, Spans.trailing(len(series), window_size, offsets), min_samples)
    return [var * scales, es * scales, pelve]


def rolling_filtered_tail(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    volatility: Column | None = None,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Forecast the next row's VaR, ES and PELVE given its volatility, as a struct of Float64.

    Each return is divided by the volatility that was forecast for it. PELVE is that of a window
    of these residuals; VaR and ES are theirs times the next row's volatility.

    Parameters
    ----------
    volatility
        On each row, a forecast for the next one. The default is `ewma_volatility(column)`.
    column, window_size, eps, method, min_samples, losses
        As in `rolling_tail`. A row without a positive forecast counts as missing.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [0, -2, -6, 0, -2], "sigma": [2, 2, 1, 1, 10]})
    >>> tail = pf.rolling_filtered_tail("return", 4, eps=0.25, volatility="sigma")
    >>> days.select(tail).unnest("return").row(-1, named=True)
    {'value_at_risk': 20.0, 'expected_shortfall': 30.0, 'pelve': 3.0}
    """
    tail = Tail(eps, method, losses)
    function = partial(_filtered_tail, tail, *check_window(window_size, min_samples, tail.eps))
    scales = ewma_volatility(column) if volatility is None else volatility
    inputs = [to_expression(column), to_expression(scales, "volatility")]
    return map_rows(function, inputs, MEASURES)
