"""The shape of each series' residuals, once a period.

A residual is the loss over the `horizon` days after a row, its origin, divided by the scale that
was forecast there. A shape is a quantile function Q, given by its values at fixed tail
probabilities, the knots, and linear between them.

Invariants when a period's shape is taken:

- The window holds the residuals that ended before the period, and whose origin is at most `span`
  periods before it. So it is the same wherever the rows begin, if they cover that span.
- The window is sorted from the largest residual.
"""

import math
from typing import NamedTuple

import numpy as np

from pelve_frames._core.types import Booleans, Floats, Integers
from pelve_frames._kernels.jit import inline, kernel, step

# Beyond this many residuals from either end, order statistics give way to an exponential tail.
_TAIL_POINTS = 5
# Fewer residuals than this have no shape.
_LEAST_RESIDUALS = 60
# No residual counts as larger than this. The largest true ones of stocks are about half of it.
_LARGEST_RESIDUAL = 50.0


class Rows(NamedTuple):
    losses: Floats  # NaN where the filter passed over the row
    scales: Floats
    loadings: Floats
    periods: Integers


class Shapes(NamedTuple):
    """By period and series."""

    quantiles: Floats  # with a last axis for the knots
    counts: Floats  # the residuals behind the shape; 0 where there is none
    loadings: Floats  # the series' last loading on the panel
    current: Booleans  # whether a residual ended in the period before


class _Window(NamedTuple):
    residuals: Floats
    origins: Integers  # as periods


@inline
def _insert(window: _Window, size: int, residual: float, origin: int) -> None:
    residuals, origins = window
    while size > 0 and residuals[size - 1] < residual:
        residuals[size], origins[size] = residuals[size - 1], origins[size - 1]
        size -= 1
    residuals[size], origins[size] = residual, origin


@step
def _merge(old: _Window, olds: int, new: _Window, news: int, oldest: int, out: _Window) -> int:
    """Merge two sorted windows into `out`, less the origins before `oldest`; return its size."""
    size = taken = 0
    for i in range(news + 1):
        residual = new.residuals[i] if i < news else -math.inf
        while taken < olds and old.residuals[taken] >= residual:
            out.residuals[size], out.origins[size] = old.residuals[taken], old.origins[taken]
            size += old.origins[taken] >= oldest
            taken += 1
        if i < news and new.origins[i] >= oldest:
            out.residuals[size], out.origins[size] = residual, new.origins[i]
            size += 1
    return size


@step
def _fill_half(residuals: Floats, sign: float, horizon: int, knots: Floats, out: Floats) -> None:
    """Q up to the median. Pass both arrays reversed and a `sign` of -1 for the gains' half."""
    size = residuals.size
    points = max(_TAIL_POINTS, min(_TAIL_POINTS * horizon, size // 10))
    # One absurd return is in `horizon` residuals. They count as at most twice as far from the
    # median as the next one.
    limit = sign * (2.0 * residuals[min(horizon, points)] - residuals[size // 2])
    threshold, mean_excess = sign * residuals[points], 0.0
    for i in range(points):
        mean_excess += (min(sign * residuals[i], limit) - threshold) / points
    for k in range(1, knots.size // 2 + 1):
        # The j-th largest of n values is exceeded with probability j / (n + 1).
        rank = (size + 1) * knots[k]
        if rank < points + 1:
            out[k] = sign * (threshold + mean_excess * math.log((points + 1) / rank))
        else:
            above, below = residuals[int(rank) - 1], residuals[int(rank)]
            out[k] = above + (rank - int(rank)) * (below - above)
    # This gives the first piece the mean of the exponential tail that it stands for.
    out[0] = out[1] + sign * 2.0 * mean_excess


@kernel
def take_shapes(
    rows: Rows,
    starts: Integers,
    ends: Integers,
    first_series: int,
    periods: Integers,
    span: int,
    horizon: int,
    knots: Floats,
    out: Shapes,
) -> None:
    """Fill `out` for the series from `first_series` on.

    `periods` are all that occur, rising, and `out` has room for the last few of them.
    """
    skipped = periods.size - len(out.counts)
    for i in range(starts.size):
        series, row, room = first_series + i, starts[i], ends[i] - starts[i] + 1
        window = _Window(np.empty(room), np.empty(room, np.int64))
        spare = _Window(np.empty(room), np.empty(room, np.int64))
        new = _Window(np.empty(room), np.empty(room, np.int64))
        used_rows = np.empty(room, np.int64)
        size = used = 0
        for place in range(-skipped, len(out.counts)):
            period, news = periods[skipped + place], 0
            while row < ends[i] and rows.periods[row] < period:
                if not math.isnan(rows.losses[row]):
                    if used >= horizon:
                        origin, loss = used_rows[used - horizon], rows.losses[row]
                        for earlier in range(used - horizon + 1, used):
                            loss += rows.losses[used_rows[earlier]]
                        residual = min(loss / rows.scales[origin], _LARGEST_RESIDUAL)
                        _insert(new, news, max(residual, -_LARGEST_RESIDUAL), rows.periods[origin])
                        news += 1
                    used_rows[used] = row
                    used += 1
                row += 1
            size = _merge(window, size, new, news, period - span, spare)
            window, spare = spare, window
            if place >= 0 and size >= _LEAST_RESIDUALS:
                last = used_rows[used - 1]
                residuals, quantiles = window.residuals[:size], out.quantiles[place, series]
                _fill_half(residuals[::-1], -1.0, horizon, knots, quantiles[::-1])
                _fill_half(residuals, 1.0, horizon, knots, quantiles)
                out.counts[place, series], out.loadings[place, series] = size, rows.loadings[last]
                out.current[place, series] = rows.periods[last] == period - 1
