"""The sorted windows of many members at once, from which ES can be read at any tail."""

import numpy as np

from pelve_frames._kernels.blocks import tail_count
from pelve_frames._kernels.jit import Pointer, inline, pointer_into, step

# For each member: its losses sorted downward and the integral of Q - VaR up to each of them (both
# `width` long), how many losses it holds, how far that integral is up to date, and its VaR.
Members = tuple[Pointer, Pointer, Pointer, Pointer, Pointer, int]


@inline
def _count_above(losses: Pointer, size: int, loss: float) -> int:
    first = 0
    while size > 1:
        half = size >> 1
        first += half * (losses[first + half - 1] > loss)
        size -= half
    return first + (size > 0 and losses[first] > loss)


@step
def exchange(members: Members, member: int, leaving: float, entering: float) -> None:
    """Take one loss out of a member's window and put one in; either may be NaN for none."""
    all_losses, _, sizes, known, _, width = members
    losses, size = pointer_into(all_losses, member * width, np.float64), sizes[member]
    hole = _count_above(losses, size, leaving) if leaving == leaving else size
    size += (entering == entering) - (leaving == leaving)
    place = size
    if entering == entering:
        place = _count_above(losses, sizes[member], entering)
        place -= place > hole
    for i in range(hole, place):
        losses[i] = losses[i + 1]
    for i in range(hole, place, -1):
        losses[i] = losses[i - 1]
    losses[place] = entering
    if size != sizes[member] or min(hole, place) <= known[member] + 1:
        known[member] = 0
    sizes[member] = size


@inline
def update_var(members: Members, member: int, eps: float, smoothed: bool) -> None:
    losses, _, sizes, known, var, width = members
    tail = tail_count(sizes[member] - smoothed, eps)
    at = member * width + int(tail)
    value = losses[at]
    if smoothed and tail > int(tail):
        value -= (tail - int(tail)) * (losses[at] - losses[at + 1])
    if value != var[member]:
        var[member], known[member] = value, 0


@inline
def piece(members: Members, member: int, index: int, smoothed: bool) -> tuple[float, float, float]:
    """Where loss `index` begins: the integral of Q - VaR, Q - VaR, and its fall to the next."""
    losses, areas, _, known, var, width = members
    first, own = member * width, var[member]
    if index > known[member]:
        area = areas[first + known[member]]
        for i in range(first + known[member], first + index):
            area += 0.5 * ((losses[i] - own) + (losses[i + smoothed] - own))
            areas[i + 1] = area
        known[member] = index
    at = first + index
    return areas[at], losses[at] - own, losses[at + smoothed] - losses[at]


@inline
def reserve_change(
    members: Members, member: int, tail: float, smoothed: bool
) -> tuple[float, float]:
    """ES at this tail less the member's VaR, and Q there less its VaR."""
    pieces = members[2][member] - smoothed
    position = tail * pieces
    index = min(int(position), pieces - 1)
    area, height, fall = piece(members, member, index, smoothed)
    part = position - index
    return (area + part * (height + 0.5 * part * fall)) / position, height + part * fall
