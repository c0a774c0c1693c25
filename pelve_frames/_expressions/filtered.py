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
    mean: pl.Series | None = None,
) -> list[Floats]:
    values, scales = checked_floats(series), to_scales(volatility)
    means = None if mean is None else checked_floats(mean)
    residuals = standardised(values if means is None else values - lagged(means), scales)
    residuals[first_rows(offsets)] = np.nan
    var, es, pelve = tail(residuals, Spans.trailing(len(series), window_size, offsets), min_samples)
    if means is None:
        return [var * scales, es * scales, pelve]
    return [var * scales + tail.sign * means, es * scales + tail.sign * means, pelve]


def rolling_filtered_tail(
    column: Column,
    window_size: int,
    *,
    eps: float = 0.05,
    volatility: Column | None = None,
    mean: Column | None = None,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.Expr:
    """Forecast the next row's VaR, ES and PELVE given its volatility, as a struct of Float64.

    Each return is divided by the volatility that was forecast for it. PELVE is that of a window
    of these residuals; VaR and ES are theirs times the next row's volatility. With a `mean`, its
    forecast is first taken from each return, and the next row's mean loss is added to VaR and ES.
    This is the model X = mean + volatility × Z, whose conditional PELVE is that of Z (Li and Wang).

    Parameters
    ----------
    volatility
        On each row, a forecast for the next one. The default is the `ewma_volatility` of the
        column, less its forecast mean.
    mean
        On each row, a forecast of the column's next value, as from `ar_garch`, or a constant
        such as `pl.lit(0.001)`. The default is 0.
    column, window_size, eps, method, min_samples, losses
        As in `rolling_tail`. A row without a positive volatility, or without a `mean` that was
        given, counts as missing.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [0, -2, -6, 0, -2], "sigma": [2, 2, 1, 1, 10]})
    >>> tail = pf.rolling_filtered_tail("return", 4, eps=0.25, volatility="sigma")
    >>> days.select(tail).unnest("return").row(-1, named=True)
    {'value_at_risk': 20.0, 'expected_shortfall': 30.0, 'pelve': 3.0}
    """
    tail = Tail(eps, method, losses)
    function = partial(_filtered_tail, tail, *check_window(window_size, min_samples, tail.eps))
    values = to_expression(column)
    # The condition always holds, and repeats a constant such as `pl.lit(0.001)` on each row.
    each_row = pl.when(values.is_null().is_not_null())
    means = [] if mean is None else [each_row.then(to_expression(mean, "mean"))]
    if volatility is None:
        errors = values - means[0].cast(pl.Float64).shift() if means else values
        volatility = ewma_volatility(errors)
    return map_rows(function, [values, to_expression(volatility, "volatility"), *means], MEASURES)
