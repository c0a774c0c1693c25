"""VaR, ES and PELVE of a sliding window, in one pass.

Rows are taken in blocks of a few windows. A block's large losses are ranked once; then one cursor
follows VaR and another the root. A row that changes nothing above the root repeats the last result.
"""

import math

import numpy as np

from pelve_frames._kernels.blocks import Block, Spans, next_share, open_block, span, tail_count
from pelve_frames._kernels.jit import Pointer, keep_alive, kernel, pointer, step
from pelve_frames._kernels.root import area_above, find_root
from pelve_frames._kernels.window import (
    OUTLIER_RATIO,
    enter,
    leave,
    level_below,
    noted,
    seek,
)
from pelve_frames._types import Floats, Integers

Outputs = tuple[Pointer, Pointer, Pointer, bool, bool, bool]  # three arrays, and which are wanted


@step
def _slide_block(
    block: Block,
    spans: Spans,
    min_samples: int,
    eps: float,
    smoothed: bool,
    outputs: Outputs,
) -> tuple[int, int]:
    """Estimate the block's rows; return the row reached and the deepest level that was needed.

    Stops short when a window needs a loss below the threshold.
    """
    window, size, level_of_row, _, first, last = block
    losses, counts, _, _ = window
    var_out, es_out, pelve_out, wants_var, wants_es, wants_pelve = outputs
    most = 1.0 / eps
    offset = left = right = span(spans, first)[0]
    at_var = at_root = (0, 0, 0.0, 0.0)
    # A change below `var_reach` leaves VaR and ES as they are, and one below `reach` PELVE too.
    top_level = var_reach = reach = deepest = valid = position = 0
    counted = -1
    # Each is read a row early, which takes the load off the path to the branch on it.
    entering = leaving = level_of_row[0]
    tail = fraction = base = drop = top = excess = peak = 0.0
    var = es = pelve = math.nan

    for row in range(first, last):
        start, end = span(spans, row)
        touched = var_touched = False
        while right < end:
            right += 1
            level, entering = entering, level_of_row[right - offset]
            enter(window, level)
            valid += level <= size
            if level <= reach:
                if level <= var_reach:
                    var_touched, top_level = True, min(top_level, level)
                    at_var = noted(window, at_var, level, 1)
                touched, at_root = True, noted(window, at_root, level, 1)
                peak = max(peak, abs(at_var[2]) + abs(at_root[2]))
        while left < start:
            left += 1
            level, leaving = leaving, level_of_row[left - offset]
            leave(window, level)
            valid -= level <= size
            if level <= reach:
                if level <= var_reach:
                    var_touched, at_var = True, noted(window, at_var, level, -1)
                touched, at_root = True, noted(window, at_root, level, -1)

        if valid != counted:
            counted, touched, var_touched = valid, True, True
            tail = tail_count(valid - smoothed, eps)
            position = int(tail)
            fraction = (tail - position) * smoothed
            if valid < min_samples:
                var = es = pelve = math.nan

        if touched and valid >= min_samples:
            if var_touched or peak > OUTLIER_RATIO * (abs(top) + abs(base)):
                if counts[top_level] == 0:
                    top_level = level_below(window, top_level)
                at_var = seek(window, at_var, position)
                var_reach, top, base, drop = at_var[0], losses[top_level], losses[at_var[0]], 0.0
                if peak > OUTLIER_RATIO * (abs(top) + abs(base)):
                    at_var = at_root = seek(window, (top_level, 0, 0.0, 0.0), position)
                    peak = 0.0
                if fraction > 0.0 and at_var[1] + counts[var_reach] == position + 1:
                    var_reach = level_below(window, var_reach)
                    drop = fraction * (base - losses[var_reach])
                if var_reach == size:
                    return row, size
                var = base - drop
                if wants_es or wants_pelve:
                    excess = area_above(window, at_var, (base, drop, top, smoothed))
                    excess += (position - at_var[1] + 0.5 * fraction) * drop
                    es = var + excess / tail

            reach, pelve = var_reach, 1.0
            if wants_pelve and (at_var[1] > 0 or drop > 0.0):
                at_root, root, reach = find_root(
                    window, size, valid, at_root, at_var, (base, drop, top, smoothed), excess
                )
                if root != root:
                    return row, size
                pelve = root / tail
                if not 1.0 <= pelve <= most and pelve < math.inf:
                    pelve = max(1.0, min(pelve, most))
            peak = max(peak, abs(at_var[2]) + abs(at_root[2]))
            deepest = max(deepest, reach)
            reach = max(reach, var_reach, at_root[0])

        if wants_var:
            var_out[row] = var
        if wants_es:
            es_out[row] = es
        if wants_pelve:
            pelve_out[row] = pelve
    return last, deepest


@kernel
def slide_tail(
    values: Floats,
    sign: float,
    starts: Integers,
    ends: Integers,
    window_size: int,
    min_samples: int,
    eps: float,
    smoothed: bool,
    var_out: Floats,
    es_out: Floats,
    pelve_out: Floats,
) -> None:
    """Fill the outputs that are not empty, for the losses `sign * values`; NaN is missing.

    A window is `window_size` rows or, if that is 0, `starts[row]:ends[row]`, neither of which may
    decrease. `min_samples * eps` must reach 1.
    """
    rows = values.size if window_size else starts.size
    spans = pointer(starts), pointer(ends), window_size, rows
    wanted = var_out.size > 0, es_out.size > 0, pelve_out.size > 0
    outputs = (pointer(var_out), pointer(es_out), pointer(pelve_out), *wanted)
    share = 0.1 + eps * (5.0 if pelve_out.size else 2.0)
    first, memory = 0, np.empty(0, np.int64)
    while first < rows:
        block, memory = open_block(values, sign, spans, first, share, memory)
        first, deepest = _slide_block(block, spans, min_samples, eps, smoothed, outputs)
        share = next_share(block, share, first, deepest)
    keep_alive(memory)
