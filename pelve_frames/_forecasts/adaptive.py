"""The adaptive model: a scale that is filtered daily, times a shape that is taken each period."""

from collections.abc import Iterator

import numpy as np

from pelve_frames._core.spans import read_only
from pelve_frames._core.threads import in_parallel
from pelve_frames._core.types import Booleans, Floats, Integers
from pelve_frames._estimators.intervals import bounds
from pelve_frames._forecasts.filtering import Filters
from pelve_frames._forecasts.options import CONFIDENCE, PELVE_VAR, ForecastOptions
from pelve_frames._forecasts.shrinkage import ENOUGH_RESIDUALS, KNOTS, toward_daily, toward_peers
from pelve_frames._forecasts.timeline import PERIOD_DAYS, SPAN, Timeline
from pelve_frames._kernels import scale
from pelve_frames._kernels.shape_measures import Measures, measure_shapes
from pelve_frames._kernels.shapes import Rows, Shapes, take_shapes

# The share of the scale's gap to the level that is left after a day.
_TILT_PERSISTENCE = 0.95


def _over_horizon(scales: Floats, levels: scale.Levels, horizon: int) -> Floats:
    """√horizon times the mean scale ahead, as the tilt fades and the level reverts."""
    days = np.arange(horizon)
    tilt = np.mean(_TILT_PERSISTENCE**days) * (scales - levels.level)
    swing = np.mean((1 - scale.REVERSION) ** days) * (levels.level - levels.long_run)
    result: Floats = np.sqrt(horizon) * (levels.long_run + swing + tilt)
    return result


def _panel_days(dates: Integers, used: Booleans, surprises: Floats) -> scale.PanelDays:
    counts = np.bincount(dates, used)
    surprises = np.where(used, surprises, 0.0)
    sums = counts, np.bincount(dates, surprises), np.bincount(dates, np.abs(surprises))
    return scale.PanelDays(*(np.asarray(column, float) for column in sums))


def filter_scales(
    timeline: Timeline, filters: Filters, horizon: int, alone: bool
) -> tuple[Rows, Floats]:
    """Run the filters. Return the rows with their one-day scales, and the horizon's scales."""
    losses = read_only(timeline.losses)
    levels = scale.Levels(*np.empty((3, losses.size)))
    filters.run(scale.filter_levels, "level", scale.LEVEL_STATE, losses, levels)

    used = ~np.isnan(levels.surprise)
    # With `alone`, give each row a date of its own, so that no series affects another.
    dates = np.arange(losses.size) if alone else timeline.dates
    days = _panel_days(dates, used, levels.surprise)
    scales, loadings = np.empty((2, losses.size))
    arguments = losses, levels, dates, days, scales, loadings
    filters.run(scale.filter_tilts, "tilt", scale.TILT_STATE, *arguments)
    ahead = scales if horizon == 1 else _over_horizon(scales, levels, horizon)
    del levels, arguments  # a large panel's rows take gigabytes
    return Rows(np.where(used, losses, np.nan), scales, loadings, timeline.periods), ahead


def _overlap(horizon: int) -> float:
    """Return how many overlapping residuals count as one independent residual."""
    return (horizon + 1) / 2


def _own_shapes(
    timeline: Timeline, rows: Rows, periods: Integers, first: int, horizon: int
) -> Shapes:
    """Return each series' quantiles of residuals, before shrinking, for `periods[first:]`."""
    cells = (periods.size - first, timeline.series_count)
    quantiles = np.full((*cells, KNOTS.size), np.nan)
    shapes = Shapes(quantiles, np.zeros(cells), np.zeros(cells), np.zeros(cells, np.bool_))

    def take(series: slice) -> None:
        starts, ends = timeline.edges[:-1][series], timeline.edges[1:][series]
        take_shapes(rows, starts, ends, series.start, periods, SPAN, horizon, KNOTS, shapes)

    in_parallel(take, timeline.series_count)
    return shapes


def _shrunk(own: Shapes, horizon: int, alone: bool) -> tuple[Floats, Floats]:
    """Return the quantiles shrunk toward the peers', and their effective sample sizes."""
    quantiles, worth = own.quantiles.copy(), own.counts.copy()
    for place, known in enumerate([] if alone else own.counts > 0):
        inputs = (own.quantiles, own.counts, own.loadings)
        shapes, counts, loadings = (column[place, known] for column in inputs)
        result = toward_peers(
            shapes, counts, loadings, own.current[place, known], _overlap(horizon)
        )
        quantiles[place, known], worth[place, known] = result
    return quantiles, worth


def _measures(quantiles: Floats, eps: float) -> Measures:
    shapes = quantiles.reshape(-1, KNOTS.size)
    table = np.empty((len(Measures._fields), len(shapes)))

    def measure(part: slice) -> None:
        measure_shapes(KNOTS, shapes[part], eps, Measures(*(row[part] for row in table)))

    in_parallel(measure, len(shapes))
    return Measures(*table)


def _interval(
    forecast: Measures, own_pelve: Floats, samples: Floats, eps: float
) -> tuple[Floats, Floats]:
    """An interval around the series' own estimate, stretched to hold the forecast.

    One around the shrunk value would be narrower, but would miss for a series unlike its peers.
    """
    centre = np.where(own_pelve > 1, np.minimum(own_pelve, 1 / eps), forecast.pelve)
    with np.errstate(divide="ignore", invalid="ignore"):  # no shape, or a PELVE of 1 or infinity
        relative_error = np.sqrt(forecast.variance / samples) / (forecast.pelve - 1)
        lower, upper = bounds(centre, relative_error * (centre - 1), eps, CONFIDENCE)
    return np.minimum(lower, forecast.pelve), np.maximum(upper, forecast.pelve)


def adaptive_forecasts(
    timeline: Timeline, filters: Filters, options: ForecastOptions, wanted: Integers, alone: bool
) -> Iterator[dict[str, Floats]]:
    """Run the filters now. Then yield the columns of the `wanted` rows, for each eps in turn."""
    rows, ahead = filter_scales(timeline, filters, options.horizon, alone)
    periods, places = np.unique(timeline.calendar // PERIOD_DAYS, return_inverse=True)
    places = places[timeline.dates[wanted]]
    first, horizon = int(places.min(initial=periods.size)), options.horizon
    overlap = _overlap(horizon)

    own = _own_shapes(timeline, rows, periods, first, 1)
    quantiles, worth = _shrunk(own, 1, alone)
    if horizon > 1:
        rows = rows._replace(scales=ahead)
        daily, own = quantiles, _own_shapes(timeline, rows, periods, first, horizon)
        quantiles, worth = _shrunk(own, horizon, alone)
        known = own.counts > 0
        quantiles[known] = toward_daily(quantiles[known], daily[known], own.counts[known] / overlap)

    series = np.arange(timeline.series_count).repeat(np.diff(timeline.edges))[wanted]
    cells, scales = (places - first) * timeline.series_count + series, rows.scales[wanted]

    def columns(eps: float) -> dict[str, Floats]:
        forecast, own_pelve = _measures(quantiles, eps), _measures(own.quantiles, eps).pelve
        lower, upper = _interval(forecast, own_pelve, own.counts.ravel() / overlap, eps)
        enough = worth.ravel() >= max(ENOUGH_RESIDUALS, overlap / eps)

        def by_row(values: Floats) -> Floats:
            return np.where(enough, values, np.nan).take(cells)

        return {
            "volatility": by_row(forecast.deviation) * scales,
            "value_at_risk": by_row(forecast.var) * scales,
            "expected_shortfall": by_row(forecast.es) * scales,
            "pelve": by_row(forecast.pelve),
            PELVE_VAR: by_row(forecast.pelve_var) * scales,
            "lower": by_row(lower),
            "upper": by_row(upper),
        }

    return map(columns, options.eps)
