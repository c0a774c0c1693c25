"""Forecasts of one series by historical simulation, filtered if it is given volatilities."""

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_number
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import MEASURES, Booleans, Floats
from pelve_frames._estimators.tail import rolling_measures
from pelve_frames._expressions.filtered import lagged, standardised
from pelve_frames._forecasts.options import PELVE_VAR
from pelve_frames._forecasts.windows import rolling_var_at

FORECASTS = (*MEASURES, PELVE_VAR)
# The probability integral transform: the forecast's chance of the day's loss or less.
PIT = "pit"


def check_fixed_pelve(value: float | None, eps: float) -> None:
    if value is not None and not 1 <= check_number("fixed_pelve", value) <= 1 / eps:
        raise ValueError(f"`fixed_pelve` must be from 1 to 1 / eps = {1 / eps:g}, got {value!r}")


def _residuals(losses: Floats, scales: Floats | None, means: Floats | None) -> Floats:
    losses = losses if means is None else losses - lagged(means)
    return losses if scales is None else standardised(losses, scales)


def window_pits(
    losses: Floats,
    scales: Floats | None,
    means: Floats | None,
    options: EstimationOptions,
    breach: Booleans,
) -> Floats:
    """Return each loss's PIT: (rank - 0.5) / count, among itself and the window before it."""
    residuals = pl.Series(_residuals(losses, scales, means), nan_to_null=True)
    rows = options.window_size + 1
    ranks = residuals.rolling_rank(rows, "average", min_samples=1)
    counts = residuals.is_not_null().cast(pl.Int32).rolling_sum(rows, min_samples=1)
    pits, level = ((ranks - 0.5) / counts).to_numpy(), 1 - options.eps
    # The rank next to VaR could fall on either side of 1 - eps, so make it agree with `breach`.
    pits = np.where(breach, np.maximum(pits, level + 1e-13), np.minimum(pits, level - 1e-13))
    return np.asarray(pits)


def estimates(
    losses: Floats,
    scales: Floats | None,
    options: EstimationOptions,
    fields: tuple[str, ...] = FORECASTS,
    fixed_pelve: float | None = None,
    means: Floats | None = None,
) -> dict[str, Floats]:
    """Estimate `fields` on each row's trailing window. `PELVE_VAR` needs "pelve" among them."""
    residuals = _residuals(losses, scales, means)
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
