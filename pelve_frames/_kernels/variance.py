"""The asymptotic variance of a sliding PELVE.

With v = VaR(eps), q = VaR(c × eps) and f the density, the influence function of the estimate c is
((L - q)+ / eps - c × 1{L > v} / f(v)) / (v - q). Its variance follows from the sums of L and L²
above q. The sparsity 1 / f(v) is estimated from the losses sqrt(n × eps) positions above and below
v. For independent days, the time for a row does not depend on the window. For dependent ones see
`serial.py`.

Invariants between rows:

- `at_var` is at v, `at_root` at q, and `upper` and `lower` at the two losses for the sparsity.
- `squares` is the sum of L² above `at_root`.
- The result depends only on PELVE and on the ranks up to `reach`, within which all cursors lie.
- `largest_sum` bounds the squared sums since they were last computed from the top.
"""

import math

from pelve_frames._core.types import CORRECTED, SMOOTHED, Floats
from pelve_frames._kernels.blocks import (
    Block,
    move_edge,
    sliding_kernel,
    span,
    tail_count,
    var_position,
)
from pelve_frames._kernels.jit import fused_multiply_add, inline, pointer, step
from pelve_frames._kernels.serial import NO_PAIRS, Influence, long_run_variance, open_list
from pelve_frames._kernels.window import (
    OUTLIER_RATIO,
    TOP,
    Cursor,
    Window,
    after_change,
    end_position,
    excess_over,
    rank_below,
    seek,
    step_down,
    step_up,
    two_sum,
)

INFLUENCE_TERMS = len(Influence._fields)
# If v - q is smaller than this, the squared losses underflow.
_LEAST_GAP = 1e-140

Squares = tuple[float, float]  # a sum of squared losses, rounded, and what rounding lost


@inline
def _plus_squares(squares: Squares, count: int, loss: float) -> Squares:
    square = loss * loss
    amount = count * square
    total, lost = two_sum(squares[0], amount)
    square_error = fused_multiply_add(loss, loss, -square)
    lost += fused_multiply_add(count, square, -amount) + count * square_error
    return total, squares[1] + lost


@inline
def _squared_excess(cursor: Cursor, squares: Squares, base: float, excess: float) -> float:
    """The sum of (L - base)² above the cursor, as sum(L²) - base × sum(L) - base × `excess`."""
    total, total_error = two_sum(cursor.total, cursor.error)
    squared, error = two_sum(squares[0], squares[1])
    product = base * total
    error -= fused_multiply_add(base, total, -product) + base * total_error
    # Recover the rounding error of `excess`, which matters when `base` is much larger than it.
    bases = cursor.above * base
    bases_error = fused_multiply_add(cursor.above, base, -bases)
    excess_error = ((total - bases) - excess) + (total_error - bases_error)
    return fused_multiply_add(-base, excess, squared - product) + (error - base * excess_error)


@inline
def _seek_with_squares(
    window: Window, cursor: Cursor, squares: Squares, position: int
) -> tuple[Cursor, Squares]:
    """Like `seek`, and keeps the sum of squares above the cursor up to date."""
    while cursor.above > position:
        cursor = step_up(window, cursor)
        squares = _plus_squares(squares, -window.counts[cursor.rank], window.losses[cursor.rank])
    while end_position(window, cursor) <= position:
        squares = _plus_squares(squares, window.counts[cursor.rank], window.losses[cursor.rank])
        cursor = step_down(window, cursor)
    return cursor, squares


@step
def _slide_block(
    block: Block,
    eps: float,
    method: int,
    serial: bool,
    row_var: Floats,
    row_pelve: Floats,
    variances: Floats,
    influence: Floats,
) -> tuple[int, int]:
    """From the results of `slide_tail`, fill `variances` and, unless it is empty, `influence`.

    The variance and the influence's slope are NaN where PELVE is unknown, 1 or infinite.
    """
    window, unranked, losses = block.window, block.unranked, block.window.losses
    left = right = block.offset
    smoothed = method == SMOOTHED
    upper = at_var = lower = at_root = TOP
    squares, previous_valid = (0.0, 0.0), -1
    listed, pairs = open_list(block), NO_PAIRS
    reach = deepest = valid = position = upper_position = lower_position = 0
    tail = largest_sum = pelve = 0.0
    variance = var = q = slope = jump = mean = math.nan

    for row in range(block.first_row, block.end_row):
        start, end = span(block.spans, row)
        changed = False
        while right < end or left < start:
            left, right, rank, change = move_edge(block, left, right, end)
            valid += change * (rank <= unranked)
            if rank <= reach:
                changed = True
                upper = after_change(window, upper, rank, change)
                lower = after_change(window, lower, rank, change)
                at_var = after_change(window, at_var, rank, change)
                squares = _plus_squares(squares, change * (rank < at_root.rank), losses[rank])
                at_root = after_change(window, at_root, rank, change)
                largest_sum = max(largest_sum, squares[0] + at_var.total * at_var.total)

        if valid != previous_valid:
            previous_valid, changed = valid, True
            tail = tail_count(valid - smoothed, eps)
            position, fraction = var_position(valid, eps, method)
            centre = position + (method == CORRECTED and fraction > 0.5)
            bandwidth = int(math.sqrt(valid * eps) + 0.5)
            upper_position = max(0, centre - bandwidth)
            lower_position = min(valid - 1, centre + bandwidth)

        changed = changed or pointer(row_pelve)[row] != pelve
        if changed:
            var, pelve = pointer(row_var)[row], pointer(row_pelve)[row]
            variance = slope = math.nan
            if 1.0 < pelve < math.inf:
                root = pelve * tail
                root_position = min(valid - 1, int(root + 1e-9))
                if largest_sum > OUTLIER_RATIO * (squares[0] + var * var):
                    at_var = at_root = TOP
                    squares, largest_sum = (0.0, 0.0), 0.0
                upper = seek(window, upper, upper_position)
                lower = seek(window, lower, lower_position)
                at_var = seek(window, at_var, position)
                at_root, squares = _seek_with_squares(window, at_root, squares, root_position)
                reach = at_root.rank
                if max(reach, lower.rank) == unranked:
                    return row, unranked
                # q is `base - drop`; if smoothed, it may lie between `base` and the next loss.
                base, drop, above_q = losses[reach], 0.0, end_position(window, at_root)
                if smoothed and above_q == root_position + 1 < valid:
                    reach = rank_below(window, reach)
                    if reach == unranked:
                        return row, unranked
                    drop = max(0.0, root - root_position) * (base - losses[reach])
                q, gap = base - drop, (var - base) + drop
                reach = max(reach, lower.rank)
                deepest = max(deepest, reach)
                largest_sum = max(largest_sum, squares[0] + at_var.total * at_var.total)

                if gap > _LEAST_GAP:
                    # The sums of (L - q)+ and of its square.
                    excess = excess_over(at_root, base)
                    squared = _squared_excess(at_root, squares, base, excess)
                    squared += drop * (2.0 * excess + above_q * drop)
                    excess += above_q * drop
                    # The number of losses above v, and their sum of L - q.
                    at_edge = window.counts[at_var.rank] * (losses[at_var.rank] > var)
                    breaches = at_var.above + at_edge
                    breach_excess = excess_over(at_var, base) + breaches * drop
                    breach_excess += at_edge * (losses[at_var.rank] - base)
                    spacing = losses[upper.rank] - losses[lower.rank]
                    spacing /= lower_position - upper_position
                    slope, jump = 1.0 / (valid * eps * gap), pelve * spacing / gap
                    total = slope * excess - jump * breaches
                    mean = total / valid
                    variance = slope * (slope * squared - 2.0 * jump * breach_excess)
                    variance = max(variance + jump * jump * breaches - total * mean, 0.0)

        if serial and slope == slope:
            psi = Influence(q, var, slope, jump, mean)
            variance, pairs = long_run_variance(block, listed, pairs, row, psi, changed)
        pointer(variances)[row] = variance
        if influence.size:
            terms, at = pointer(influence), row * INFLUENCE_TERMS
            terms[at], terms[at + 1], terms[at + 2] = q, var, slope
            terms[at + 3], terms[at + 4] = jump, mean
    return block.end_row, deepest


slide_variance = sliding_kernel("slide_variance", _slide_block)
