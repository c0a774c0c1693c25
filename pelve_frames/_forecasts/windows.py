"""The models "historical" and "ewma": the tail of a trailing window, the second after filtering."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pelve_frames._core.checks import LARGEST_VALUE
from pelve_frames._core.spans import Spans, read_only
from pelve_frames._core.threads import map_slices
from pelve_frames._core.types import Dependence, Floats, Integers, Method, method_code
from pelve_frames._estimators.base import slide
from pelve_frames._estimators.intervals import Interval
from pelve_frames._estimators.tail import Tail
from pelve_frames._forecasts.filtering import Filters
from pelve_frames._forecasts.options import (
    COLUMNS,
    CONFIDENCE,
    PELVE_VAR,
    WINDOW_SIZE,
    ForecastOptions,
)
from pelve_frames._forecasts.timeline import SPAN, Timeline

_ESTIMATED = ("value_at_risk", "expected_shortfall", "pelve", "lower", "upper")
_SCALED = ("volatility", "value_at_risk", "expected_shortfall", PELVE_VAR)


def rolling_var_at(losses: Floats, row_eps: Floats, spans: Spans, method: Method) -> Floats:
    """The VaR of each window, at its own tail probability."""
    from pelve_frames._kernels.quantile import slide_quantile

    var = np.empty(spans.rows)
    slide(slide_quantile, losses, 1.0, 0.4, spans, row_eps, method_code(method), var)
    return var


def sums_ahead(losses: Floats, horizon: int) -> Floats:
    """The sum of each `horizon` successive losses, at the place of the first."""
    if losses.size < horizon:
        return np.empty(0)
    sums: Floats = sliding_window_view(losses, horizon).sum(axis=1)
    return sums


def _residuals(
    losses: Floats, scales: Floats, options: ForecastOptions
) -> tuple[Floats, Integers, Integers]:
    """One series' residuals, with the first and the last row that each depends on."""
    rows = np.flatnonzero(~np.isnan(losses))
    lag = int(options.model == "ewma")
    values = sums_ahead(losses[rows[lag:]], options.horizon)
    origins, ends = rows[: values.size], rows[rows.size - values.size :]
    with np.errstate(over="ignore"):
        values = values / scales[origins]
    known = np.abs(values) <= LARGEST_VALUE
    return values[known], origins[known], ends[known]


def _deviations(residuals: Floats, spans: Spans) -> Floats:
    """Return each window's standard deviation. A running sum would keep an outlier's rounding."""
    from pelve_frames._kernels.deviation import window_deviations

    deviations = np.empty(spans.rows)
    window_deviations(residuals, spans.starts, spans.ends, deviations)
    return deviations


def _series_forecasts(
    losses: Floats,
    scales: Floats,
    periods: Integers,
    wanted: Integers,
    options: ForecastOptions,
    eps: float,
) -> Floats:
    """Return a matrix of `COLUMNS` by the `wanted` rows of one series."""
    residuals, origins, last_rows = _residuals(losses, scales, options)
    size, table = options.window_size, np.full((len(COLUMNS), wanted.size), np.nan)
    ends = last_rows.searchsorted(wanted, side="right")
    known = ends >= size
    span = SPAN * max(1.0, size / WINDOW_SIZE)
    known[known] = periods[origins[ends[known] - size]] >= periods[wanted[known]] - span
    if not known.any():
        return table
    spans = Spans.between(ends[known] - size, ends[known])
    # Only the filtered residuals of single days are close to independent.
    dependence: Dependence = "iid" if (options.model, options.horizon) == ("ewma", 1) else "serial"
    interval = Interval(Tail(eps, losses=True), CONFIDENCE, dependence, _ESTIMATED)
    columns = dict(zip(_ESTIMATED, interval(residuals, spans, size), strict=True))
    columns[PELVE_VAR] = rolling_var_at(residuals, columns["pelve"] * eps, spans, "empirical")
    if options.model == "ewma":
        columns["volatility"] = np.full(spans.rows, np.sqrt(options.horizon))
    else:
        columns["volatility"] = _deviations(residuals, spans)
    for name in _SCALED:
        columns[name] *= scales[wanted[known]]
    table[:, known] = [columns[name] for name in COLUMNS]
    return table


def window_forecasts(
    timeline: Timeline, filters: Filters, options: ForecastOptions, wanted: Integers
) -> Iterator[dict[str, Floats]]:
    """Run the filter now. Then yield the columns of the `wanted` rows, for each eps in turn."""
    from pelve_frames._kernels.scale import EWMA_STATE, filter_ewma

    losses, periods, scales = timeline.losses, timeline.periods, np.ones(timeline.losses.size)
    if options.model == "ewma":
        filters.run(filter_ewma, "ewma", EWMA_STATE, read_only(losses), scales)

    def columns(eps: float) -> dict[str, Floats]:
        def of_series(rows: slice) -> Floats:
            own = wanted[slice(*wanted.searchsorted([rows.start, rows.stop]))] - rows.start
            return _series_forecasts(losses[rows], scales[rows], periods[rows], own, options, eps)

        edges = timeline.edges.tolist()
        tables = map_slices(of_series, list(map(slice, edges, edges[1:])))
        return dict(zip(COLUMNS, np.hstack(tables), strict=True))

    return map(columns, options.eps)
