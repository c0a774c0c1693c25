"""Equivalent levels, and ES and PELVE of higher orders, of a sliding window.

Their weights or targets change with every window, so no running sum serves them. Each is computed
from the window's largest losses, and only on the rows where one of those that it read has changed.

The measures give a result and the number of losses that they need. If that is more than are
`known`, the result is void.
"""

import math
from typing import NamedTuple

from pelve_frames._core.types import SMOOTHED, Floats
from pelve_frames._kernels.blocks import (
    Block,
    move_edge,
    sliding_kernel,
    span,
    tail_count,
    var_position,
)
from pelve_frames._kernels.jit import Pointer, inline, pointer, step
from pelve_frames._kernels.powers import mean_power, power
from pelve_frames._kernels.window import rank_below

SHORTFALL, PELVE, LEVEL = range(3)
# An equation counts as met at the end of its range if it misses by this share of its largest gap.
_END_ROUNDING = 1e-12
_ROOT_ROUNDING = 4e-15
# Powers of losses that differ by less than this share are counted from the largest's.
_NARROW = 1e-4


class Top(NamedTuple):
    losses: Pointer  # the window's largest, sorted from the top, with ties repeated
    known: int  # how many those are
    pieces: int  # the position at which Q ends
    method: int
    smoothed: bool  # whether that method's Q slopes


class Power(NamedTuple):
    """The function (Q / `unit`) to the `order`, less `base`."""

    order: float
    unit: float
    base: float  # 0, or on a narrow tail the function's value at the largest loss: 1 or -1


@inline
def _needed(top: Top, end: float) -> int:
    """The number of losses that make up Q as far as the position `end`."""
    return math.ceil(end) + top.smoothed


@inline
def _fall(top: Top, index: int) -> float:
    """How far Q falls within the piece `index`."""
    fall: float = top.losses[index] - top.losses[index + top.smoothed]
    return fall


@step
def _shortfall(top: Top, end: float, order: float, base: float) -> float:
    """ES of the `order` over the tail up to the position `end`, less `base`.

    By parts, it is the tail's last loss plus each fall of Q times the probability that the worst of
    `order` draws from the tail lies above that fall. No term is negative, so none cancel.
    """
    last, total = math.ceil(end) - 1, 0.0
    for index in range(last):
        before, after = (end - index) / end, (end - index - 1) / end
        missed = mean_power(before, after, order) if top.smoothed else power(after, order)
        total += (top.losses[index] - top.losses[index + 1]) * (1.0 - missed)
    drop = (end - last) * _fall(top, last)
    total -= drop * power((end - last) / end, order) / (order + 1.0)
    height: float = top.losses[last] - base
    return total + height


@step
def _pelve(top: Top, eps: float, order: float, base: float, drop: float) -> tuple[float, int]:
    """PELVE of the `order`, where VaR is `base - drop`."""
    tail = low = high = tail_count(top.pieces, eps)
    if top.losses[0] == base and drop == 0.0:
        return 1.0, 0
    # The area is the position times ES - VaR, which is nearly straight even beside a huge loss.
    excess = _shortfall(top, tail, order, base) + drop
    above = below = tail * excess
    while below > 0.0:
        if high == top.pieces:
            return 1.0 / eps if below < _END_ROUNDING * excess * high else math.inf, top.known
        low, above = high, below
        high = min(max(1.5 * high, (order + 2.0) * tail), float(top.pieces))
        if _needed(top, high) > top.known:
            return math.nan, _needed(top, high)
        below = high * (_shortfall(top, high, order, base) + drop)

    # The Illinois method: false position, halving the area at an end that has stayed twice.
    needed, moved = _needed(top, high), 0
    while below < 0.0 and high - low > _ROOT_ROUNDING * high:
        guess, margin = low + (high - low) * (above / (above - below)), 0.25 * _ROOT_ROUNDING * high
        guess = min(max(guess, low + margin), high - margin)
        area = guess * (_shortfall(top, guess, order, base) + drop)
        if area > 0.0:
            low, above, below, moved = guess, area, below * (0.5 if moved > 0 else 1.0), 1
        else:
            high, below, above, moved = guess, area, above * (0.5 if moved < 0 else 1.0), -1
    return min(high / tail, 1.0 / eps), needed


@inline
def _growth(share: float, order: float) -> float:
    """(1 + `share`) to the `order`, less 1."""
    return math.expm1(order * math.log1p(share))


@step
def _mean_within(top: Top, index: int, part: float, raised: Power) -> float:
    """The mean of the function over the first `part` of the piece `index`."""
    order, unit, base = raised
    high, drop = top.losses[index] / unit, part * _fall(top, index) / unit
    if base and base - high + drop < _NARROW:
        # Simpson's rule is exact to 11 digits on so short a piece.
        first, fall = base * (top.losses[index] - top.losses[0]) / unit, base * drop
        ends = _growth(first, order) + _growth(first - fall, order)
        return base * (ends + 4.0 * _growth(first - 0.5 * fall, order)) / 6.0
    if not top.smoothed:
        return power(high, order) - base
    low = high - drop
    return mean_power(high, low if order == int(order) else max(low, 0.0), order) - base


@inline
def _without_gains(top: Top, index: int) -> float:
    """The part of the piece `index` on which Q is not negative."""
    high: float = top.losses[index]
    if top.losses[index + top.smoothed] >= 0.0:
        return 1.0
    return high / _fall(top, index) if high > 0.0 else 0.0


@step
def _moment(top: Top, end: float, raised: Power) -> float:
    """The mean of the function up to the position `end`; NaN if it has no value."""
    last, order = math.ceil(end) - 1, raised.order
    if order != int(order) and _without_gains(top, last) < end - last:
        return math.nan
    total = 0.0
    for index in range(last + 1):
        part = min(end - index, 1.0)
        total += part * _mean_within(top, index, part, raised)
    return total / end


@step
def _level(top: Top, tail: float, raised: Power, target: float) -> tuple[float, int]:
    """The position up to which the mean of the function is `target`.

    Unless the power is odd, gains would raise that mean again, so the search ends before them. If
    the tail is flat at the target, every position on it matches, and `tail` is taken.
    """
    area = peak = position = 0.0
    index, part = 0, 1.0
    while part == 1.0 and index < top.pieces:
        needed = _needed(top, index + 1.0)
        if needed > top.known:
            return math.nan, needed
        part = 1.0 if raised.order % 2.0 == 1.0 else _without_gains(top, index)
        if part == 0.0:
            break
        after = area + part * (_mean_within(top, index, part, raised) - target)
        if peak == 0.0 and after == 0.0 and _fall(top, index) == 0.0:
            if index + 1.0 >= tail:
                return tail, needed
        elif after <= 0.0:
            largest = power(top.losses[0] / raised.unit, raised.order) - raised.base
            if peak == 0.0 and not largest > target:
                return math.nan, needed
            if not top.smoothed:
                return index + area / (area - after), needed
            low, high = 0.0, part
            while high - low > _ROOT_ROUNDING * (index + high):
                part = 0.5 * (low + high)
                short = area + part * (_mean_within(top, index, part, raised) - target) > 0.0
                low, high = (part, high) if short else (low, part)
            return index + high, needed
        area, peak, position, index = after, max(peak, after), index + part, index + 1
    return position if position and area <= _END_ROUNDING * peak else math.nan, needed


@step
def _measure(
    top: Top, measure: int, eps: float, order: float, from_order: float, scale_free: bool
) -> tuple[float, int]:
    tail = tail_count(top.pieces, eps)
    index, fraction = var_position(top.pieces + top.smoothed, eps, top.method)
    needed = max(index + 1 + (fraction > 0.0), _needed(top, tail))
    if needed > top.known:
        return math.nan, needed
    if measure == SHORTFALL:
        return _shortfall(top, tail, order, 0.0), needed
    drop = fraction * (top.losses[index] - top.losses[index + 1]) if fraction > 0.0 else 0.0
    if measure == PELVE:
        result, deepest = _pelve(top, eps, order, top.losses[index], drop)
        return result, max(needed, deepest)

    # In this unit a high power of the tail neither overflows nor underflows.
    if from_order and not top.smoothed:  # a moment ends at the tail's last loss, not at VaR
        index, drop = math.ceil(tail) - 1, 0.0
    largest, loss = top.losses[0], top.losses[index] - drop
    unit = max(abs(largest), abs(loss))
    unit, matched_order = unit if unit else 1.0, from_order if from_order else 1.0
    fall = (largest - top.losses[index]) + drop
    keeps_sign = largest > 0.0 or order % 2.0 == matched_order % 2.0 == 1.0
    base = 0.0
    if (scale_free or order == matched_order) and keeps_sign and fall < _NARROW * abs(largest):
        unit, base = abs(largest), math.copysign(1.0, largest)
    matched = -fall / unit if base else loss / unit
    if from_order:
        matched = _moment(top, tail, Power(from_order, unit, base))
    if base:
        target = base * _growth(base * matched, order / matched_order)
    elif scale_free:
        target = math.copysign(abs(matched) ** (order / matched_order), matched)
    else:
        target = matched * unit ** (matched_order - order) if matched else 0.0
    if not abs(target) < math.inf:
        return math.nan, needed
    position, deepest = _level(top, tail, Power(order, unit, base), target)
    return eps if position == tail else position / top.pieces, max(needed, deepest)


@step
def _slide_block(
    block: Block,
    eps: float,
    method: int,
    min_samples: int,
    measure: int,
    order: float,
    from_order: float,
    scale_free: bool,
    out: Floats,
) -> tuple[int, int]:
    """Fill `out` with the `measure`. The last two options are for `LEVEL`; 0 matches VaR."""
    window, unranked, losses = block.window, block.unranked, block.workspace
    left = right = block.offset
    smoothed = method == SMOOTHED
    reach = deepest = valid = 0
    previous_valid, result = -1, math.nan

    for row in range(block.first_row, block.end_row):
        start, end = span(block.spans, row)
        changed = False
        while right < end or left < start:
            left, right, rank, change = move_edge(block, left, right, end)
            valid += change * (rank <= unranked)
            changed |= rank <= reach

        if changed or valid != previous_valid:
            previous_valid, result = valid, math.nan
            if valid >= min_samples:
                known, rank = 0, 0 if window.counts[0] else rank_below(window, 0)
                reach = rank
                while rank < unranked:
                    for _ in range(window.counts[rank]):
                        losses[known], known = window.losses[rank], known + 1
                    rank = rank_below(window, rank)
                top = Top(losses, known, valid - smoothed, method, smoothed)
                result, needed = _measure(top, measure, eps, order, from_order, scale_free)
                if needed > known:
                    return row, unranked
                while window.losses[reach] > losses[needed - 1]:
                    reach += 1
                deepest = max(deepest, reach)
        pointer(out)[row] = result
    return block.end_row, deepest


slide_orders = sliding_kernel("slide_orders", _slide_block)
