"""Rolling systemic and MSE PELVE of groups of members (Laudagé and Sass).

Both depend on D(t) = ES(t) - VaR(eps), the change in a member's reserve when ES at the tail
probability t = c × eps replaces VaR. The systemic PELVE is the root of the members' total change.
For the other see `mse.py`.
"""

import math
from functools import partial

import numpy as np

from pelve_frames._core.types import SMOOTHED, Booleans, Floats, Integers
from pelve_frames._kernels.jit import Pointer, kernel, pointer, pointer_into, step
from pelve_frames._kernels.members import (
    Group,
    Members,
    replace_loss,
    reserve_change,
    sort_afresh,
    update_var,
)
from pelve_frames._kernels.mse import FLOATS_PER_RUN, Runs, mse_probability

# Windows are first held this many tails deep, which is enough for a PELVE of up to about 4.
_FIRST_DEPTH = 5
# There is room for this many times the losses needed, since those that leave are not replaced.
_SPARE = 1.4


@step
def _systemic_probability(group: Group, eps: float, positive_part: bool) -> float:
    """The least tail probability at which total reserves do not rise; infinite if there is none.

    Newton's method in 1/t, in which empirical ES is piecewise linear. The root stays above `low`
    and, once `bracketed`, at most `high`; a step that leaves them is replaced by bisection.
    The result is NaN if the search goes beyond the group's depth.
    """
    low, high, bracketed, prob = eps, 1.0, False, eps
    for attempt in range(200):
        if prob > group.depth:
            return math.nan
        total = slope = scale = 0.0
        for i in range(group.size):
            change, height = reserve_change(group, i, prob)
            var = group.members.var[group.chosen[i]]
            scale += abs(height)
            if not positive_part or var + change > 0.0:
                total += change + (min(var, 0.0) if positive_part else 0.0)
                slope += prob * (change - height)
            else:
                total -= max(var, 0.0)
        if total <= 0.0:
            high, bracketed = prob, True
        elif prob == 1.0:
            return 1.0 if total <= 1e-13 * scale else math.inf
        else:
            low = prob
        if bracketed and high - low <= 1e-14 * high:
            return high
        guess = 1.0 / (1.0 / prob - total / slope)
        if slope > 0.0 and abs(guess - prob) <= 1e-13 * prob:
            return min(max(guess, eps), 1.0)
        if attempt == 0:
            guess = 3.0 * eps
        if not low < guess < high:
            guess = 0.5 * (low + high) if bracketed else min(2.0 * low, 1.0)
        prob = guess
    return high


@step
def _choose_members(
    chosen: Pointer,
    sizes: Pointer,
    counted: Pointer,
    candidates: Pointer,
    count: int,
    links: Pointer,
    heads: Pointer,
) -> int:
    """Fill `chosen` with the counted candidates by falling size, and return their number.

    It is a stable bucket sort. `heads[size]` is 1 more than the first member of that size, and
    `links[member]` than the next. `heads` starts as zeros, and is left so.
    """
    total = size = 0
    for i in range(count - 1, -1, -1):
        member = candidates[i]
        if counted[member]:
            links[member], heads[sizes[member]] = heads[sizes[member]], member + 1
            total, size = total + 1, max(size, sizes[member])
    place = 0
    while place < total:
        if heads[size]:
            chosen[place] = member = heads[size] - 1
            heads[size], place = links[member], place + 1
        else:
            size -= 1
    return total


@step
def _four_columns(
    words: Pointer, first: int, length: int
) -> tuple[Pointer, Pointer, Pointer, Pointer]:
    return (
        pointer_into(words, first, np.int64),
        pointer_into(words, first + length, np.int64),
        pointer_into(words, first + 2 * length, np.int64),
        pointer_into(words, first + 3 * length, np.int64),
    )


def working_memory(members: int, groups: int, longest: int) -> tuple[Floats, Floats, Integers]:
    """For windows of up to `longest` rows. numpy, unlike numba, asks the system for huge pages."""
    floats = np.zeros((2 + FLOATS_PER_RUN) * members + groups)
    integers = np.zeros(11 * members + longest + 1, np.int64)
    return np.zeros((2, members, longest + 2)), floats, integers


@partial(kernel, _nrt=False)
def slide_multi(
    losses: Floats,
    has_row: Booleans,
    has_estimate: Booleans,
    groups: Integers,
    group_ends: Integers,
    weights: Floats,
    window_size: int,
    eps: float,
    method: int,
    positive_part: bool,
    first: int,
    windows: Floats,
    floats: Floats,
    integers: Integers,
    results: Floats,
) -> None:
    """Fill `results[date - first, group]` with the systemic and the MSE PELVE, or NaN.

    The first three arguments are matrices of members by dates. A member's window is the last
    `window_size` dates on which it `has_row`. It counts in its groups only where it `has_estimate`.
    `groups` lists each group's members in turn, and `group_ends` says where each list ends.
    `windows`, `floats` and `integers` come from `working_memory`.
    """
    (count, dates), width = losses.shape, windows.shape[2]
    history, is_row = pointer(losses), pointer_into(pointer(has_row), 0, np.int8)
    is_counted = pointer_into(pointer(has_estimate), 0, np.int8)

    sizes, held, room, summed = _four_columns(pointer(integers), 0, count)
    # For each member: the cell of `history` at which its window begins, and the rows it has seen.
    starts, rows, counted, chosen = _four_columns(pointer(integers), 4 * count, count)
    run_ends, run_pieces, links, heads = _four_columns(pointer(integers), 8 * count, count)
    var, floor = pointer(floats), pointer_into(pointer(floats), count, np.float64)
    top, areas = pointer(windows), pointer_into(pointer(windows), count * width, np.float64)
    smoothed = method == SMOOTHED
    members = Members(top, areas, sizes, held, room, summed, var, floor, width, method, smoothed)
    runs = Runs(run_ends, run_pieces, pointer_into(floor, count, np.float64))
    depths = pointer_into(runs.terms, count * FLOATS_PER_RUN, np.float64)

    for member in range(count):
        start, floor[member] = member * dates + first, math.inf
        while start > member * dates and rows[member] < window_size:
            start -= 1
            if is_row[start]:
                rows[member] += 1
                sizes[member] += history[start] == history[start]
        starts[member] = start

    for date in range(first, first + results.shape[0]):
        for member in range(count):
            cell = member * dates + date
            counted[member] = is_counted[cell]
            if is_row[cell]:
                leaving = math.nan
                rows[member] += 1
                if rows[member] > window_size:
                    while not is_row[starts[member]]:
                        starts[member] += 1
                    leaving = history[starts[member]]
                    starts[member] += 1
                replace_loss(members, member, leaving, history[cell])
        begin = 0
        for index in range(group_ends.size):
            candidates, end = pointer_into(pointer(groups), begin, np.int64), group_ends[index]
            size = _choose_members(chosen, sizes, counted, candidates, end - begin, links, heads)
            begin = end
            systemic = mse = math.nan
            depth = max(depths[index], _FIRST_DEPTH * eps)
            while size:  # until both searches end within the depth
                for i in range(size):
                    member = chosen[i]
                    needed = int(depth * sizes[member]) + 3
                    if held[member] < min(needed, sizes[member]):
                        room[member] = min(int(_SPARE * depth * width) + 3, width - 2)
                        after = member * dates + date + 1
                        sort_afresh(members, member, history, is_row, starts[member], after)
                    update_var(members, member, eps)
                group = Group(members, chosen, size, pointer(weights), depth)
                systemic = _systemic_probability(group, eps, positive_part)
                if systemic == systemic:
                    mse = mse_probability(group, eps, min(systemic, 1.0), runs)
                if mse == mse or depth >= 1.0:
                    break
                depth = depths[index] = 2.0 * depth
            results[date - first, index, 0] = systemic / eps
            results[date - first, index, 1] = mse / eps
