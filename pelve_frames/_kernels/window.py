"""Which levels a window holds, and cursors that move over them.

The window is a count for each level, a bit for each level in use, and a summary bit for each word
of those bits, so that a step to the neighbouring level skips absent ones at once.

A cursor is a level, the number of losses above it, and their sum as two floats. The second float
keeps what the first rounds away, so the sum is exact and does not depend on the path taken.
"""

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

Window = tuple[Pointer, Pointer, Pointer, Pointer]  # losses, counts, bits, summary
Cursor = tuple[int, int, float, float]  # level, losses above it, their sum (high, low)

# Two floats hold 106 bits. Once a sum has been this many times today's scale, it is redone.
OUTLIER_RATIO = 2.0**40
# The count that the level below the threshold starts with, so that every cursor stops there.
_ENDLESS = 1 << 30


@inline
def enter(window: Window, level: int) -> None:
    _, counts, bits, summary = window
    counts[level] += 1
    word = bits[level >> 6]
    bits[level >> 6] = word | (1 << (level & 63))
    if not word:
        summary[level >> 12] |= 1 << ((level >> 6) & 63)


@inline
def leave(window: Window, level: int) -> None:
    """Summary bits stay set here; a search clears those that it finds out of date."""
    _, counts, bits, _ = window
    count = counts[level] - 1
    counts[level] = count
    bits[level >> 6] ^= int(count == 0) << (level & 63)


@step
def clear(window: Window, size: int) -> None:
    _, counts, bits, summary = window
    for i in range(size + 2):
        counts[i] = 0
    for i in range((size >> 6) + 2):
        bits[i] = 0
    for i in range((size >> 12) + 2):
        summary[i] = 0
    enter(window, size)
    counts[size] = _ENDLESS


@step
def _first_from_word(bits: Pointer, summary: Pointer, word: int) -> int:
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
def level_below(window: Window, level: int) -> int:
    """The level of the next smaller loss in the window."""
    _, _, bits, summary = window
    word = bits[level >> 6] & (-2 << (level & 63))
    if word:
        return (level & ~63) + trailing_zeros(word)
    return _first_from_word(bits, summary, (level >> 6) + 1)


@inline
def level_above(window: Window, level: int) -> int:
    """The level of the next larger loss in the window, which must exist."""
    _, _, bits, summary = window
    word = bits[level >> 6] & ~(-1 << (level & 63))
    if word:
        return (level | 63) - leading_zeros(word)
    return _last_up_to_word(bits, summary, (level >> 6) - 1)


@inline
def two_sum(a: float, b: float) -> tuple[float, float]:
    """Knuth's error-free addition: the rounded sum, and what rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@inline
def _moved(cursor: Cursor, level: int, count: int, loss: float) -> Cursor:
    _, above, high, low = cursor
    amount = count * loss
    high, lost = two_sum(high, amount)
    return level, above + count, high, low + (lost + fused_multiply_add(count, loss, -amount))


@inline
def noted(window: Window, cursor: Cursor, level: int, change: int) -> Cursor:
    """The cursor after one loss entered (+1) or left (-1) at `level`."""
    own, above, high, low = cursor
    # A mask, since a product with 0 or 1 compiles to a branch that mispredicts.
    is_above = (level - own) >> 63
    high, lost = two_sum(high, change * bits_float(float_bits(window[0][level]) & is_above))
    return own, above + (change & is_above), high, low + lost


@inline
def step_down(window: Window, cursor: Cursor) -> Cursor:
    level = cursor[0]
    return _moved(cursor, level_below(window, level), window[1][level], window[0][level])


@inline
def step_up(window: Window, cursor: Cursor) -> Cursor:
    level = level_above(window, cursor[0])
    return _moved(cursor, level, -window[1][level], window[0][level])


@inline
def seek(window: Window, cursor: Cursor, position: int) -> Cursor:
    """Move to the level of the loss that has `position` losses before it."""
    while cursor[1] > position:
        cursor = step_up(window, cursor)
    while cursor[1] + window[1][cursor[0]] <= position:
        cursor = step_down(window, cursor)
    return cursor


@inline
def excess_over(cursor: Cursor, base: float) -> float:
    """The sum of (loss - base) above the cursor, with no digits lost to cancellation."""
    _, above, high, low = cursor
    high, low = two_sum(high, low)
    return fused_multiply_add(-above, base, high) + low
