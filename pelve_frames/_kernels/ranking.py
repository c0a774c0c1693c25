"""Rank the large losses of a block of rows, in time proportional to their number.

Only the losses at or above a threshold are sorted. If they have k distinct values, these get the
ranks 0 to k - 1. Every smaller loss gets the rank k, called `unranked`, and a missing row k + 1.
"""

import math
from typing import NamedTuple

from pelve_frames._kernels.jit import (
    Pointer,
    bits_float,
    float_bits,
    inline,
    leading_zeros,
    step,
    trailing_zeros,
)


class SortSpace(NamedTuple):
    keys: Pointer  # the losses to sort, as integers: see `_key`
    rows: Pointer  # the row that each key came from
    spare_keys: Pointer
    spare_rows: Pointer
    buckets: Pointer  # each bucket's size, and then its next free place
    pending: Pointer  # a stack of the (start, end) ranges that still need sorting


_SMALL_BUCKET = 24
_SAMPLE = 96
_MAGNITUDE = (1 << 63) - 1


@inline
def _key(loss: float) -> int:
    """An integer that rises as the loss falls. Adding zero makes -0.0 tie with 0.0."""
    bits = float_bits(loss + 0.0)
    return ~(bits ^ ((bits >> 63) & _MAGNITUDE))


@inline
def _loss(key: int) -> float:
    return bits_float(~key ^ ((~key >> 63) & _MAGNITUDE))


@step
def _insertion_sort(keys: Pointer, rows: Pointer, size: int) -> None:
    for i in range(1, size):
        key = keys[i]
        if key < keys[i - 1]:
            row, j = rows[i], i
            while j > 0 and key < keys[j - 1]:
                keys[j], rows[j] = keys[j - 1], rows[j - 1]
                j -= 1
            keys[j], rows[j] = key, row


@step
def _sort(space: SortSpace, size: int) -> None:
    """Radix sort, from the most significant bits in which the keys differ.

    A range is split into buckets until each is small or holds only ties. No key is then far from
    its place, so one insertion sort finishes the job.
    """
    keys, rows, spare_keys, spare_rows, buckets, pending = space
    pending[0], pending[1] = 0, size
    waiting = 2 if size > _SMALL_BUCKET else 0
    while waiting:
        waiting -= 2
        first, last = pending[waiting], pending[waiting + 1]
        least = most = keys[first]
        for i in range(first, last):
            spare_keys[i], spare_rows[i] = keys[i], rows[i]
            least, most = min(least, keys[i]), max(most, keys[i])
        if least == most:
            continue
        shift = max(0, leading_zeros(last - first) - leading_zeros(most - least) - 1)
        base = least >> shift
        used = (most >> shift) - base + 1
        for bucket in range(used):
            buckets[bucket] = 0
        for i in range(first, last):
            buckets[(spare_keys[i] >> shift) - base] += 1
        position = first
        for bucket in range(used):
            filled = buckets[bucket]
            buckets[bucket] = position
            if filled > _SMALL_BUCKET:
                pending[waiting], pending[waiting + 1] = position, position + filled
                waiting += 2
            position += filled
        for i in range(first, last):
            bucket = (spare_keys[i] >> shift) - base
            position = buckets[bucket]
            buckets[bucket] = position + 1
            keys[position], rows[position] = spare_keys[i], spare_rows[i]
    _insertion_sort(keys, rows, size)


@step
def pick_threshold(
    values: Pointer, sign: float, first: int, last: int, share: float, space: SortSpace
) -> float:
    """A loss that about `share` of the rows exceed, from a sample. It affects only the speed."""
    if share > 0.8 or last - first < 4 * _SAMPLE:
        return -math.inf
    keys, rows = space.keys, space.rows
    size = 0
    stride = (last - first) // _SAMPLE
    for i in range(_SAMPLE):
        # An irregular offset, or a stride of 5 rows would sample the same weekday every time.
        loss = sign * values[first + i * stride + (i * 7919) % stride]
        keys[size] = _key(loss)
        size += loss == loss
    if size < _SAMPLE // 4:
        return -math.inf
    _insertion_sort(keys, rows, size)
    return _loss(keys[int(share * size) + 1])


@step
def rank_block(
    values: Pointer,
    sign: float,
    first: int,
    last: int,
    threshold: float,
    rank_of_row: Pointer,
    losses: Pointer,
    space: SortSpace,
) -> int:
    """Fill `rank_of_row` (from row `first`) and each rank's loss; return the rank `unranked`."""
    keys, rows = space.keys, space.rows
    kept = 0
    # Comparing 64 rows at a time into a bit mask avoids an unpredictable branch for each row.
    for start in range(0, last - first, 64):
        selected = 0
        for i in range(min(64, last - first - start)):
            selected |= int(sign * values[first + start + i] >= threshold) << i
        while selected:
            row = start + trailing_zeros(selected)
            keys[kept], rows[kept] = _key(sign * values[first + row]), row
            kept, selected = kept + 1, selected & (selected - 1)
    _sort(space, kept)

    unranked = min(kept, 1)
    for i in range(1, kept):
        unranked += keys[i] != keys[i - 1]
    for i in range(last - first):
        rank_of_row[i] = unranked + (values[first + i] != values[first + i])
    rank, previous = 0, keys[0]
    for i in range(kept):
        rank += keys[i] != previous
        previous = keys[i]
        losses[rank] = _loss(previous)
        rank_of_row[rows[i]] = rank
    losses[unranked] = losses[unranked + 1] = 0.0
    return unranked
