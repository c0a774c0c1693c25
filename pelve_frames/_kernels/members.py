"""The sorted windows of a group's members, from which ES can be read at any tail probability.

Thousands of whole windows do not fit the processor's cache, and most of each is never read. So only
a window's largest losses are held, and they are sorted afresh when deeper ones are needed. How
many are held affects speed, never a result.

Invariants, for each member: its first `held` losses are the window's largest, sorted from the top;
`var` is its VaR as of the last `update_var`; and `areas[i]` is the integral of Q - VaR from
position 0 to i, for every i up to `summed`. Areas are extended on demand, and dropped when a loss
among them changes.
"""

import math
from typing import NamedTuple

import numpy as np

from pelve_frames._kernels.blocks import var_position
from pelve_frames._kernels.jit import Pointer, inline, pointer_into, step
from pelve_frames._kernels.memory import move_floats, prefetch

_LOOK_AHEAD = 12


class Members(NamedTuple):
    losses: Pointer  # `width` places for each member
    areas: Pointer  # likewise
    # These have one value for each member.
    sizes: Pointer  # the number of losses in the window
    held: Pointer
    room: Pointer  # the most losses that are held
    summed: Pointer
    var: Pointer
    floor: Pointer  # the smallest loss that is held
    width: int
    method: int
    smoothed: bool  # whether that method's Q slopes


class Group(NamedTuple):
    """The members of one group that have an estimate on a date."""

    members: Members
    chosen: Pointer  # their indices in `members`, from the fullest window to the emptiest
    size: int
    weights: Pointer  # indexed like `members`
    depth: float  # the tail probability down to which their losses are held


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
def _replace_held(members: Members, member: int, leaving: float, entering: float) -> None:
    """Take one loss out of those held and put one in; either may be NaN for none."""
    losses = pointer_into(members.losses, member * members.width, np.float64)
    before = members.held[member]
    hole = _count_above(losses, before, leaving) if leaving == leaving else before
    held = place = before + (entering == entering) - (leaving == leaving)
    if entering == entering:
        place = _count_above(losses, before, entering)
        place -= place > hole
    top = min(hole, place)
    move_floats(losses, top + (place < hole), top + (place > hole), abs(place - hole))
    losses[place] = entering
    members.held[member] = held = min(held, members.room[member])
    members.floor[member] = losses[held - 1] if held else math.inf
    members.summed[member] = min(members.summed[member], max(top - 1, 0))


@inline
def replace_loss(members: Members, member: int, leaving: float, entering: float) -> None:
    """Take one loss out of a member's window and put one in; either may be NaN for none."""
    holds_all = members.held[member] == members.sizes[member]
    floor = -math.inf if holds_all else members.floor[member]
    members.sizes[member] += (entering == entering) - (leaving == leaving)
    if leaving >= floor or entering >= floor:
        leaving = leaving if leaving >= floor else math.nan
        _replace_held(members, member, leaving, entering if entering >= floor else math.nan)


@step
def sort_afresh(
    members: Members, member: int, history: Pointer, has_row: Pointer, start: int, end: int
) -> None:
    """Hold as many losses as there is room for, of the window of the rows `history[start:end]`."""
    members.held[member] = 0
    for cell in range(start, end):
        loss, has_room = history[cell], members.held[member] < members.room[member]
        if has_row[cell] and loss == loss and (has_room or loss > members.floor[member]):
            _replace_held(members, member, math.nan, loss)


@inline
def count_pieces(members: Members, member: int) -> int:
    """Q is made of this many flat or straight pieces, each one position wide."""
    size: int = members.sizes[member]
    return size - members.smoothed


@inline
def update_var(members: Members, member: int, eps: float) -> None:
    position, fraction = var_position(members.sizes[member], eps, members.method)
    at = member * members.width + position
    var = members.losses[at]
    if fraction > 0.0:
        var -= fraction * (members.losses[at] - members.losses[at + 1])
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
def reserve_change(group: Group, place: int, prob: float) -> tuple[float, float]:
    """ES and Q at the tail probability `prob`, each less VaR, of the member at `place`."""
    members, member = group.members, group.chosen[place]
    # Callers go through the group in order, and would otherwise wait for memory at each member.
    later = group.chosen[min(place + _LOOK_AHEAD, group.size - 1)]
    at = later * members.width + int(prob * members.sizes[later])
    prefetch(pointer_into(members.losses, at, np.float64))
    prefetch(pointer_into(members.areas, at, np.float64))

    pieces = count_pieces(members, member)
    position = prob * pieces
    index = min(int(position), pieces - 1)
    sum_areas(members, member, index)
    losses, at = members.losses, member * members.width + index
    area, height = members.areas[at], losses[at] - members.var[member]
    slope = losses[at + members.smoothed] - losses[at]
    part = position - index
    return (area + part * (height + 0.5 * part * slope)) / position, height + part * slope
