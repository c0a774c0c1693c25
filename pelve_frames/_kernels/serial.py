"""The long-run variance of a sliding PELVE's influence, for days that depend on each other.

A day's influence is a - mean, and a is 0 unless its loss is above q. With Bartlett's weights
K(s, t) = max(width - |s - t|, 0), the variance needs the sum of K × (a_s - mean) × (a_t - mean)
over all pairs of days. Its part in a_s × a_t involves only the losses above q, and stays the same
until one of them or an estimate changes. The rest involves only those near the window's two ends.

The losses above a `floor`, which is at most q, are listed in order of time. Those up to q add exact
zeros, so the floor affects speed, never a result. No value may be missing.
"""

import math
from typing import NamedTuple

import numpy as np

from pelve_frames._kernels.blocks import Block, span
from pelve_frames._kernels.jit import Pointer, inline, pointer_into, step

# The floor is this share of v - q below q, so that q can fall a little without a new list.
_SLACK = 0.2


class Influence(NamedTuple):
    """The influence of a loss L is slope × (L - q)+ - jump × 1{L > v} - mean, divided by n."""

    q: float
    v: float
    slope: float
    jump: float
    mean: float


class Listed(NamedTuple):
    """Each field has a value for each listed loss."""

    days: Pointer
    losses: Pointer
    nearby: Pointer  # the first listed loss that is less than `width` days before it
    terms: Pointer  # its a
    sums: Pointer  # the sum of a over the losses before it
    moments: Pointer  # the same of a × day


class Pairs(NamedTuple):
    """What is kept from one row to the next."""

    first: int  # the window's losses are the list's `first:last`
    last: int
    end: int  # the days before this one have been listed
    width: int
    floor: float
    total: float  # the sum of K × a_s × a_t
    above: int  # the number of losses above q


NO_PAIRS = Pairs(0, 0, 0, 0, math.inf, 0.0, 0)


@inline
def open_list(block: Block) -> Listed:
    words, room = block.workspace, span(block.spans, block.end_row - 1)[1] - block.offset + 1
    return Listed(
        pointer_into(words, 0, np.float64),
        pointer_into(words, room, np.float64),
        pointer_into(words, 2 * room, np.int64),
        pointer_into(words, 3 * room, np.float64),
        pointer_into(words, 4 * room, np.float64),
        pointer_into(words, 5 * room, np.float64),
    )


@step
def _pair_sum(
    listed: Listed, first: int, last: int, width: int, psi: Influence
) -> tuple[float, int]:
    """Fill in a for the list's `first:last`; return their `Pairs.total` and `Pairs.above`."""
    days, losses, nearby, terms, sums, moments = listed
    above = 0
    for i in range(first, last):
        loss = losses[i]
        beyond = psi.slope * (loss - psi.q) - (psi.jump if loss > psi.v else 0.0)
        terms[i], above = beyond if loss > psi.q else 0.0, above + (loss > psi.q)
    # Days are counted from the first loss above q, so that rounding does not depend on the floor.
    while first < last - 1 and losses[first] <= psi.q:
        first += 1
    origin, total, moment, pairs = days[first], 0.0, 0.0, 0.0
    for i in range(first, last):
        term, day, near = terms[i], days[i] - origin, max(nearby[i], first)
        sums[i], moments[i] = total, moment
        before = (width - day) * (total - sums[near]) + (moment - moments[near])
        pairs += term * (2.0 * before + width * term)
        total, moment = total + term, moment + term * day
    return pairs, above


@inline
def _cut_off(listed: Listed, at: int, count: int, onward: int, edge: int, width: int) -> float:
    """The sum of K × a_s over `count` listed days s from `at` on, and the days t past `edge`."""
    total = 0.0
    for done in range(count):
        i = at + onward * done
        reach = (width - 1) - onward * (listed.days[i] - edge)
        reach = reach if reach > 0.0 else 0.0  # faster than `max`, which looks for NaN
        total += listed.terms[i] * (reach * (reach + 1.0))
        # The processor cannot predict an exit at the first zero, but it can one at a fixed step.
        if done & 3 == 3 and reach == 0.0:
            break
    return 0.5 * total


@inline
def long_run_variance(
    block: Block, listed: Listed, pairs: Pairs, row: int, psi: Influence, changed: bool
) -> tuple[float, Pairs]:
    """The variance of the row's window. `changed` is false if its `psi` and its losses above q are
    those of the row that gave `pairs`."""
    (start, end), (first, last, right, width, floor, total, above) = span(block.spans, row), pairs
    size = end - start
    lags = int(math.sqrt(size))
    is_long = last - first > 2 * above + 16
    if psi.q < floor or lags != width or start >= right or is_long:
        first = last = 0
        changed, width, right, floor = True, lags, start, psi.q
        if not is_long:  # which it would stay, with many ties at q
            floor -= _SLACK * (psi.v - psi.q)

    while first < last and listed.days[first] < start:
        first += 1
    for day in range(right, end):
        rank = block.ranks[day - block.offset]
        loss = block.window.losses[rank]
        if (rank < block.unranked) & (loss > floor):
            listed.days[last], listed.losses[last], listed.terms[last] = day, loss, 0.0
            near = listed.nearby[last - 1] if last else 0
            for _ in range(3):  # the usual steps, without a branch that cannot be predicted
                near += listed.days[near] <= day - width
            while listed.days[near] <= day - width:
                near += 1
            listed.nearby[last], last = near, last + 1

    if changed:
        total, above = _pair_sum(listed, first, last, width, psi)
    cut = _cut_off(listed, first, last - first, 1, start, width)
    cut += _cut_off(listed, last - 1, last - first, -1, end - 1, width)
    centring = psi.mean * width * (size * width + (width * width - 1) / 3) - 2.0 * cut
    # Centring takes the share width / size from the variance, which the factor gives back.
    variance = max(total - psi.mean * centring, 0.0) * (size / (width * (size - width)))
    return variance, Pairs(first, last, end, width, floor, total, above)
