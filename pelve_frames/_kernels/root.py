"""PELVE's root: where G(t), the integral of Q - VaR over the t largest losses, returns to zero."""

import math

from pelve_frames._kernels.jit import fused_multiply_add, inline
from pelve_frames._kernels.window import (
    Cursor,
    Window,
    excess_over,
    level_below,
    step_down,
    step_up,
)

# VaR is `base - drop`, kept apart so that no digit is lost; then the largest loss; and if smoothed.
Level = tuple[float, float, float, bool]

# VaR within this share of the tail's excess from the mean loss counts as equal to it.
_MEAN_ROUNDING = 1e-12


@inline
def _corrections(window: Window, cursor: Cursor, var: Level) -> float:
    _, drop, top, smoothed = var
    loss: float = window[0][cursor[0]]
    return cursor[1] * drop + 0.5 * smoothed * (loss - top)


@inline
def area_above(window: Window, cursor: Cursor, var: Level) -> float:
    """G where the cursor's level begins."""
    return excess_over(cursor, var[0]) + _corrections(window, cursor, var)


@inline
def _steering_area(window: Window, cursor: Cursor, var: Level) -> float:
    """As accurate and ready sooner, but its last digit depends on the cursor's path."""
    _, above, high, low = cursor
    return fused_multiply_add(-above, var[0], high) + (low + _corrections(window, cursor, var))


@inline
def _sloping_root(area: float, height: float, next_height: float) -> float:
    """Where G, now `area`, reaches 0 as Q - VaR falls from `height` to `next_height` < 0."""
    scale = -1.0 / next_height
    area, height = max(area * scale, 0.0), height * scale
    fall = height + 1.0
    radical = math.sqrt(height * height + 2.0 * fall * area)
    return 2.0 * area / (radical - height) if height < 0.0 else (radical + height) / fall


@inline
def find_root(
    window: Window, size: int, valid: int, cursor: Cursor, at_var: Cursor, var: Level, excess: float
) -> tuple[Cursor, float, int]:
    """Move the cursor to the root; return it, the root, and the deepest level that bears on it.

    The root is infinite if VaR is below the mean, and NaN if it lies past the ranked losses.
    """
    losses, counts, _, _ = window
    base, drop, _, smoothed = var
    if cursor[0] < at_var[0]:
        cursor = at_var
    if counts[cursor[0]] == 0:
        cursor = step_down(window, cursor)
    area = _steering_area(window, cursor, var)
    while (area <= 0.0 or cursor[0] == size) and cursor[0] > at_var[0]:
        cursor = step_up(window, cursor)
        area = _steering_area(window, cursor, var)
    while True:
        level, above, _, _ = cursor
        flat = counts[level] - smoothed
        height = (losses[level] - base) + drop
        left_over = area + flat * height
        if left_over <= 0.0 and height < 0.0:
            return cursor, above - area_above(window, cursor, var) / height, level
        if above + counts[level] == valid:
            at_the_mean = left_over <= _MEAN_ROUNDING * excess
            return cursor, float(valid) if at_the_mean else math.inf, size
        below = level_below(window, level)
        if below == size:
            return cursor, math.nan, size
        next_height = (losses[below] - base) + drop
        if smoothed and left_over + 0.5 * (height + next_height) <= 0.0:
            left_over = area_above(window, cursor, var) + flat * height
            return cursor, above + flat + _sloping_root(left_over, height, next_height), below
        cursor = step_down(window, cursor)
        area = _steering_area(window, cursor, var)
