"""Forecasts of one series by historical simulation, filtered if it is given volatilities."""

import numpy as np

from pelve_frames._core.checks import check_number
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import MEASURES, Floats
from pelve_frames._estimators.tail import rolling_measures
from pelve_frames._expressions.filtered import lagged, standardised
from pelve_frames._forecasts.options import PELVE_VAR
from pelve_frames._forecasts.windows import rolling_var_at

FORECASTS = (*MEASURES, PELVE_VAR)


def check_fixed_pelve(value: float | None, eps: float) -> None:
    if value is not None and not 1 <= check_number("fixed_pelve", value) <= 1 / eps:
        raise ValueError(f"`fixed_pelve` must be from 1 to 1 / eps = {1 / eps:g}, got {value!r}")


def estimates(
    losses: Floats,
    scales: Floats | None,
    options: EstimationOptions,
    fields: tuple[str, ...] = FORECASTS,
    fixed_pelve: float | None = None,
    means: Floats | None = None,
) -> dict[str, Floats]:
    """The `fields` from the window that ends at each row. `PELVE_VAR` needs "pelve" among them."""
    losses = losses if means is None else losses - lagged(means)
    residuals = losses if scales is None else standardised(losses, scales)
    results = rolling_measures(residuals, options, tuple(f for f in fields if f in MEASURES))
    if fixed_pelve is not None:
        results["pelve"][~np.isnan(results["pelve"])] = fixed_pelve
    if PELVE_VAR in fields:
        spans, row_eps = (
            Spans.trailing(losses.size, options.window_size),
            results["pelve"] * options.eps,
        )
        results[PELVE_VAR] = rolling_var_at(residuals, row_eps, spans, options.method)
    for name in results.keys() - {"pelve"}:
        if scales is not None:
            results[name] *= scales
        if means is not None:
            results[name] += means
    return results


def for_next_day(columns: dict[str, Floats]) -> dict[str, Floats]:
    """Turn estimates into forecasts, by moving each to the row of the day that it is for."""
    return {name: lagged(column) for name, column in columns.items()}
