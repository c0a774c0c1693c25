"""Integrals of a power of Q, kept in a segment tree over a block's ranks.

Invariants: a leaf holds the integral over the positions that its rank occupies in the window, and
every other node holds the sum of its two children. Each is a compensated sum of two floats.

An update recomputes the nodes above a leaf from their children and never subtracts. So a huge loss
leaves no rounding error in later windows, nor in a range that excludes it.
"""

import math
from typing import NamedTuple

from pelve_frames._kernels.jit import Pointer, fused_multiply_add, inline, step
from pelve_frames._kernels.window import Cursor, Window, end_position, rank_below, two_sum

Sum = tuple[float, float]  # the rounded sum, and what rounding lost


class PowerTree(NamedTuple):
    nodes: Pointer  # two floats each; node i has the children 2i and 2i + 1
    leaves: int  # the number of ranks; rank r is node `leaves + r`
    order: float  # the power of Q
    smoothed: bool


@inline
def power(loss: float, order: float) -> float:
    return loss if order == 1.0 else loss * loss if order == 2.0 else math.pow(loss, order)


@step
def mean_power(high: float, low: float, order: float) -> float:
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
def update_leaf(tree: PowerTree, window: Window, rank: int) -> None:
    """Call after the rank's count changed or, if smoothed, the next smaller loss did."""
    nodes, leaves, order, smoothed = tree
    loss, count = window.losses[rank], window.counts[rank]
    high = low = 0.0
    if count:
        raised = power(loss, order)
        high = count * raised
        low = fused_multiply_add(count, raised, -high)
        below = rank_below(window, rank) if smoothed else leaves
        if below < leaves:  # Q slopes down to the next loss over the rank's last position
            lower = window.losses[below]
            slope = 0.5 * (lower - loss) if order == 1 else mean_power(loss, lower, order) - raised
            high, lost = two_sum(high, slope)
            low += lost
    node = leaves + rank
    nodes[2 * node], nodes[2 * node + 1] = high, low
    while node > 1:
        high, low = _plus_node((high, low), nodes, node ^ 1)
        node >>= 1
        nodes[2 * node], nodes[2 * node + 1] = high, low


@step
def integral_of_ranks(tree: PowerTree, first: int, last: int) -> Sum:
    """The integral over the ranks `first:last`."""
    total = (0.0, 0.0)
    first, last = first + tree.leaves, last + tree.leaves
    while first < last:
        if first & 1:
            total = _plus_node(total, tree.nodes, first)
        if last & 1:
            total = _plus_node(total, tree.nodes, last - 1)
        first, last = (first + 1) >> 1, last >> 1
    return two_sum(total[0], total[1])


@step
def integral_within(tree: PowerTree, window: Window, at: Cursor, start: float, end: float) -> float:
    """The integral between two positions that both belong to the cursor's rank."""
    loss: float = window.losses[at.rank]
    corner = end_position(window, at) - tree.smoothed  # where Q stops being flat
    total = max(0.0, min(end, corner) - start) * power(loss, tree.order)
    if end > corner:
        start = max(start, corner)
        lower = window.losses[rank_below(window, at.rank)]
        high = loss - (start - corner) * (loss - lower)
        low = lower if end == corner + 1 else loss - (end - corner) * (loss - lower)
        total += (end - start) * mean_power(high, low, tree.order)
    return total
