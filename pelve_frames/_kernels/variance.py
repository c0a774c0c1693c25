"""The variance of a sliding PELVE for independent data, at a cost a row free of the window.

With v = VaR(eps), q = VaR(c × eps) and f the density, a loss L has the influence
((L - q)+ / eps - c × 1{L > v} / f(v)) / (v - q) on the estimate c. Its variance follows from the
sums of L and L² above q, and 1 / f(v) from the losses sqrt(n × eps) ranks either side of v.
"""

import math

import numpy as np

from pelve_frames._kernels.blocks import Block, Spans, next_share, open_block, span, tail_count
from pelve_frames._kernels.jit import (
    Pointer,
    fused_multiply_add,
    inline,
    keep_alive,
    kernel,
    pointer,
    step,
)
from pelve_frames._kernels.window import (
    OUTLIER_RATIO,
    Cursor,
    Window,
    enter,
    excess_over,
    leave,
    level_below,
    noted,
    seek,
    step_down,
    step_up,
    two_sum,
)
from pelve_frames._types import Floats, Integers

# The influence of L is slope × (L - q)+ - jump × 1{L > v} - mean, already divided by n.
INFLUENCE_TERMS = 5  # q, v, slope, jump, mean
# Below this, squares of the losses underflow.
_LEAST_GAP = 1e-140

Squares = tuple[float, float]


@inline
def _plus_squares(squares: Squares, count: int, loss: float) -> Squares:
    square = loss * loss
    amount = count * square
    high, lost = two_sum(squares[0], amount)
    lost += fused_multiply_add(count, square, -amount) + count * fused_multiply_add(
        loss, loss, -square
    )
    return high, squares[1] + lost


@inline
def _squared_excess(cursor: Cursor, squares: Squares, base: float, excess: float) -> float:
    """The sum of (L - base)² above the cursor, as sum(L²) - base × sum(L) - base × `excess`."""
    total, total_low = two_sum(cursor[2], cursor[3])
    high, low = two_sum(squares[0], squares[1])
    product = base * total
    low -= fused_multiply_add(base, total, -product) + base * total_low
    # `excess` was rounded, which matters when `base` dwarfs it.
    whole = cursor[1] * base
    rest = ((total - whole) - excess) + (total_low - fused_multiply_add(cursor[1], base, -whole))
    return fused_multiply_add(-base, excess, high - product) + (low - base * rest)


@inline
def _seek_with_squares(
    window: Window, cursor: Cursor, squares: Squares, position: int
) -> tuple[Cursor, Squares]:
    losses, counts, _, _ = window
    while cursor[1] > position:
        cursor = step_up(window, cursor)
        squares = _plus_squares(squares, -counts[cursor[0]], losses[cursor[0]])
    while cursor[1] + counts[cursor[0]] <= position:
        squares = _plus_squares(squares, counts[cursor[0]], losses[cursor[0]])
        cursor = step_down(window, cursor)
    return cursor, squares


@step
def _slide_block(
    block: Block,
    spans: Spans,
    eps: float,
    smoothed: bool,
    estimates: tuple[Pointer, Pointer],
    outputs: tuple[Pointer, Pointer, bool],
) -> tuple[int, int]:
    """Returns the row reached and the deepest level that was needed."""
    window, size, level_of_row, _, first, last = block
    losses, counts, _, _ = window
    variances, influence, wants_influence = outputs
    offset = left = right = span(spans, first)[0]
    upper = at_var = lower = at_root = (0, 0, 0.0, 0.0)
    squares = (0.0, 0.0)
    reach = deepest = valid = position = upper_position = lower_position = 0
    counted = -1
    tail = peak = pelve = 0.0
    variance = var = q = slope = jump = mean = math.nan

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
            if level <= reach:
                touched = True
                upper, lower = (
                    noted(window, upper, level, change),
                    noted(window, lower, level, change),
                )
                at_var = noted(window, at_var, level, change)
                squares = _plus_squares(squares, change * (level < at_root[0]), losses[level])
                at_root = noted(window, at_root, level, change)
                peak = max(peak, squares[0] + at_var[2] * at_var[2])

        if valid != counted:
            counted, touched = valid, True
            tail = tail_count(valid - smoothed, eps)
            position, reach_of_density = int(tail), int(math.sqrt(valid * eps) + 0.5)
            upper_position = max(0, position - reach_of_density)
            lower_position = min(valid - 1, position + reach_of_density)

        if touched or estimates[1][row] != pelve:
            var, pelve = estimates[0][row], estimates[1][row]
            variance = slope = math.nan
            if 1.0 < pelve < math.inf:
                root = pelve * tail
                root_position = min(valid - 1, int(root + 1e-9))
                if peak > OUTLIER_RATIO * (squares[0] + var * var):
                    at_var = at_root = (0, 0, 0.0, 0.0)
                    squares, peak = (0.0, 0.0), 0.0
                upper, lower = (
                    seek(window, upper, upper_position),
                    seek(window, lower, lower_position),
                )
                at_var = seek(window, at_var, position)
                at_root, squares = _seek_with_squares(window, at_root, squares, root_position)
                reach, above, _, _ = at_root
                if max(reach, lower[0]) == size:
                    return row, size
                base, ties, drop = losses[reach], counts[reach], 0.0
                if smoothed and above + ties == root_position + 1 < valid:
                    reach = level_below(window, reach)
                    if reach == size:
                        return row, size
                    drop = max(0.0, root - root_position) * (base - losses[reach])
                q, gap = base - drop, (var - base) + drop
                reach = max(reach, lower[0])
                deepest = max(deepest, reach)
                peak = max(peak, squares[0] + at_var[2] * at_var[2])

                if gap > _LEAST_GAP:
                    excess = excess_over(at_root, base)
                    squared = _squared_excess(at_root, squares, base, excess)
                    squared += drop * (2.0 * excess + (above + ties) * drop)
                    excess += (above + ties) * drop
                    at_edge = counts[at_var[0]] * (losses[at_var[0]] > var)
                    breaches = at_var[1] + at_edge
                    breach_excess = excess_over(at_var, base) + breaches * drop
                    breach_excess += at_edge * (losses[at_var[0]] - base)
                    spacing = (losses[upper[0]] - losses[lower[0]]) / (
                        lower_position - upper_position
                    )
                    slope, jump = 1.0 / (valid * eps * gap), pelve * spacing / gap
                    total = slope * excess - jump * breaches
                    mean = total / valid
                    variance = slope * (slope * squared - 2.0 * jump * breach_excess)
                    variance = max(variance + jump * jump * breaches - total * mean, 0.0)

        variances[row] = variance
        if wants_influence:
            at = row * INFLUENCE_TERMS
            influence[at], influence[at + 1], influence[at + 2] = q, var, slope
            influence[at + 3], influence[at + 4] = jump, mean
    return last, deepest


@kernel
def slide_variance(
    values: Floats,
    sign: float,
    starts: Integers,
    ends: Integers,
    window_size: int,
    eps: float,
    smoothed: bool,
    var: Floats,
    pelve: Floats,
    variances: Floats,
    influence: Floats,
) -> None:
    """From the results of `slide_tail`, fill `variances` and, unless it is empty, `influence`.

    The variance and the influence's slope are NaN where PELVE is unknown, 1 or infinite.
    """
    spans = pointer(starts), pointer(ends), window_size, pelve.size
    estimates = pointer(var), pointer(pelve)
    outputs = pointer(variances), pointer(influence), influence.size > 0
    first, share, memory = 0, 0.1 + 5.0 * eps, np.empty(0, np.int64)
    while first < pelve.size:
        block, memory = open_block(values, sign, spans, first, share, memory)
        first, deepest = _slide_block(block, spans, eps, smoothed, estimates, outputs)
        share = next_share(block, share, first, deepest)
    keep_alive(memory)
