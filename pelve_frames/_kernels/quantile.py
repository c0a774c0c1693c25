"""VaR of a sliding window at a tail probability that changes from row to row."""

import math

import numpy as np

from pelve_frames._kernels.blocks import Block, Spans, next_share, open_block, span, tail_count
from pelve_frames._kernels.jit import Pointer, keep_alive, kernel, pointer, step
from pelve_frames._kernels.window import enter, leave, level_below, noted, seek
from pelve_frames._types import Floats


@step
def _slide_block(
    block: Block, spans: Spans, tails: Pointer, smoothed: bool, out: Pointer
) -> tuple[int, int]:
    """Returns the row reached and the deepest level needed; stops short below the threshold."""
    window, size, level_of_row, _, first, last = block
    losses, counts, _, _ = window
    offset = left = right = span(spans, first)[0]
    cursor = (0, 0, 0.0, 0.0)
    valid = deepest = 0
    for row in range(first, last):
        start, end = span(spans, row)
        while right < end:
            level = level_of_row[right - offset]
            right += 1
            enter(window, level)
            valid += level <= size
            cursor = noted(window, cursor, level, 1)
        while left < start:
            level = level_of_row[left - offset]
            left += 1
            leave(window, level)
            valid -= level <= size
            cursor = noted(window, cursor, level, -1)

        out[row] = math.nan
        if valid == 0 or not 0.0 < tails[row] < math.inf:
            continue
        count = min(tail_count(valid - smoothed, tails[row]), valid - 1.0)
        position = int(count)
        cursor = seek(window, cursor, position)
        level = below = cursor[0]
        between = smoothed and count > position
        if between and level < size and cursor[1] + counts[level] == position + 1:
            below = level_below(window, level)
        if below == size:
            return row, size
        out[row] = losses[level] - (count - position) * (losses[level] - losses[below])
        deepest = max(deepest, below)
    return last, deepest


@kernel
def slide_quantile(
    losses: Floats, window_size: int, tails: Floats, smoothed: bool, out: Floats
) -> None:
    """Fill `out` with Q(`tails[row]`) of each trailing window; NaN where that is not finite."""
    first, share, memory = 0, 0.4, np.empty(0, np.int64)
    spans = pointer(memory), pointer(memory), window_size, losses.size
    while first < losses.size:
        block, memory = open_block(losses, 1.0, spans, first, share, memory)
        first, deepest = _slide_block(block, spans, pointer(tails), smoothed, pointer(out))
        share = next_share(block, share, first, deepest)
    keep_alive(memory)
