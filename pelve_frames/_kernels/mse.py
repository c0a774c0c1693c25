"""The MSE PELVE of a group, which minimises the weighted sum of D², the "error".

D(t) = ES(t) - VaR(eps) is the change in a member's reserve, and never rises with t. The error may
have several local minima. On each piece of Q, D(t) has the form a / t + b + g × t, so the error has
a closed form there. A sweep over all pieces that could hold the minimum therefore finds the global
one.
"""

import math
from typing import NamedTuple

import numpy as np

from pelve_frames._kernels.jit import Pointer, inline, pointer_into, step
from pelve_frames._kernels.members import Group, count_pieces, reserve_change, sum_areas


class Runs(NamedTuple):
    """Members with equally many losses share their pieces, so they are handled as one run.

    Each field is indexed by the place in `Group.chosen` at which a run begins.
    """

    ends: Pointer  # the place at which the next run begins
    pieces: Pointer  # the first piece that `terms` describes
    terms: Pointer  # the run's `Terms` on each of `_BATCH` pieces


# The error's coefficients of 1/t², 1/t, t and t². Its constant does not affect where it is least.
Terms = tuple[float, float, float, float]
_TERMS = 4
# Fetching a member's window from memory costs more than the sums, so a visit serves many pieces.
_BATCH = 32
FLOATS_PER_RUN = _TERMS * _BATCH
# The first step by which the search range widens, as a factor. Each later step is larger.
_WIDENING = 1.04
# If smoothed, the error can turn twice within a piece, so each piece is searched in parts.
_PARTS = 4


@step
def _squares(group: Group, prob: float) -> tuple[float, float]:
    """The error in two parts: from the reserves that rise, and from those that fall."""
    rises = falls = 0.0
    for i in range(group.size):
        change = reserve_change(group, i, prob)[0]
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
    members, terms = group.members, pointer_into(runs.terms, first * FLOATS_PER_RUN, np.float64)
    pieces, runs.pieces[first] = count_pieces(members, group.chosen[first]), index
    count = min(_piece_at(high, pieces) + 1 - index, _BATCH)
    for k in range(FLOATS_PER_RUN):
        terms[k] = 0.0
    for i in range(first, runs.ends[first]):
        member = group.chosen[i]
        weight = group.weights[member]
        sum_areas(members, member, index + count - 1)
        losses, start = members.losses, member * members.width + index
        # Counting positions in a float keeps LLVM from vectorising, which takes long to compile.
        var, position = members.var[member], index - 1.0
        for k in range(count):
            at, position = start + k, position + 1.0
            height, slope = losses[at] - var, losses[at + members.smoothed] - losses[at]
            a = members.areas[at] - position * (height - 0.5 * position * slope)
            b, g = height - position * slope, 0.5 * slope
            own = pointer_into(terms, k * _TERMS, np.float64)
            own[0], own[1] = own[0] + weight * a * a, own[1] + weight * a * b
            own[2], own[3] = own[2] + weight * b * g, own[3] + weight * g * g
    # From positions to probabilities.
    for k in range(0, count * _TERMS, _TERMS):
        terms[k], terms[k + 1] = terms[k] / pieces**2, 2.0 * terms[k + 1] / pieces
        terms[k + 2], terms[k + 3] = 2.0 * terms[k + 2] * pieces, terms[k + 3] * pieces**2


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
def mse_probability(group: Group, eps: float, start: float, runs: Runs) -> float:
    """The least tail probability at which the error is least. `start` is a first guess.

    It is NaN if the search goes beyond the group's depth.
    """
    members, chosen, size = group.members, group.chosen, group.size
    # As t grows, the part of the error from falling reserves only grows; as t shrinks, so does the
    # part from rising ones. Where either part alone exceeds the error at `start`, the search ends.
    rises, falls = _squares(group, start)
    to_beat, low, high, stride = rises + falls, start, start, _WIDENING
    while high < 1.0 and falls < to_beat:
        high, stride = min(high * stride, 1.0), stride * _WIDENING
        if high > group.depth:
            return math.nan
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
            at = first * FLOATS_PER_RUN + (index - runs.pieces[first]) * _TERMS
            own = pointer_into(runs.terms, at, np.float64)
            total = total[0] + own[0], total[1] + own[1], total[2] + own[2], total[3] + own[3]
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
