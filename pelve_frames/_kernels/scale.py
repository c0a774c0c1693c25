"""Recursive filters for the scale of tomorrow's loss.

Each kernel runs every series over its rows `starts[i]:ends[i]` and leaves `states[i]` ready for the
rows that follow, so a run may stop and resume anywhere with the same result.

Invariants:

- A state is all that a filter knows of earlier rows, and a new series' state is all zeros.
- A row's output uses that row and earlier ones only. A missing loss changes no state.
- Scales are proportional to the unit of the losses; all else is free of it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pelve_frames._core.types import Floats, Integers
from pelve_frames._kernels.jit import inline, kernel

# A record of one of the types below, or an array of such records.
State = Any


def _state(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64) for name in names], align=True)


LEVEL_STATE = _state(
    "count",  # the losses that the filter has used
    "level",  # the running mean of absolute losses
    "long_run",  # the slower mean that it reverts to
    "zeros",  # the length of the present run of zero losses
    "last",  # the last two absolute losses; during the warm-up, the two largest
    "before_last",
)
TILT_STATE = _state(
    "scale",  # the last forecast
    "sign",  # fast means: of the surprises, their sizes, and the sizes of the others' surprises
    "size",
    "panel",
    "excess",  # the mean excess of losses over `_TAIL_START` forecast scales
    "own_own",  # slow means of products of the series' surprise and the sum of the others'
    "own_others",
    "others_others",
    "loading",  # from 0 to 1: how far the series moves with the panel
    "sign_sign",  # discounted sums of products, for the regression on `sign` and `size`
    "sign_size",
    "size_size",
    "sign_target",
    "size_target",
)
EWMA_STATE = _state("count", "weight", "variance")

# The weight of the newest day in each running mean.
_PANEL, _FAST, _LEVEL, _EXCESS, _SLOW, _REGRESSION = 0.2, 0.15, 0.03, 0.02, 0.002, 0.001
REVERSION = 0.01
_CAP = 5.0
_WARM_UP = 20
# More zeros in a row than this are stale prices, not calm days.
_LONGEST_CALM = 5
# A loss below this share of the level is the rounding error of an unchanged price.
_ROUNDING = 1e-9
# After a lasting fall in volatility, the long-run mean may not hold the level up for years.
_LONG_RUN_LIMIT = 3.0
# The ridge regression pulls both of its slopes toward `_PRIOR_SLOPE`.
_PRIOR_SLOPE, _RIDGE = 0.1, 100.0
_PANEL_SLOPE = 0.7
# The others' mean counts this many ordinary series too, so that a small panel adds little noise.
_PANEL_PADDING = 5.0
# The correlations with the panel at which the loading leaves 0 and reaches 1.
_UNRELATED, _RELATED = 0.1, 0.3
_TAIL_START = 2.0
# A loss raises the next day's scale alone by this much a level. Without it, breaches come in pairs.
_AFTERSHOCK = 0.02
_LEAST_TILT = 0.4
_EWMA_DECAY = 0.94


class Levels(NamedTuple):
    """For each row. All are NaN during the warm-up."""

    surprise: Floats  # the loss over the previous level, capped; NaN if the loss was passed over
    level: Floats
    long_run: Floats


class PanelDays(NamedTuple):
    """For each date, sums over the series that have a surprise."""

    series: Floats
    total: Floats
    total_size: Floats


@inline
def _warm_up(state: State, size: float) -> None:
    """Start from the mean of the first sizes, less the two largest: one bad price makes two."""
    state.level += min(size, state.before_last) / (_WARM_UP - 2)
    state.before_last = max(state.before_last, min(size, state.last))
    state.last = max(state.last, size)
    state.count += 1
    if state.count == _WARM_UP:
        state.long_run, state.last, state.before_last = state.level, 0.0, 0.0


@inline
def _update_level(state: State, size: float) -> None:
    # A third large move in a row is a new regime rather than a bad price, so the cap gives way.
    capped = min(size, _CAP * max(state.level, min(state.last, state.before_last)))
    state.count += 1
    state.long_run += max(_SLOW, 1.0 / state.count) * (capped - state.long_run)
    state.level += _LEVEL * (capped - state.level) + REVERSION * (state.long_run - state.level)
    state.long_run = min(state.long_run, _LONG_RUN_LIMIT * state.level)
    state.last, state.before_last = size, state.last


@kernel
def filter_levels(
    states: State, starts: Integers, ends: Integers, losses: Floats, out: Levels
) -> None:
    """Follow each series' mean absolute loss, from its own rows alone."""
    for series in range(starts.size):
        state = states[series]
        for row in range(starts[series], ends[series]):
            loss, surprise = losses[row], math.nan
            if state.count < _WARM_UP:
                if abs(loss) > 0.0:
                    _warm_up(state, abs(loss))
            elif not math.isnan(loss):
                state.zeros = state.zeros + 1 if abs(loss) <= _ROUNDING * state.level else 0.0
                if state.zeros <= _LONGEST_CALM:
                    surprise = max(-_CAP, min(loss / state.level, _CAP))
                    _update_level(state, abs(loss))
            ready = state.count >= _WARM_UP
            out.surprise[row] = surprise
            out.level[row] = state.level if ready else math.nan
            out.long_run[row] = state.long_run if ready else math.nan


@inline
def _panel_tilt(state: State) -> float:
    tilt: float = _PANEL_SLOPE * state.loading * state.panel
    return tilt


@inline
def _learn_slopes(state: State, surprise: float) -> tuple[float, float]:
    """Regress today's size, less what the panel foretold, on yesterday's `sign` and `size`."""
    target, keep = abs(surprise) - 1.0 - _panel_tilt(state), 1.0 - _REGRESSION
    state.sign_sign = keep * state.sign_sign + state.sign * state.sign
    state.sign_size = keep * state.sign_size + state.sign * state.size
    state.size_size = keep * state.size_size + state.size * state.size
    state.sign_target = keep * state.sign_target + state.sign * target
    state.size_target = keep * state.size_target + state.size * target
    sign_sign, size_size = state.sign_sign + _RIDGE, state.size_size + _RIDGE
    sign_target = state.sign_target + _RIDGE * _PRIOR_SLOPE
    size_target = state.size_target + _RIDGE * _PRIOR_SLOPE
    determinant = sign_sign * size_size - state.sign_size * state.sign_size
    return (
        (size_size * sign_target - state.sign_size * size_target) / determinant,
        (sign_sign * size_target - state.sign_size * sign_target) / determinant,
    )


@inline
def _follow_panel(state: State, surprise: float, panel: PanelDays, date: int) -> None:
    """Only the series' own dates count, so a weekend of coins moves no stock."""
    count, others = panel.series[date] - 1.0, panel.total[date] - surprise
    unusual = (panel.total_size[date] - abs(surprise) - count) / (count + _PANEL_PADDING)
    state.panel += _PANEL * (unusual - state.panel)
    state.own_own += _SLOW * (surprise * surprise - state.own_own)
    state.own_others += _SLOW * (surprise * others - state.own_others)
    state.others_others += _SLOW * (others * others - state.others_others)
    spread = math.sqrt(state.own_own * state.others_others)
    correlation = state.own_others / spread if spread > 0.0 else 0.0
    state.loading = max(0.0, min((correlation - _UNRELATED) / (_RELATED - _UNRELATED), 1.0))


@kernel
def filter_tilts(
    states: State,
    starts: Integers,
    ends: Integers,
    losses: Floats,
    levels: Levels,
    dates: Integers,
    panel: PanelDays,
    scales: Floats,
    loadings: Floats,
) -> None:
    """Tilt each level by the last few days' surprises. `dates` index `panel`."""
    for series in range(starts.size):
        state = states[series]
        for row in range(starts[series], ends[series]):
            surprise, level = levels.surprise[row], levels.level[row]
            if not math.isnan(surprise):
                sign_slope, size_slope = _learn_slopes(state, surprise)
                _follow_panel(state, surprise, panel, dates[row])
                state.sign += _FAST * (surprise - state.sign)
                state.size += _FAST * (abs(surprise) - 1.0 - state.size)
                excess = max(0.0, min(losses[row] / state.scale, _CAP) - _TAIL_START)
                state.excess += _EXCESS * (excess - state.excess)
                tilt = 1.0 + sign_slope * state.sign + size_slope * state.size + _panel_tilt(state)
                after_losses = (1.0 + state.excess) * (1.0 + _AFTERSHOCK * max(surprise, 0.0))
                state.scale = level * max(tilt, _LEAST_TILT) * after_losses
            elif state.scale == 0.0 and level > 0.0:
                state.scale = level
            scales[row] = state.scale if level > 0.0 else math.nan
            loadings[row] = state.loading


@kernel
def filter_ewma(
    states: State, starts: Integers, ends: Integers, losses: Floats, scales: Floats
) -> None:
    """`ewma_volatility` with its defaults, in a form that can resume. NaN unless positive."""
    for series in range(starts.size):
        state = states[series]
        for row in range(starts[series], ends[series]):
            if not math.isnan(losses[row]):
                state.count += 1
                state.weight = _EWMA_DECAY * state.weight + 1.0
                state.variance += (losses[row] * losses[row] - state.variance) / state.weight
            ready = state.count >= _WARM_UP and state.variance > 0.0
            scales[row] = math.sqrt(state.variance) if ready else math.nan
