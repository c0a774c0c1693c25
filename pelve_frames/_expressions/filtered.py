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
    """Forecast the next row's VaR, ES and PELVE by filtered historical simulation.

    Parameters
    ----------
    column
        A column name or an expression, in order of time.
    window_size
        The rows in a window, including the current one; at least `1 / eps`.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    volatility
        A column or an expression with each row's forecast for the next one. The default is
        the `ewma_volatility` of the values, less their forecast mean.
    mean
        A column or an expression with each row's forecast of the next value, as from
        `ar_garch`, or a constant such as `pl.lit(0.001)`. The default is 0.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
        A value counts only if a positive volatility, and any given `mean`, was forecast for it.
    losses
        Whether the values are losses. By default they are returns, in which a gain is positive.

    Returns
    -------
    polars.Expr
        A struct of the Float64 fields `value_at_risk`, `expected_shortfall` and `pelve`. Null with
        too few values.

    See Also
    --------
    forecast : Forecasts for a whole frame, by a choice of models.

    Notes
    -----
    The model is X = mean + volatility × Z, whose conditional PELVE is that of Z. Each value,
    less its forecast mean, is divided by the volatility that was forecast for it. PELVE is
    that of a window of these residuals. VaR and ES are theirs times the next row's
    volatility, plus its mean loss.
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Wang (2020), slides on PELVE (joint work with Li), One World Actuarial Research Seminar.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [0, -2, -6, 0, -2], "sigma": [2, 2, 1, 1, 10]})
    >>> tail = pl.col("return").risk.rolling_filtered_tail(4, eps=0.25, volatility="sigma")
    >>> days.with_columns(tail=tail).unnest("tail").select(pl.all().round(3))
    shape: (5, 5)
    ┌────────┬───────┬───────────────┬────────────────────┬───────┐
    │ return ┆ sigma ┆ value_at_risk ┆ expected_shortfall ┆ pelve │
    │ ---    ┆ ---   ┆ ---           ┆ ---                ┆ ---   │
    │ i64    ┆ i64   ┆ f64           ┆ f64                ┆ f64   │
    ╞════════╪═══════╪═══════════════╪════════════════════╪═══════╡
    │ 0      ┆ 2     ┆ null          ┆ null               ┆ null  │
    │ -2     ┆ 2     ┆ null          ┆ null               ┆ null  │
    │ -6     ┆ 1     ┆ null          ┆ null               ┆ null  │
    │ 0      ┆ 1     ┆ null          ┆ null               ┆ null  │
    │ -2     ┆ 10    ┆ 20.0          ┆ 30.0               ┆ 3.0   │
    └────────┴───────┴───────────────┴────────────────────┴───────┘
    """
    tail = Tail(eps, method, losses)
    function = partial(
        _filtered_tail, tail, *check_window(window_size, min_samples, tail.eps, tail.method)
    )
    values = to_expression(column)
    # The condition always holds, and repeats a constant such as `pl.lit(0.001)` on each row.
    each_row = pl.when(values.is_null().is_not_null())
    means = [] if mean is None else [each_row.then(to_expression(mean, "mean"))]
    if volatility is None:
        errors = values - means[0].cast(pl.Float64).shift() if means else values
        volatility = ewma_volatility(errors)
    return map_rows(function, [values, to_expression(volatility, "volatility"), *means], MEASURES)
