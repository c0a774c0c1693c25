"""Integrals of a power of Q over a window's levels, kept in a tree of sums.

A leaf holds one level's integral, and a node the sum of its two children, each as two floats. A
change adds the nodes above a leaf afresh and subtracts nothing, so a huge loss disturbs neither
the later windows nor a range that leaves it out.
"""

import math

from pelve_frames._kernels.jit import Pointer, fused_multiply_add, inline, step
from pelve_frames._kernels.window import Cursor, Window, level_below, two_sum

Sum = tuple[float, float]
# The nodes, the number of leaves (the levels ranked), the power, and whether Q is smoothed.
Tree = tuple[Pointer, int, float, bool]


@inline
def _power(loss: float, order: float) -> float:
    return loss if order == 1.0 else loss * loss if order == 2.0 else math.pow(loss, order)


@step
def _mean_power(high: float, low: float, order: float) -> float:
    """The mean of x to the `order` between two losses, however close they are."""
    if order == int(order):
        total = term = 1.0
        for _ in range(int(order)):
            term *= low
            total = total * high + term
        return total / (order + 1.0)
    if high == low or low < 0.0:
        return math.pow(low, order)
    fall, rise = (high - low) / high, order + 1.0
    return -math.pow(high, order) * math.expm1(rise * math.log1p(-fall)) / (rise * fall)


@inline
def _plus_node(total: Sum, nodes: Pointer, node: int) -> Sum:
    high, lost = two_sum(total[0], nodes[2 * node])
    return high, total[1] + nodes[2 * node + 1] + lost


@step
def refresh(tree: Tree, window: Window, level: int) -> None:
    """Redo a level's leaf, after its count or the next smaller loss changed."""
    nodes, size, order, smoothed = tree
    loss, count = window[0][level], window[1][level]
    high = low = 0.0
    if count:
        power = _power(loss, order)
        high = count * power
        low = fused_multiply_add(count, power, -high)
        below = level_below(window, level) if smoothed else size
        if below < size:
            lower = window[0][below]
            slope = 0.5 * (lower - loss) if order == 1 else _mean_power(loss, lower, order) - power
            high, lost = two_sum(high, slope)
            low += lost
    node = size + level
    nodes[2 * node], nodes[2 * node + 1] = high, low
    while node > 1:
        high, low = _plus_node((high, low), nodes, node ^ 1)
        node >>= 1
        nodes[2 * node], nodes[2 * node + 1] = high, low


@step
def sum_of_levels(tree: Tree, first: int, last: int) -> Sum:
    """The integral over the levels from `first` up to, but without, `last`."""
    nodes, size, _, _ = tree
    total = (0.0, 0.0)
    first, last = first + size, last + size
    while first < last:
        if first & 1:
            total = _plus_node(total, nodes, first)
        if last & 1:
            total = _plus_node(total, nodes, last - 1)
        first, last = (first + 1) >> 1, last >> 1
    return two_sum(total[0], total[1])


@step
def part_of_level(tree: Tree, window: Window, cursor: Cursor, start: float, end: float) -> float:
    """The integral between two positions within the cursor's level, counted in losses."""
    _, _, order, smoothed = tree
    level, above, _, _ = cursor
    loss: float = window[0][level]
    corner: int = above + window[1][level] - smoothed
    total = max(0.0, min(end, corner) - start) * _power(loss, order)
    if end > corner:
        start = max(start, corner)
        lower = window[0][level_below(window, level)]
        high = loss - (start - corner) * (loss - lower)
        low = lower if end == corner + 1 else loss - (end - corner) * (loss - lower)
        total += (end - start) * _mean_power(high, low, order)
    return total
