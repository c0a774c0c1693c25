"""Rank the large losses of a block of rows, in time proportional to their number.

Each distinct loss at or above a threshold becomes a *level*; level 0 is the largest. With `size`
levels, a row below the threshold has the level `size`, and a missing row `size + 1`.
"""

import math

from pelve_frames._kernels.jit import (
    Pointer,
    bits_float,
    float_bits,
    inline,
    leading_zeros,
    step,
    trailing_zeros,
)

Scratch = tuple[Pointer, Pointer, Pointer, Pointer, Pointer, Pointer]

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
def _sort(scratch: Scratch, size: int) -> None:
    """Spread the keys over buckets until every bucket is small or all ties, then finish."""
    keys, rows, spare_keys, spare_rows, buckets, pending = scratch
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
    values: Pointer,
    sign: float,
    first: int,
    last: int,
    share: float,
    scratch: Scratch,
) -> float:
    """A loss that about `share` of the rows reach. It affects speed alone, never a result."""
    if share > 0.8 or last - first < 4 * _SAMPLE:
        return -math.inf
    keys, rows = scratch[0], scratch[1]
    size = 0
    stride = (last - first) // _SAMPLE
    for i in range(_SAMPLE):
        # The offset keeps the sample from locking on to a weekly or other cycle.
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
    level_of_row: Pointer,
    losses: Pointer,
    scratch: Scratch,
) -> int:
    """Fill `level_of_row` (from row `first`) and each level's loss; return the number of levels."""
    keys, rows = scratch[0], scratch[1]
    kept = 0
    for start in range(0, last - first, 64):
        reaching = 0
        for i in range(min(64, last - first - start)):
            reaching |= int(sign * values[first + start + i] >= threshold) << i
        while reaching:
            row = start + trailing_zeros(reaching)
            keys[kept], rows[kept] = _key(sign * values[first + row]), row
            kept, reaching = kept + 1, reaching & (reaching - 1)
    _sort(scratch, kept)

    size = min(kept, 1)
    for i in range(1, kept):
        size += keys[i] != keys[i - 1]
    for i in range(last - first):
        level_of_row[i] = size + (values[first + i] != values[first + i])
    level, previous = 0, keys[0]
    for i in range(kept):
        level += keys[i] != previous
        previous = keys[i]
        losses[level] = _loss(previous)
        level_of_row[rows[i]] = level
    losses[size] = losses[size + 1] = 0.0
    return size
