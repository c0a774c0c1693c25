"""Rolling systemic and MSE PELVE of groups of members (Laudagé and Sass).

Both depend on D(t) = ES(t) - VaR(eps), the change in a member's reserve when ES at the tail
probability t = c × eps replaces VaR. D never rises with t.

The systemic PELVE is the root of the members' total change. The MSE PELVE minimises the weighted
sum of D², the "error", which may have several local minima. On each piece of Q, D(t) has the form
a / t + b + g × t, so the error has a closed form there. A sweep over all pieces that could hold the
minimum therefore finds the global one.
"""

import math
from typing import NamedTuple

import numpy as np

from pelve_frames._core.types import Booleans, Floats, Integers
from pelve_frames._kernels.jit import (
    Pointer,
    inline,
    keep_alive,
    kernel,
    pointer,
    pointer_into,
    step,
)
from pelve_frames._kernels.members import (
    Members,
    count_pieces,
    replace_loss,
    reserve_change,
    sum_areas,
    update_var,
)


class Group(NamedTuple):
    """The members of one group that have an estimate on a date."""

    members: Members
    chosen: Pointer  # their indices in `members`, from the fullest window to the emptiest
    size: int
    weights: Pointer  # indexed like `members`


class Runs(NamedTuple):
    """Members with equally many losses share their pieces, so they are handled as one run.

    Each field is indexed by the place in `Group.chosen` at which a run begins.
    """

    ends: Pointer  # the place at which the next run begins
    pieces: Pointer  # the first piece that `terms` describes
    terms: Pointer  # for each of the run's `Terms`, its values on `_BATCH` pieces


# The error's coefficients of 1/t², 1/t, t and t². Its constant does not affect where it is least.
Terms = tuple[float, float, float, float]
_TERMS = 4
# Fetching a member's window from memory costs more than the sums, so a visit serves many pieces.
_BATCH = 32
# The first step by which the search range widens, as a factor. Each later step is larger.
_WIDENING = 1.04
# If smoothed, the error can turn twice within a piece, so each piece is searched in parts.
_PARTS = 4


@step
def _systemic_probability(group: Group, eps: float, positive_part: bool) -> float:
    """The least tail probability at which total reserves do not rise; infinite if there is none.

    Newton's method in 1/t, in which empirical ES is piecewise linear. The root stays above `low`
    and, once `bracketed`, at most `high`; a step that leaves them is replaced by bisection.
    """
    low, high, bracketed, prob = eps, 1.0, False, eps
    for attempt in range(200):
        total = slope = scale = 0.0
        for i in range(group.size):
            change, height = reserve_change(group.members, group.chosen[i], prob)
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
def _squares(group: Group, prob: float) -> tuple[float, float]:
    """The error in two parts: from the reserves that rise, and from those that fall."""
    rises = falls = 0.0
    for i in range(group.size):
        change = reserve_change(group.members, group.chosen[i], prob)[0]
        rises += group.weights[group.chosen[i]] * max(change, 0.0) ** 2
        falls += group.weights[group.chosen[i]] * min(change, 0.0) ** 2
    return rises, falls


@inline
def _piece_at(prob: float, pieces: int) -> int:
    return min(int(prob * pieces + 1e-9), pieces - 1)


@step
def _store_terms(group: Group, runs: Runs, first: int, index: int, high: float) -> None:
    """Compute the error's coefficients for the run that begins at `first`.

    They are for a batch of pieces from `index` on, as far as the tail probability `high`.
    """
    members, terms = group.members, pointer_into(runs.terms, first * _TERMS * _BATCH, np.float64)
    pieces, runs.pieces[first] = count_pieces(members, group.chosen[first]), index
    count = min(_piece_at(high, pieces) + 1 - index, _BATCH)
    for k in range(_TERMS * _BATCH):
        terms[k] = 0.0
    for i in range(first, runs.ends[first]):
        member = group.chosen[i]
        weight = group.weights[member]
        sum_areas(members, member, index + count - 1)
        var, at = members.var[member], member * members.width + index
        areas = pointer_into(members.areas, at, np.float64)
        losses = pointer_into(members.losses, at, np.float64)
        below = pointer_into(losses, int(members.smoothed), np.float64)
        for k in range(count):
            position, height, slope = float(index + k), losses[k] - var, below[k] - losses[k]
            a = areas[k] - position * (height - 0.5 * position * slope)
            b, g = height - position * slope, 0.5 * slope
            terms[k] += weight * a * a
            terms[k + _BATCH] += weight * a * b
            terms[k + 2 * _BATCH] += weight * b * g
            terms[k + 3 * _BATCH] += weight * g * g


@inline
def _plus_terms(total: Terms, runs: Runs, first: int, index: int, pieces: int) -> Terms:
    """Add a run's coefficients on the piece `index`, turned from positions into probabilities."""
    own = pointer_into(runs.terms, first * _TERMS * _BATCH + index - runs.pieces[first], np.float64)
    return (
        total[0] + own[0] / pieces**2,
        total[1] + 2.0 * own[_BATCH] / pieces,
        total[2] + 2.0 * own[2 * _BATCH] * pieces,
        total[3] + own[3 * _BATCH] * pieces**2,
    )


@inline
def _error_falls(terms: Terms, prob: float) -> bool:
    """Whether the error's derivative is negative at `prob`."""
    inverse_square, inverse, linear, square = terms
    return (linear + 2.0 * square * prob) * prob**3 < 2.0 * inverse_square + inverse * prob


@step
def _turning_point(terms: Terms, low: float, high: float) -> float:
    """Bisect for the minimum of an error that falls at `low` and does not at `high`."""
    while high - low > 1e-15 * high:
        middle = 0.5 * (low + high)
        low, high = (middle, high) if _error_falls(terms, middle) else (low, middle)
    return high


@step
def _mse_probability(group: Group, eps: float, start: float, runs: Runs) -> float:
    """The least tail probability at which the error is least. `start` is a first guess."""
    members, chosen, size = group.members, group.chosen, group.size
    # As t grows, the part of the error from falling reserves only grows; as t shrinks, so does the
    # part from rising ones. Where either part alone exceeds the error at `start`, the search ends.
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
        if i == size or members.sizes[chosen[i]] != members.sizes[chosen[first]]:
            runs.ends[first], runs.pieces[first], first = i, -_BATCH, i

    # Each pass covers `low` to `end`, a range in which no run moves on to another piece.
    best, least, falling = low, math.inf, True
    while low < high:
        end, first = high, 0
        total = (0.0, 0.0, 0.0, 0.0)
        while first < size:
            pieces = count_pieces(members, chosen[first])
            index = _piece_at(low, pieces)
            if index >= runs.pieces[first] + _BATCH:
                _store_terms(group, runs, first, index, high)
            total = _plus_terms(total, runs, first, index, pieces)
            end, first = min(end, (index + 1) / pieces), runs.ends[first]
        before = low
        for part in range(_PARTS + 1):
            prob = low + (end - low) * part / _PARTS if part < _PARTS else end
            was_falling, falling = falling, _error_falls(total, prob)
            if (was_falling and not falling) or (falling and prob == high):
                found = prob if falling or part == 0 else _turning_point(total, before, prob)
                rises, falls = _squares(group, found)
                if rises + falls < least * (1.0 - 1e-12):
                    best, least = found, rises + falls
            before = prob
        low = end
    return best


@step
def _choose_members(chosen: Pointer, sizes: Pointer, counted: Pointer, candidates: Integers) -> int:
    """Fill `chosen` with the counted candidates by falling size, and return their number.

    Most windows are full, so this insertion sort moves few members.
    """
    size = 0
    for member in candidates:
        if counted[member]:
            place = size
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
    has_estimate: Booleans,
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

    The first three arguments are matrices of members by dates. A member's window is the last
    `window_size` dates on which it `has_row`. It counts in its groups only where it `has_estimate`.
    `groups` lists each group's members in turn, and `group_ends` says where each list ends.
    """
    count = losses.shape[0]
    width = min(window_size, losses.shape[1]) + 2
    floats, integers = np.zeros((2, count * width)), np.zeros((7, count), np.int64)
    var, counted = np.zeros(count), np.zeros(count, np.int8)
    terms = np.zeros(count * _TERMS * _BATCH)
    sizes, summed, chosen = pointer(integers[0]), pointer(integers[1]), pointer(integers[2])
    sorted_losses, areas = pointer(floats[0]), pointer(floats[1])
    members = Members(sorted_losses, areas, sizes, summed, pointer(var), width, smoothed)
    runs = Runs(pointer(integers[3]), pointer(integers[4]), pointer(terms))
    # For each member: the date at which its window begins, and the rows that it has seen.
    oldest, rows = integers[5], integers[6]

    # Fill each window with the rows before `first`.
    for member in range(count):
        date = first
        while date > 0 and rows[member] < window_size:
            date -= 1
            if has_row[member, date]:
                rows[member] += 1
                replace_loss(members, member, math.nan, losses[member, date])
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
                replace_loss(members, member, leaving, losses[member, date])
            counted[member] = has_estimate[member, date]
            if counted[member]:
                update_var(members, member, eps)
        for index in range(group_ends.size):
            begin = group_ends[index - 1] if index else 0
            candidates = groups[begin : group_ends[index]]
            size = _choose_members(chosen, sizes, pointer(counted), candidates)
            systemic = mse = math.nan
            if size:
                group = Group(members, chosen, size, pointer(weights))
                systemic = _systemic_probability(group, eps, positive_part)
                mse = _mse_probability(group, eps, min(systemic, 1.0), runs)
            results[date - first, index, 0] = systemic / eps
            results[date - first, index, 1] = mse / eps
    keep_alive((floats, integers, var, terms, counted))
