"""Solve PELVE's equation on a window.

Let G(t) be the integral of Q - VaR from position 0 to t. ES at t equals VaR where G(t) = 0. G rises
up to VaR's position and falls after it, so there is at most one such root. Between two losses G is
linear, or quadratic if smoothed, so once the root's rank is found it has a closed form. The search
starts from the previous row's root, which is seldom more than a step away.
"""

import math
from typing import NamedTuple

from pelve_frames._kernels.blocks import Block
from pelve_frames._kernels.jit import fused_multiply_add, inline
from pelve_frames._kernels.window import Cursor, Window, excess_over, rank_below, step_down, step_up

# VaR counts as equal to the mean loss if G at the window's end is below this share of G's peak.
_MEAN_ROUNDING = 1e-12
# Stands for a root among the unranked losses. It is not NaN, which arithmetic could give too.
TOO_DEEP = -1.0


class Baseline(NamedTuple):
    """What G is measured from. VaR is `base - drop`, kept in two parts to avoid rounding it."""

    base: float  # the loss at VaR's whole position
    drop: float  # how far an interpolated VaR lies below that loss
    largest: float  # the window's largest loss
    smoothed: bool


@inline
def _corrections(window: Window, cursor: Cursor, var: Baseline) -> float:
    """G less the sum of (loss - base): the drop, and the trapezoid rule's two end terms."""
    loss: float = window.losses[cursor.rank]
    return cursor.above * var.drop + 0.5 * var.smoothed * (loss - var.largest)


@inline
def area_above(window: Window, cursor: Cursor, var: Baseline) -> float:
    """G at the first position of the cursor's rank."""
    return excess_over(cursor, var.base) + _corrections(window, cursor, var)


@inline
def _quick_area(window: Window, cursor: Cursor, var: Baseline) -> float:
    """A faster `area_above`, only for the search: its last digit depends on earlier rows."""
    excess = fused_multiply_add(-cursor.above, var.base, cursor.total)
    return excess + (cursor.error + _corrections(window, cursor, var))


@inline
def _sloping_root(area: float, height: float, next_height: float) -> float:
    """Where in (0, 1] G, now `area`, reaches 0 as Q - VaR falls linearly to `next_height` < 0."""
    # The reciprocal of a tiny `next_height` would overflow, so each is divided by it.
    area, height = max(area / -next_height, 0.0), height / -next_height
    fall = height + 1.0
    radical = math.sqrt(height * height + 2.0 * fall * area)
    # Of the quadratic formula's two forms, take the one without cancellation.
    return 2.0 * area / (radical - height) if height < 0.0 else (radical + height) / fall


@inline
def find_root(
    block: Block, valid: int, cursor: Cursor, at_var: Cursor, var: Baseline, peak: float
) -> tuple[Cursor, float, int]:
    """Move the cursor to the root; return it, the root's position, and the deepest rank used.

    `valid` is the number of losses in the window, and `peak` is G at VaR's position. The root is
    infinite if VaR is below the mean loss, and `TOO_DEEP` if it lies among the unranked losses.
    """
    window, unranked = block.window, block.unranked
    losses, counts = window.losses, window.counts
    if cursor.rank < at_var.rank:
        cursor = at_var
    if counts[cursor.rank] == 0:
        cursor = step_down(window, cursor)
    # Go up until G is positive, and then down until it crosses zero.
    area = _quick_area(window, cursor, var)
    while (area <= 0.0 or cursor.rank == unranked) and cursor.rank > at_var.rank:
        cursor = step_up(window, cursor)
        area = _quick_area(window, cursor, var)
    while True:
        rank, above = cursor.rank, cursor.above
        flat = counts[rank] - var.smoothed  # the number of positions over which Q is this loss
        height = (losses[rank] - var.base) + var.drop
        left_over = area + flat * height
        if left_over <= 0.0 and height < 0.0:
            return cursor, above - area_above(window, cursor, var) / height, rank
        if above + counts[rank] == valid:
            at_the_mean = left_over <= _MEAN_ROUNDING * peak
            return cursor, float(valid) if at_the_mean else math.inf, unranked
        below = rank_below(window, rank)
        if below == unranked:
            return cursor, TOO_DEEP, unranked
        next_height = (losses[below] - var.base) + var.drop
        if var.smoothed and left_over + 0.5 * (height + next_height) <= 0.0:
            left_over = area_above(window, cursor, var) + flat * height
            return cursor, above + flat + _sloping_root(left_over, height, next_height), below
        cursor = step_down(window, cursor)
        area = _quick_area(window, cursor, var)
