"""The sorted windows of a group's members, from which ES can be read at any tail probability.

Invariants, for each member: its first `size` losses are sorted from the largest; `var` is its VaR
as of the last `update_var`; and `areas[i]` is the integral of Q - VaR from position 0 to i, for
every i up to `summed`. Areas are extended on demand, and dropped when a loss among them changes.
"""

from typing import NamedTuple

import numpy as np

from pelve_frames._kernels.blocks import tail_count
from pelve_frames._kernels.jit import Pointer, inline, pointer_into, step


class Members(NamedTuple):
    losses: Pointer  # `width` places for each member
    areas: Pointer  # likewise
    sizes: Pointer  # this and the next two have one value for each member
    summed: Pointer
    var: Pointer
    width: int
    smoothed: bool


@inline
def _count_above(losses: Pointer, size: int, loss: float) -> int:
    """Binary search, without branches that depend on the data."""
    first = 0
    while size > 1:
        half = size >> 1
        first += half * (losses[first + half - 1] > loss)
        size -= half
    return first + (size > 0 and losses[first] > loss)


@step
def replace_loss(members: Members, member: int, leaving: float, entering: float) -> None:
    """Take one loss out of a member's window and put one in; either may be NaN for none."""
    losses = pointer_into(members.losses, member * members.width, np.float64)
    old_size = members.sizes[member]
    hole = _count_above(losses, old_size, leaving) if leaving == leaving else old_size
    size = place = old_size + (entering == entering) - (leaving == leaving)
    if entering == entering:
        place = _count_above(losses, old_size, entering)
        place -= place > hole
    for i in range(hole, place):
        losses[i] = losses[i + 1]
    for i in range(hole, place, -1):
        losses[i] = losses[i - 1]
    losses[place] = entering
    if size != old_size or min(hole, place) <= members.summed[member] + 1:
        members.summed[member] = 0
    members.sizes[member] = size


@inline
def count_pieces(members: Members, member: int) -> int:
    """Q is made of this many flat or straight pieces, each one position wide."""
    size: int = members.sizes[member]
    return size - members.smoothed


@inline
def update_var(members: Members, member: int, eps: float) -> None:
    tail = tail_count(count_pieces(members, member), eps)
    at = member * members.width + int(tail)
    var = members.losses[at]
    if members.smoothed and tail > int(tail):
        var -= (tail - int(tail)) * (members.losses[at] - members.losses[at + 1])
    if var != members.var[member]:
        members.var[member], members.summed[member] = var, 0


@inline
def sum_areas(members: Members, member: int, index: int) -> None:
    """Bring the member's areas up to date as far as position `index`."""
    losses, areas, summed = members.losses, members.areas, members.summed
    first, var = member * members.width, members.var[member]
    if index > summed[member]:
        area = areas[first + summed[member]]
        for i in range(first + summed[member], first + index):
            area += 0.5 * ((losses[i] - var) + (losses[i + members.smoothed] - var))
            areas[i + 1] = area
        summed[member] = index


@inline
def reserve_change(members: Members, member: int, prob: float) -> tuple[float, float]:
    """ES and Q at the tail probability `prob`, each less the member's VaR."""
    pieces = count_pieces(members, member)
    position = prob * pieces
    index = min(int(position), pieces - 1)
    sum_areas(members, member, index)
    losses, at = members.losses, member * members.width + index
    area, height = members.areas[at], losses[at] - members.var[member]
    slope = losses[at + members.smoothed] - losses[at]
    part = position - index
    return (area + part * (height + 0.5 * part * slope)) / position, height + part * slope
