"""Two allowances for a PELVE that is further below the truth than its standard error says.

A sample that lacks a rare burst of volatility, or a rare huge loss, has a low estimate and a low
standard error too. The constants were set by simulation: see docs/reference/intervals.md.

bursts
    The largest and the smallest tenth of the losses are *marked*. R is the long-run variance of the
    marks over their plain variance, with Bartlett's weights over sqrt(n) lags. It is about 1 for
    independent days, and 2 for 500 days of a stock. The allowance is ln(R)^1.5 × sqrt(500 / n).
heavy tail
    Hill's estimate of the tail index takes the largest twentieth of the losses, measured from the
    median. Above 0.5 the variance is infinite. The allowance then raises the upper bound to the
    PELVE of a Pareto tail, at the upper bound of that index.

Invariants between rows: a day is marked exactly when it is in the window, and its rank is above
`high` or below `low`. `marked` counts those days, and `pairs` adds the weights of each two of them.
Both are integers, so they do not depend on the order in which days came and went.
"""

import math
from typing import NamedTuple

import numpy as np

from pelve_frames._core.types import Floats
from pelve_frames._kernels.blocks import Block, move_edge, sliding_kernel, span
from pelve_frames._kernels.jit import Pointer, inline, pointer, pointer_into, step
from pelve_frames._kernels.window import (
    TOP,
    Cursor,
    Window,
    after_change,
    excess_over,
    rank_above,
    rank_below,
    seek,
)

_MARKED, _HILL = 10, 20  # one loss in so many
_LEAST_HILL = 5
_LANES = 64
# The allowance for a heavy tail is phased in between these tail indexes, so that it never jumps.
_LIGHT, _HEAVY = 0.45, 0.55


class Marks(NamedTuple):
    """Days are counted from the block's first."""

    marks: Pointer  # with zeros beyond both ends, as far as `weights` reach
    weights: Pointer  # of the days around one, from `width - 1` before it
    latest: Pointer  # for each rank, the last day that has it
    earlier: Pointer  # for each day, the one before it of the same rank, or -1


@step
def _open_marks(block: Block, days: int) -> Marks:
    """Lay them out in the workspace's first `4 * (days + _LANES)` floats."""
    margin = int(math.sqrt(days)) + _LANES
    latest = pointer_into(block.workspace, 0, np.int32)
    earlier = pointer_into(latest, days, np.int32)
    marks = pointer_into(earlier, days + margin, np.int32)
    for day in range(-margin, days + margin):
        marks[day] = 0
    for day in range(days):
        latest[day] = -1
    for day in range(days):
        rank = block.ranks[day]
        earlier[day], latest[rank] = latest[rank], day
    return Marks(marks, pointer_into(marks, days + margin, np.int32), latest, earlier)


@inline
def _padded(width: int) -> int:
    """The number of `weights`: whole vectors of them add up faster than a loop over the rest."""
    return -(-2 * width // _LANES) * _LANES


@step
def _flip(marks: Marks, day: int, width: int) -> tuple[int, int]:
    """Mark or unmark a day, and return the changes in `marked` and `pairs`."""
    around, total = pointer_into(marks.marks, day - width + 1, np.int32), np.int32(0)
    for i in range(_padded(width)):
        total = np.int32(total + around[i] * marks.weights[i])
    change = 1 - 2 * marks.marks[day]
    marks.marks[day] += change
    return change, change * int(total)


@step
def _mark_all(block: Block, marks: Marks, start: int, end: int, high: int, low: int) -> int:
    marked = 0
    for day in range(start, end):
        marks.marks[day] = (block.ranks[day] < high) | (block.ranks[day] > low)
        marked += marks.marks[day]
    return marked


@step
def _count_pairs(marks: Marks, start: int, end: int, width: int) -> int:
    """Return `pairs` afresh, and set the weights for this `width`."""
    for i in range(_padded(width)):
        distance = abs(i - width + 1)
        marks.weights[i] = width - distance if 0 < distance < width else 0
    recent = weights = pairs = 0  # `recent` counts the marks less than `width` days back
    for day in range(start, end):
        pairs += marks.marks[day] * weights
        recent += marks.marks[day]
        weights += marks.marks[day] * width - recent
        recent -= marks.marks[day - width + 1] if day - width + 1 >= start else 0
    return pairs


@inline
def _bursts(size: int, width: int, marked: int, pairs: int) -> float:
    if marked < 2:
        return 0.0
    every_pair = 0.5 * width * (width - 1) * (size - (width + 1) / 3)
    by_chance = every_pair * marked * (marked - 1) / (size * (size - 1))
    if pairs <= by_chance:
        return 0.0
    log_ratio = math.log(
        1.0 + 2.0 * (pairs - by_chance) * size / (width * marked * (size - marked))
    )
    return log_ratio * math.sqrt(log_ratio * 500 / size)


@step
def _list_above(window: Window, cursor: Cursor, losses: Pointer) -> None:
    """Write out the losses above the cursor."""
    rank, count = cursor.rank, 0
    while count < cursor.above:
        rank = rank_above(window, rank)
        for _ in range(window.counts[rank]):
            losses[count], count = window.losses[rank], count + 1


@inline
def _sum_of_logs(losses: Pointer, count: int, median: float, height: float) -> float:
    """Of (loss - median) / height, each at least 1. One log serves many of them."""
    logs, product = 0.0, 1.0
    for i in range(count):
        product *= (losses[i] - median) / height
        if product > 1e100:
            logs, product = logs + math.log(product), 1.0
    return logs + math.log(product)


@inline
def _heavy_tail(index: float, count: int, z: float, eps: float) -> tuple[float, float]:
    """The PELVE that the upper bound rises to, and the share of the way that it goes."""
    if index <= _LIGHT:
        return 0.0, 0.0
    shape = index * (1.0 + z / math.sqrt(count))
    pareto = min((1.0 - shape) ** (-1.0 / shape), 1.0 / eps) if shape < 1.0 else 1.0 / eps
    return pareto, min((index - _LIGHT) / (_HEAVY - _LIGHT), 1.0)


@step
def _slide_block(
    block: Block, uppers: Floats, z: float, eps: float, heavy: Floats, bursts: Floats
) -> tuple[int, int]:
    """Fill `heavy` and, unless it is empty, `bursts`; with 0 where there is no upper bound.

    `z` is the bounds' normal quantile. No value may be missing, and all must be ranked.
    """
    window, offset = block.window, block.offset
    days = span(block.spans, block.end_row - 1)[1] - offset
    marks, serial = _open_marks(block, days), bursts.size > 0
    left = right = offset
    top = middle = upper = lower = TOP
    high = low = marked = pairs = width = 0  # `width` is 0 while the marks are out of date
    # `largest` has the losses above the rank `listed`. There are at most a twentieth of the days.
    largest = pointer_into(block.workspace, 4 * days + 4 * _LANES, np.float64)
    listed, least_excess = -1, math.expm1(_LIGHT)
    pareto, share, measured = 0.0, 0.0, (math.nan, 0)  # the last is their median and count

    for row in range(block.first_row, block.end_row):
        start, end = span(block.spans, row)
        size, known = end - start, pointer(uppers)[row] == pointer(uppers)[row]
        lags, moves = int(math.sqrt(size)), (end - right) + (start - left)
        if lags != width or moves > lags or not known:
            width = 0
        while right < end or left < start:
            day = (right if right < end else left) - offset
            left, right, rank, change = move_edge(block, left, right, end)
            listed = -1 if rank < listed else listed
            top = after_change(window, top, rank, change)
            middle = after_change(window, middle, rank, change)
            upper = after_change(window, upper, rank, change)
            lower = after_change(window, lower, rank, change)
            if (width > 0) & ((rank < high) | (rank > low)):
                more, weights = _flip(marks, day, width)
                marked, pairs = marked + more, pairs + weights
            elif change < 0:
                marks.marks[day] = 0

        pointer(heavy)[row] = 0.0
        if known and size >= _LEAST_HILL * _HILL:
            count = size // _HILL
            top, middle = seek(window, top, count), seek(window, middle, size // 2)
            threshold, median = window.losses[top.rank], window.losses[middle.rank]
            # The mean of the logs is at most the log of the mean, which rules out most windows.
            if excess_over(top, threshold) > least_excess * count * (threshold - median) > 0.0:
                if listed != top.rank:
                    listed, measured = top.rank, (math.nan, 0)
                    _list_above(window, top, largest)
                if measured != (median, count):
                    measured = median, count
                    logs = _sum_of_logs(largest, top.above, median, threshold - median)
                    pareto, share = _heavy_tail(logs / count, count, z, eps)
                pointer(heavy)[row] = share * max(pareto - pointer(uppers)[row], 0.0)
        if not serial:
            continue
        if not known:
            pointer(bursts)[row] = 0.0
            continue

        start, end = start - offset, end - offset
        upper = seek(window, upper, size // _MARKED)
        lower = seek(window, lower, size - 1 - size // _MARKED)
        if not width:
            width, marked = lags, _mark_all(block, marks, start, end, upper.rank, lower.rank)
            pairs = _count_pairs(marks, start, end, width)
        else:
            for old, new in ((high, upper.rank), (low + 1, lower.rank + 1)):
                rank, stop = min(old, new), max(old, new)
                while rank < stop:
                    day = marks.latest[rank]
                    while day >= start:
                        if day < end:
                            more, weights = _flip(marks, day, width)
                            marked, pairs = marked + more, pairs + weights
                        day = marks.earlier[day]
                    rank = rank_below(window, rank)
        high, low = upper.rank, lower.rank
        pointer(bursts)[row] = _bursts(size, width, marked, pairs)
    return block.end_row, block.unranked


slide_allowances = sliding_kernel("slide_allowances", _slide_block)
