"""Range VaR, tail moments and dual PELVE of a sliding window.

The first two are the mean of a power of Q between two positions, which the cursors `upper` and
`lower` follow. For dual PELVE that mean is ES, and `upper` follows the smallest loss that is at
least ES. Each row takes time proportional to the logarithm of the window.

Invariants between rows: the tree is up to date for every rank, `top_rank` is the rank of the
window's largest loss, and the result depends only on the ranks up to `reach`.
"""

import math

from pelve_frames._core.types import CORRECTED, RANK_SHIFT, SMOOTHED, Floats
from pelve_frames._kernels.blocks import Block, move_edge, sliding_kernel, span, tail_count
from pelve_frames._kernels.jit import inline, pointer, step
from pelve_frames._kernels.powers import PowerTree, integral_of_ranks, integral_within, update_leaf
from pelve_frames._kernels.window import (
    TOP,
    Cursor,
    Window,
    after_change,
    end_position,
    excess_over,
    rank_above,
    rank_below,
    seek,
    step_down,
    step_up,
)

# A loss counts as equal to ES if it falls short by less than this share of ES's height in the tail.
_TIE_ROUNDING = 1e-12


@inline
def _mean_between(
    tree: PowerTree, window: Window, upper: Cursor, lower: Cursor, start: float, end: float
) -> float:
    """The mean of the power of Q from position `start`, at `upper`, to `end`, at `lower`."""
    if upper.rank == lower.rank:
        return integral_within(tree, window, upper, start, end) / (end - start)
    total = integral_within(tree, window, upper, start, float(end_position(window, upper)))
    total += integral_of_ranks(tree, upper.rank + 1, lower.rank)[0]
    return (total + integral_within(tree, window, lower, float(lower.above), end)) / (end - start)


@inline
def _dual_pelve(
    tree: PowerTree, window: Window, upper: Cursor, lower: Cursor, tail: float, corrected: bool
) -> tuple[float, Cursor]:
    """Dual PELVE, and `upper` moved to the smallest loss that is at least ES.

    ES and the losses are measured from the tail's smallest loss, so that a large mean costs no
    digits.
    """
    losses, base = window.losses, window.losses[lower.rank]
    total, error = integral_of_ranks(tree, 0, lower.rank)
    area = excess_over(Cursor(lower.rank, lower.above, total, error), base)
    sloping = tail - (end_position(window, lower) - tree.smoothed)
    if sloping > 0.0:
        area -= 0.5 * sloping * sloping * (base - losses[rank_below(window, lower.rank)])
    elif lower.above == 0 and not corrected:  # the tail is flat
        return 1.0, upper
    es = area / tail
    least = es - _TIE_ROUNDING * abs(es)

    if upper.rank > lower.rank:
        upper = lower
    if window.counts[upper.rank] == 0:
        upper = step_down(window, upper)
    while upper.above > 0 and losses[upper.rank] - base < least:
        upper = step_up(window, upper)
    while upper.rank < lower.rank and losses[rank_below(window, upper.rank)] - base >= least:
        upper = step_down(window, upper)
    crossing = float(end_position(window, upper))  # where VaR falls below ES
    if tree.smoothed or corrected:
        loss, crossing = losses[upper.rank], crossing - 1.0 + RANK_SHIFT * corrected
        if loss - base > es:
            crossing += ((loss - base) - es) / (loss - losses[rank_below(window, upper.rank)])
    return max(1.0, tail / crossing), upper


@step
def _slide_block(
    block: Block,
    eps: float,
    method: int,
    min_samples: int,
    low: float,
    order: float,
    dual: bool,
    out: Floats,
) -> tuple[int, int]:
    """Fill `out` with the mean of VaR to the `order` between tail probabilities `low` and `eps`.

    With `dual`, which needs `low` 0 and `order` 1, fill it with the dual PELVE at `eps`.
    """
    window, unranked, counts = block.window, block.unranked, block.window.counts
    smoothed, corrected = method == SMOOTHED, dual and method == CORRECTED
    tree = PowerTree(block.workspace, unranked, order, smoothed)
    for i in range(4 * unranked + 4):
        tree.nodes[i] = 0.0
    left = right = block.offset
    upper = lower = TOP
    reach = deepest = valid = 0
    top_rank, previous_valid, result = unranked, -1, math.nan

    for row in range(block.first_row, block.end_row):
        start, end = span(block.spans, row)
        changed = False
        while right < end or left < start:
            left, right, rank, change = move_edge(block, left, right, end)
            valid += change * (rank <= unranked)
            if rank < unranked:
                changed |= rank <= reach
                upper = after_change(window, upper, rank, change)
                lower = after_change(window, lower, rank, change)
                update_leaf(tree, window, rank)
                # If the rank has just appeared or vanished, the one above slopes to another loss.
                if smoothed and rank > top_rank and counts[rank] == (change > 0):
                    update_leaf(tree, window, rank_above(window, rank))
                top_rank = min(top_rank, rank) if counts[top_rank] else rank_below(window, top_rank)

        if changed or valid != previous_valid:
            previous_valid, result = valid, math.nan
            if valid >= min_samples:
                begin, tail = tail_count(valid - smoothed, low), tail_count(valid - smoothed, eps)
                lower = seek(window, lower, math.ceil(tail) - 1)
                reach = lower.rank
                if reach < unranked and tail > end_position(window, lower) - smoothed:
                    reach = rank_below(window, reach)
                if reach == unranked:
                    return row, unranked
                deepest = max(deepest, reach)
                if dual:
                    result, upper = _dual_pelve(tree, window, upper, lower, tail, corrected)
                else:
                    upper = seek(window, upper, int(begin))
                    result = _mean_between(tree, window, upper, lower, begin, tail)
        pointer(out)[row] = result
    return block.end_row, deepest


slide_moment = sliding_kernel("slide_moment", _slide_block)
