"""Backtest forecasts that are dated by the day they were made, as those of `forecast` are."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pelve_frames._backtests.historical import FORECASTS
from pelve_frames._backtests.inputs import BacktestFrame, Start, read_losses
from pelve_frames._backtests.result import Backtest
from pelve_frames._backtests.scoring import score
from pelve_frames._backtests.user_forecasts import join_forecasts
from pelve_frames._core.checks import check_count, check_eps, to_floats
from pelve_frames._core.types import Floats, Frame, Integers
from pelve_frames._forecasts.options import WINDOW_SIZE, check_horizon


def _periods(history: BacktestFrame, losses: Floats, horizon: int) -> Integers:
    """The rows of periods that do not overlap, by period and day. Missing losses are passed over.

    Each series begins on a multiple of `horizon` in the panel's calendar, so that periods align.
    """
    in_step = history.calendar(np.ones(losses.size, bool)).searchsorted(history.days) % horizon == 0
    periods = []
    for series in history.slices:
        # The first row has no forecast made before it.
        rows = np.arange(series.start + 1, series.stop)
        rows = rows[~np.isnan(losses[rows])]
        # A series with its own calendar may have no aligned day; it then starts at its first row.
        openings = np.flatnonzero(in_step[rows[:horizon] - 1])
        rows = rows[openings[0] if openings.size else 0 :]
        periods.append(rows[: rows.size - rows.size % horizon].reshape(-1, horizon))
    return np.concatenate(periods)


def score_model_forecasts(
    history: BacktestFrame,
    losses: Floats,
    made: Mapping[str, Floats],
    eps: float,
    horizon: int,
    window_size: int,
    start: Start,
) -> Backtest:
    """Test each period's loss against the forecast made on the row before it began."""
    if horizon == 1:
        rows = np.setdiff1d(np.arange(losses.size), [own.start for own in history.slices], True)
        made_on, totals = rows - 1, losses
    else:
        periods = _periods(history, losses, horizon)
        rows, made_on, totals = periods[:, -1], periods[:, 0] - 1, losses[periods].sum(axis=1)
        # Keep only each period's last row, so that the e-processes' windows count periods.
        edges = rows.searchsorted([0, *(own.stop for own in history.slices)]).tolist()
        slices = list(map(slice, edges, edges[1:]))
        history = replace(history, rows=history.rows[rows], slices=slices)
        rows = np.arange(rows.size)
    forecasts = np.full((len(FORECASTS), totals.size), np.nan)
    forecasts[:, rows] = [made[name][made_on] for name in FORECASTS]

    def forecasts_of(series: slice) -> dict[str, Floats]:
        return dict(zip(FORECASTS, forecasts[:, series], strict=True))

    return score(history, totals, forecasts_of, eps, window_size, start, horizon)


def backtest_stored(
    frame: Frame,
    forecasts: Frame,
    eps: float,
    *,
    horizon: int = 1,
    window_size: int = WINDOW_SIZE,
    start: Start = None,
) -> Backtest:
    """What `backtest(frame, model=...)` gives, from `forecasts` that `forecast` made earlier.

    `frame` has the returns, and `forecasts` the same keys. Both are for one `eps` and `horizon`.
    """
    eps, horizon = check_eps(eps), check_horizon(horizon)
    window_size = check_count("window_size", window_size)
    history, losses = read_losses(frame, losses=False)
    rows = join_forecasts(history, forecasts, FORECASTS, "forecasts").rows
    made = {name: to_floats(rows[name]) for name in FORECASTS}
    return score_model_forecasts(history, losses, made, eps, horizon, window_size, start)
