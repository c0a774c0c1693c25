"""The losses in a sliding window, in sorted order, and cursors that move over them.

The window is a count for each rank of the block, so adding or removing a loss takes constant time.
A two-tier bitmap of the occupied ranks lets a cursor skip the empty ones.

Invariants:

- A rank's bit is set exactly when its count is positive.
- A summary bit is set whenever its word of bits is not zero. It may stay set after the word has
  emptied; the next search that meets it clears it.
- The rank `unranked` has a huge count, so a cursor that moves down always stops there.
- A cursor's count and sum cover exactly the window's losses above its rank. The caller keeps this
  true by passing each change above the cursor to `after_change`.
"""

from typing import NamedTuple

from pelve_frames._kernels.jit import (
    Pointer,
    bits_float,
    float_bits,
    fused_multiply_add,
    inline,
    leading_zeros,
    step,
    trailing_zeros,
)


class Window(NamedTuple):
    losses: Pointer  # the loss of each rank
    counts: Pointer  # how often each rank occurs in the window
    bits: Pointer  # one bit for each rank, in words of 64
    summary: Pointer  # one bit for each word of `bits`


class Cursor(NamedTuple):
    """A place in the window, with a compensated sum of the losses above it.

    `total + error` has about 106 bits, so the sum rounded to one float does not depend on the
    order in which losses came and went. That is why a daily update equals a backfill.
    """

    rank: int
    above: int  # the number of losses above `rank`
    total: float  # their sum, rounded
    error: float  # what that rounding lost


TOP = Cursor(0, 0, 0.0, 0.0)
# An outlier that has left the window leaves a rounding error even in a compensated sum. So a sum
# that was once this many times the present losses is computed again from the top.
OUTLIER_RATIO = 2.0**40
_SENTINEL_COUNT = 1 << 30


@inline
def enter(window: Window, rank: int) -> None:
    _, counts, bits, summary = window
    counts[rank] += 1
    word = bits[rank >> 6]
    bits[rank >> 6] = word | (1 << (rank & 63))
    if not word:
        summary[rank >> 12] |= 1 << ((rank >> 6) & 63)


@inline
def leave(window: Window, rank: int) -> None:
    count = window.counts[rank] - 1
    window.counts[rank] = count
    window.bits[rank >> 6] ^= int(count == 0) << (rank & 63)


@step
def clear(window: Window, unranked: int) -> None:
    """Empty the window, and put the sentinel at the rank `unranked`."""
    _, counts, bits, summary = window
    for i in range(unranked + 2):
        counts[i] = 0
    for i in range((unranked >> 6) + 2):
        bits[i] = 0
    for i in range((unranked >> 12) + 2):
        summary[i] = 0
    enter(window, unranked)
    counts[unranked] = _SENTINEL_COUNT


@step
def _first_from_word(bits: Pointer, summary: Pointer, word: int) -> int:
    """The first occupied rank in this word of `bits` or a later one."""
    while True:
        marks = summary[word >> 6] & (-1 << (word & 63))
        if marks == 0:
            word = (word | 63) + 1
            continue
        word = (word & ~63) + trailing_zeros(marks)
        if bits[word]:
            return (word << 6) + trailing_zeros(bits[word])
        summary[word >> 6] ^= 1 << (word & 63)


@step
def _last_up_to_word(bits: Pointer, summary: Pointer, word: int) -> int:
    """The last occupied rank in this word of `bits` or an earlier one."""
    while True:
        marks = summary[word >> 6] & ~(-2 << (word & 63))
        if marks == 0:
            word = (word & ~63) - 1
            continue
        word = (word | 63) - leading_zeros(marks)
        if bits[word]:
            return (word << 6) + 63 - leading_zeros(bits[word])
        summary[word >> 6] ^= 1 << (word & 63)


@inline
def rank_below(window: Window, rank: int) -> int:
    """The rank of the next smaller loss in the window."""
    # Two words are searched at once, as the processor cannot predict which of them holds the rank.
    word, after = window.bits[rank >> 6] & (-2 << (rank & 63)), window.bits[(rank >> 6) + 1]
    if word | after:
        return (rank & ~63) + trailing_zeros(word) + (trailing_zeros(after) & -int(word == 0))
    return _first_from_word(window.bits, window.summary, (rank >> 6) + 1)


@inline
def rank_above(window: Window, rank: int) -> int:
    """The rank of the next larger loss in the window, which must exist."""
    word, before = window.bits[rank >> 6] & ~(-1 << (rank & 63)), window.bits[(rank >> 6) - 1]
    if word | before:  # in the first word, `before` is other data, but `word` is then not 0
        return (rank | 63) - leading_zeros(word) - (leading_zeros(before) & -int(word == 0))
    return _last_up_to_word(window.bits, window.summary, (rank >> 6) - 1)


@inline
def two_sum(a: float, b: float) -> tuple[float, float]:
    """Knuth's error-free addition: the rounded sum, and what rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@inline
def _moved(cursor: Cursor, rank: int, count: int, loss: float) -> Cursor:
    """The cursor at `rank`, with `count` more copies of `loss` above it (fewer, if negative)."""
    amount = count * loss
    total, lost = two_sum(cursor.total, amount)
    lost += fused_multiply_add(count, loss, -amount)
    return Cursor(rank, cursor.above + count, total, cursor.error + lost)


@inline
def after_change(window: Window, cursor: Cursor, rank: int, change: int) -> Cursor:
    """The cursor after one loss entered (+1) or left (-1) at `rank`."""
    # All ones if the loss is above the cursor, else zero. An `if`, or a product with 0 or 1,
    # compiles to a branch that the processor cannot predict.
    mask = (rank - cursor.rank) >> 63
    total, lost = two_sum(cursor.total, change * bits_float(float_bits(window.losses[rank]) & mask))
    return Cursor(cursor.rank, cursor.above + (change & mask), total, cursor.error + lost)


@inline
def step_down(window: Window, cursor: Cursor) -> Cursor:
    rank = cursor.rank
    return _moved(cursor, rank_below(window, rank), window.counts[rank], window.losses[rank])


@inline
def step_up(window: Window, cursor: Cursor) -> Cursor:
    rank = rank_above(window, cursor.rank)
    return _moved(cursor, rank, -window.counts[rank], window.losses[rank])


@inline
def end_position(window: Window, cursor: Cursor) -> int:
    """The position that follows the last loss of the cursor's rank."""
    ties: int = window.counts[cursor.rank]
    return cursor.above + ties


@inline
def seek(window: Window, cursor: Cursor, position: int) -> Cursor:
    """Move to the rank of the loss at `position`."""
    while cursor.above > position:
        cursor = step_up(window, cursor)
    while end_position(window, cursor) <= position:
        cursor = step_down(window, cursor)
    return cursor


@inline
def excess_over(cursor: Cursor, base: float) -> float:
    """The sum of (loss - base) above the cursor, with no digits lost to cancellation."""
    total, error = two_sum(cursor.total, cursor.error)
    return fused_multiply_add(-cursor.above, base, total) + error
