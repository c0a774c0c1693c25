"""Range VaR, tail moments and dual PELVE of a sliding window.

The first two are the mean of a power of Q between two cursors. For dual PELVE that mean is ES, and
the upper cursor follows the last loss that reaches it. A row costs the logarithm of the window.
"""

import math

import numpy as np

from pelve_frames._kernels.blocks import Block, Spans, next_share, open_block, span, tail_count
from pelve_frames._kernels.jit import Pointer, inline, keep_alive, kernel, pointer, step
from pelve_frames._kernels.powers import Tree, part_of_level, refresh, sum_of_levels
from pelve_frames._kernels.window import (
    Cursor,
    Window,
    enter,
    excess_over,
    leave,
    level_above,
    level_below,
    noted,
    seek,
    step_down,
    step_up,
)
from pelve_frames._types import Floats, Integers

# A loss within this share of the tail's excess from ES counts as equal to it.
_TIE_ROUNDING = 1e-12


@inline
def _mean_between(
    tree: Tree, window: Window, upper: Cursor, lower: Cursor, start: float, end: float
) -> float:
    if upper[0] == lower[0]:
        return part_of_level(tree, window, upper, start, end) / (end - start)
    total = part_of_level(tree, window, upper, start, float(upper[1] + window[1][upper[0]]))
    total += sum_of_levels(tree, upper[0] + 1, lower[0])[0]
    return (total + part_of_level(tree, window, lower, float(lower[1]), end)) / (end - start)


@inline
def _dual_pelve(
    tree: Tree, window: Window, upper: Cursor, lower: Cursor, tail: float
) -> tuple[float, Cursor]:
    """Also returns `upper`, moved. Heights are taken from the tail's last loss, to keep digits."""
    losses, counts, _, _ = window
    smoothed, base = tree[3], losses[lower[0]]
    high, low = sum_of_levels(tree, 0, lower[0])
    area = excess_over((lower[0], lower[1], high, low), base)
    sloping = tail - (lower[1] + counts[lower[0]] - smoothed)
    if sloping > 0.0:
        area -= 0.5 * sloping * sloping * (base - losses[level_below(window, lower[0])])
    elif lower[1] == 0:
        return 1.0, upper
    es = area / tail
    least = es - _TIE_ROUNDING * abs(es)

    if upper[0] > lower[0]:
        upper = lower
    if counts[upper[0]] == 0:
        upper = step_down(window, upper)
    while upper[1] > 0 and losses[upper[0]] - base < least:
        upper = step_up(window, upper)
    while upper[0] < lower[0] and losses[level_below(window, upper[0])] - base >= least:
        upper = step_down(window, upper)
    reached = float(upper[1] + counts[upper[0]] - smoothed)
    if smoothed:
        loss = losses[upper[0]]
        reached += max(0.0, (loss - base) - es) / (loss - losses[level_below(window, upper[0])])
    return max(1.0, tail / reached), upper


@step
def _slide_block(
    block: Block,
    spans: Spans,
    tree: Tree,
    min_samples: int,
    levels: tuple[float, float],
    dual: bool,
    out: Pointer,
) -> tuple[int, int]:
    """Returns the row reached and the deepest level needed; stops short below the threshold."""
    window, size, level_of_row, _, first, last = block
    counts, smoothed = window[1], tree[3]
    offset = left = right = span(spans, first)[0]
    upper = lower = (0, 0, 0.0, 0.0)
    reach = deepest = valid = 0
    top, counted = size, -1
    result = math.nan

    for row in range(first, last):
        start, end = span(spans, row)
        touched = False
        while right < end or left < start:
            if right < end:
                level, change = level_of_row[right - offset], 1
                right += 1
                enter(window, level)
            else:
                level, change = level_of_row[left - offset], -1
                left += 1
                leave(window, level)
            valid += change * (level <= size)
            if level < size:
                touched |= level <= reach
                upper = noted(window, upper, level, change)
                lower = noted(window, lower, level, change)
                refresh(tree, window, level)
                if smoothed and level > top and counts[level] == (change > 0):
                    refresh(tree, window, level_above(window, level))
                top = min(top, level) if counts[top] else level_below(window, top)

        if touched or valid != counted:
            counted, result = valid, math.nan
            if valid >= min_samples:
                begin = tail_count(valid - smoothed, levels[0])
                tail = tail_count(valid - smoothed, levels[1])
                lower = seek(window, lower, math.ceil(tail) - 1)
                reach = lower[0]
                if reach < size and tail > lower[1] + counts[reach] - smoothed:
                    reach = level_below(window, reach)
                if reach == size:
                    return row, size
                deepest = max(deepest, reach)
                if dual:
                    result, upper = _dual_pelve(tree, window, upper, lower, tail)
                else:
                    upper = seek(window, upper, int(begin))
                    result = _mean_between(tree, window, upper, lower, begin, tail)
        out[row] = result
    return last, deepest


@kernel
def slide_moment(
    values: Floats,
    sign: float,
    starts: Integers,
    ends: Integers,
    window_size: int,
    min_samples: int,
    low: float,
    high: float,
    order: float,
    smoothed: bool,
    dual: bool,
    out: Floats,
) -> None:
    """Fill `out` with the mean of Q to the `order` over (`low`, `high`); see `slide_tail`.

    With `dual`, which needs `low` 0 and `order` 1, fill it with the dual PELVE at `high`.
    """
    spans = pointer(starts), pointer(ends), window_size, out.size
    first, share, memory = 0, 0.05 + 2.0 * high, np.empty(0, np.int64)
    while first < out.size:
        block, memory = open_block(values, sign, spans, first, share, memory)
        nodes = np.zeros(4 * block[1] + 4)
        tree = pointer(nodes), block[1], order, smoothed
        first, deepest = _slide_block(
            block, spans, tree, min_samples, (low, high), dual, pointer(out)
        )
        share = next_share(block, share, first, deepest)
        keep_alive(nodes)
    keep_alive(memory)
