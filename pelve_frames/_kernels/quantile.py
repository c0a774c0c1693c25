"""VaR of a sliding window at a tail probability that changes from row to row."""

import math

from pelve_frames._core.types import Floats
from pelve_frames._kernels.blocks import Block, move_edge, sliding_kernel, span, var_position
from pelve_frames._kernels.jit import pointer, step
from pelve_frames._kernels.window import TOP, after_change, end_position, rank_below, seek


@step
def _slide_block(block: Block, row_eps: Floats, method: int, out: Floats) -> tuple[int, int]:
    """Fill `out` with VaR at `row_eps[row]`, or NaN where that is not positive and finite."""
    window, unranked, losses = block.window, block.unranked, block.window.losses
    left = right = block.offset
    cursor, valid, deepest = TOP, 0, 0
    for row in range(block.first_row, block.end_row):
        start, end = span(block.spans, row)
        while right < end or left < start:
            left, right, rank, change = move_edge(block, left, right, end)
            valid += change * (rank <= unranked)
            cursor = after_change(window, cursor, rank, change)

        eps = pointer(row_eps)[row]
        pointer(out)[row] = math.nan
        if valid == 0 or not 0.0 < eps < math.inf:
            continue
        position, fraction = var_position(valid, eps, method)
        cursor = seek(window, cursor, position)
        rank = below = cursor.rank
        if fraction > 0.0 and rank < unranked and end_position(window, cursor) == position + 1:
            below = rank_below(window, rank)
        if below == unranked:
            return row, unranked
        pointer(out)[row] = losses[rank] - fraction * (losses[rank] - losses[below])
        deepest = max(deepest, below)
    return block.end_row, deepest


slide_quantile = sliding_kernel("slide_quantile", _slide_block)
