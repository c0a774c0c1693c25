"""Rolling systemic and MSE PELVE of groups of members (Laudagé and Sass).

Both are about D(t) = ES(t) - VaR, each member's change in reserve at the tail t = c × eps. Between
two of its losses D is a / t + b + g × t, so the mean square error is known on each such piece, and
a sweep over the pieces that could hold its minimum finds the global one.
"""

import math

import numpy as np

from pelve_frames._kernels.jit import Pointer, inline, keep_alive, kernel, pointer, step
from pelve_frames._kernels.members import Members, exchange, piece, reserve_change, update_var
from pelve_frames._types import Booleans, Floats, Integers

Group = tuple[
    Members, Pointer, int, Pointer, bool
]  # the members, which, how many, weights, smoothed
Terms = tuple[float, float, float, float, float]  # of 1/t², 1/t, 1, t and t²

_WIDENING = 1.04
# A sloping piece can turn twice, so it is searched in parts.
_PARTS = 4
_TERMS = 5


@step
def _systemic_tail(group: Group, eps: float, positive_part: bool) -> float:
    """Newton's method in 1/t, in which empirical ES is piecewise linear; bisection guards it."""
    members, chosen, size, _, smoothed = group
    low, high, bracketed, tail = eps, 1.0, False, eps
    for attempt in range(200):
        total = slope = scale = 0.0
        for i in range(size):
            change, height = reserve_change(members, chosen[i], tail, smoothed)
            var = members[4][chosen[i]]
            scale += abs(height)
            if not positive_part or var + change > 0.0:
                total += change + (min(var, 0.0) if positive_part else 0.0)
                slope += tail * (change - height)
            else:
                total -= max(var, 0.0)
        if total <= 0.0:
            high, bracketed = tail, True
        elif tail == 1.0:
            return 1.0 if total <= 1e-13 * scale else math.inf
        else:
            low = tail
        if bracketed and high - low <= 1e-14 * high:
            return high
        guess = 1.0 / (1.0 / tail - total / slope)
        if slope > 0.0 and abs(guess - tail) <= 1e-13 * tail:
            return min(max(guess, eps), 1.0)
        if attempt == 0:
            guess = 3.0 * eps
        if not low < guess < high:
            guess = 0.5 * (low + high) if bracketed else min(2.0 * low, 1.0)
        tail = guess
    return high


@step
def _squares(group: Group, tail: float) -> tuple[float, float]:
    """The weighted squares of the rises and of the falls in reserve."""
    members, chosen, size, weights, smoothed = group
    rises = falls = 0.0
    for i in range(size):
        change = reserve_change(members, chosen[i], tail, smoothed)[0]
        rises += weights[chosen[i]] * max(change, 0.0) ** 2
        falls += weights[chosen[i]] * min(change, 0.0) ** 2
    return rises, falls


@step
def _piece_terms(group: Group, first: int, last: int, index: int, terms: Pointer) -> None:
    """The error's terms on piece `index`, for members `first:last` of one size."""
    members, chosen, _, weights, smoothed = group
    pieces = members[2][chosen[first]] - smoothed
    aa = ab = middle = bg = gg = 0.0
    for i in range(first, last):
        area, height, fall = piece(members, chosen[i], index, smoothed)
        a, b, g = area - index * (height - 0.5 * index * fall), height - index * fall, 0.5 * fall
        weight = weights[chosen[i]]
        aa, ab, bg, gg = (
            aa + weight * a * a,
            ab + weight * a * b,
            bg + weight * b * g,
            gg + weight * g * g,
        )
        middle += weight * (b * b + 2.0 * a * g)
    at = first * _TERMS
    terms[at], terms[at + 1], terms[at + 2] = aa / pieces**2, 2.0 * ab / pieces, middle
    terms[at + 3], terms[at + 4] = 2.0 * bg * pieces, gg * pieces**2


@inline
def _falls(terms: Terms, tail: float) -> bool:
    return (terms[3] + 2.0 * terms[4] * tail) * tail**3 < 2.0 * terms[0] + terms[1] * tail


@step
def _turning_point(terms: Terms, low: float, high: float) -> float:
    while high - low > 1e-15 * high:
        middle = 0.5 * (low + high)
        low, high = (middle, high) if _falls(terms, middle) else (low, middle)
    return high


@step
def _mse_tail(
    group: Group, eps: float, start: float, scratch: tuple[Pointer, Pointer, Pointer]
) -> float:
    """The least tail with the least error. The group's members are in order of size."""
    members, chosen, size, _, smoothed = group
    sizes, (run_ends, indices, terms) = members[2], scratch
    # Falls only grow to the right and rises to the left, which bounds the search.
    rises, falls = _squares(group, start)
    to_beat, low, high, stride = rises + falls, start, start, _WIDENING
    while high < 1.0 and falls < to_beat:
        high, stride = min(high * stride, 1.0), stride * _WIDENING
        falls = _squares(group, high)[1]
    stride = _WIDENING
    while low > eps and rises <= to_beat:
        low, stride = max(low / stride, eps), stride * _WIDENING
        rises = _squares(group, low)[0]

    first = 0
    for i in range(1, size + 1):
        if i == size or sizes[chosen[i]] != sizes[chosen[first]]:
            run_ends[first], indices[first], first = i, -1, i

    best, least, falling = low, math.inf, True
    while low < high:
        end, first = high, 0
        total = (0.0, 0.0, 0.0, 0.0, 0.0)
        while first < size:
            pieces = sizes[chosen[first]] - smoothed
            index = min(int(low * pieces + 1e-9), pieces - 1)
            if index != indices[first]:
                indices[first] = index
                _piece_terms(group, first, run_ends[first], index, terms)
            at = first * _TERMS
            total = (
                total[0] + terms[at],
                total[1] + terms[at + 1],
                total[2] + terms[at + 2],
                total[3] + terms[at + 3],
                total[4] + terms[at + 4],
            )
            end, first = min(end, (index + 1) / pieces), run_ends[first]
        before = low
        for part in range(_PARTS + 1):
            tail = low + (end - low) * part / _PARTS if part < _PARTS else end
            was_falling, falling = falling, _falls(total, tail)
            if (was_falling and not falling) or (falling and tail == high):
                found = tail if falling or part == 0 else _turning_point(total, before, tail)
                rises, falls = _squares(group, found)
                if rises + falls < least * (1.0 - 1e-12):
                    best, least = found, rises + falls
            before = tail
        low = end
    return best


@step
def _choose(
    chosen: Pointer, sizes: Pointer, counted: Pointer, candidates: Pointer, first: int, last: int
) -> int:
    """List the counted candidates by falling size. Most have a full window, so few move."""
    size = 0
    for i in range(first, last):
        member, place = candidates[i], size
        if counted[member]:
            while place > 0 and sizes[chosen[place - 1]] < sizes[member]:
                chosen[place] = chosen[place - 1]
                place -= 1
            chosen[place] = member
            size += 1
    return size


@kernel
def slide_multi(
    losses: Floats,
    has_row: Booleans,
    counts: Booleans,
    groups: Integers,
    group_ends: Integers,
    weights: Floats,
    window_size: int,
    eps: float,
    smoothed: bool,
    positive_part: bool,
    first: int,
    results: Floats,
) -> None:
    """Fill `results[date - first, group]` with the systemic and the MSE PELVE, or NaN.

    The first three are members by dates. A member's window is the last `window_size` dates on
    which it `has_row`; it `counts` only where that window suffices. `groups` lists each group's
    members in turn.
    """
    count = losses.shape[0]
    width = min(window_size, losses.shape[1]) + 2
    floats, integers = np.zeros((2, count * width)), np.zeros((7, count), np.int64)
    var, terms, counted = np.zeros(count), np.zeros(count * _TERMS), np.zeros(count, np.int8)
    sizes, known, chosen = pointer(integers[0]), pointer(integers[1]), pointer(integers[2])
    members = pointer(floats[0]), pointer(floats[1]), sizes, known, pointer(var), width
    scratch = pointer(integers[3]), pointer(integers[4]), pointer(terms)
    oldest, rows = integers[5], integers[6]

    for member in range(count):
        date = first
        while date > 0 and rows[member] < window_size:
            date -= 1
            if has_row[member, date]:
                rows[member] += 1
                exchange(members, member, math.nan, losses[member, date])
        oldest[member] = date

    for date in range(first, first + results.shape[0]):
        for member in range(count):
            if has_row[member, date]:
                leaving = math.nan
                rows[member] += 1
                if rows[member] > window_size:
                    while not has_row[member, oldest[member]]:
                        oldest[member] += 1
                    leaving = losses[member, oldest[member]]
                    oldest[member] += 1
                exchange(members, member, leaving, losses[member, date])
            counted[member] = counts[member, date]
            if counted[member]:
                update_var(members, member, eps, smoothed)
        for index in range(group_ends.size):
            begin = group_ends[index - 1] if index else 0
            size = _choose(
                chosen, sizes, pointer(counted), pointer(groups), begin, group_ends[index]
            )
            systemic = mse = math.nan
            if size:
                group = members, chosen, size, pointer(weights), smoothed
                systemic = _systemic_tail(group, eps, positive_part)
                mse = _mse_tail(group, eps, min(systemic, 1.0), scratch)
            results[date - first, index, 0], results[date - first, index, 1] = (
                systemic / eps,
                mse / eps,
            )
    keep_alive((floats, integers, var, terms, counted))
