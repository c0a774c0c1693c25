"""VaR, ES and PELVE of a sliding window, in one pass.

One cursor follows VaR's position, and its sum gives ES. Another follows PELVE's root. Most rows add
and remove only small losses, which change neither, so the previous results are repeated.

Invariants between rows:

- VaR and ES depend only on the ranks up to `var_reach`, and PELVE on those up to `reach`.
- `at_var` lies within `var_reach` and `at_root` within `reach`, so a cursor need not be told of a
  change beyond its reach.
- No loss in the window is above `top_rank`.
- `largest_sum` bounds the cursors' sums since they were last computed from the top.
"""

import math

from pelve_frames._core.types import SMOOTHED, Floats
from pelve_frames._kernels.blocks import Block, sliding_kernel, span, tail_count, var_position
from pelve_frames._kernels.jit import pointer, step
from pelve_frames._kernels.root import TOO_DEEP, Baseline, area_above, find_root
from pelve_frames._kernels.window import (
    OUTLIER_RATIO,
    TOP,
    Cursor,
    after_change,
    end_position,
    enter,
    leave,
    rank_below,
    seek,
)


@step
def _slide_block(
    block: Block, eps: float, method: int, min_samples: int, outputs: tuple[Floats, ...]
) -> tuple[int, int]:
    """Fill those of the `outputs` VaR, ES and PELVE that are not empty.

    `min_samples * eps` must be at least 1.
    """
    window, unranked, ranks, offset = block.window, block.unranked, block.ranks, block.offset
    var_out, es_out, pelve_out = outputs
    largest_pelve, smoothed = 1.0 / eps, method == SMOOTHED
    left = right = offset
    at_var = at_root = TOP
    top_rank = var_reach = reach = deepest = valid = position = 0
    previous_valid = -1
    tail = fraction = rest = base = drop = top = excess = largest_sum = 0.0
    var = es = pelve = math.nan
    # The two loops below do the work of `move_edge`, but read each rank one row before it is
    # needed, so that the branches on it do not wait for memory.
    entering = leaving = ranks[0]

    for row in range(block.first_row, block.end_row):
        start, end = span(block.spans, row)
        changed = var_changed = False
        while right < end:
            right += 1
            rank, entering = entering, ranks[right - offset]
            enter(window, rank)
            valid += rank <= unranked
            if rank <= reach:
                if rank <= var_reach:
                    var_changed, top_rank = True, min(top_rank, rank)
                    at_var = after_change(window, at_var, rank, 1)
                changed, at_root = True, after_change(window, at_root, rank, 1)
                largest_sum = max(largest_sum, abs(at_var.total) + abs(at_root.total))
        while left < start:
            left += 1
            rank, leaving = leaving, ranks[left - offset]
            leave(window, rank)
            valid -= rank <= unranked
            if rank <= reach:
                if rank <= var_reach:
                    var_changed, at_var = True, after_change(window, at_var, rank, -1)
                changed, at_root = True, after_change(window, at_root, rank, -1)

        if valid != previous_valid:
            previous_valid, changed, var_changed = valid, True, True
            tail = tail_count(valid - smoothed, eps)
            position, fraction = var_position(valid, eps, method)
            # From `position` to the tail's end, the integral of Q - VaR is this many drops.
            rest = 0.5 * fraction if smoothed else tail - position
            if rest > 1.0:  # the corrected tail reaches into the next loss, which is below VaR
                rest -= (rest - 1.0) / fraction
            if valid < min_samples:
                var = es = pelve = math.nan

        if changed and valid >= min_samples:
            if var_changed or largest_sum > OUTLIER_RATIO * (abs(top) + abs(base)):
                if window.counts[top_rank] == 0:
                    top_rank = rank_below(window, top_rank)
                at_var = seek(window, at_var, position)
                var_reach, drop = at_var.rank, 0.0
                top, base = window.losses[top_rank], window.losses[at_var.rank]
                if largest_sum > OUTLIER_RATIO * (abs(top) + abs(base)):
                    at_var = at_root = seek(window, Cursor(top_rank, 0, 0.0, 0.0), position)
                    largest_sum = 0.0
                # VaR may lie between this loss and the next smaller one.
                if fraction > 0.0 and end_position(window, at_var) == position + 1:
                    var_reach = rank_below(window, var_reach)
                    drop = fraction * (base - window.losses[var_reach])
                if var_reach == unranked:
                    return row, unranked
                var = base - drop
                if es_out.size or pelve_out.size:
                    excess = area_above(window, at_var, Baseline(base, drop, top, smoothed))
                    excess += (position - at_var.above + rest) * drop
                    es = var + excess / tail

            reach, pelve = var_reach, 1.0  # it stays 1 if no loss is above VaR
            if pelve_out.size and (at_var.above > 0 or drop > 0.0):
                baseline = Baseline(base, drop, top, smoothed)
                at_root, root, reach = find_root(block, valid, at_root, at_var, baseline, excess)
                if root == TOO_DEEP:
                    return row, unranked
                pelve = root / tail
                if not 1.0 <= pelve <= largest_pelve and pelve < math.inf:
                    pelve = max(1.0, min(pelve, largest_pelve))
            largest_sum = max(largest_sum, abs(at_var.total) + abs(at_root.total))
            deepest = max(deepest, reach)
            reach = max(reach, var_reach, at_root.rank)

        if var_out.size:
            pointer(var_out)[row] = var
        if es_out.size:
            pointer(es_out)[row] = es
        if pelve_out.size:
            pointer(pelve_out)[row] = pelve
    return block.end_row, deepest


slide_tail = sliding_kernel("slide_tail", _slide_block)
