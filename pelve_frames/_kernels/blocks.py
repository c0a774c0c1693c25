"""Cut the rows into blocks of a few windows, and rank each block for a kernel to slide over."""

import numpy as np

from pelve_frames._kernels.jit import Pointer, allocating, inline, pointer, pointer_into, step
from pelve_frames._kernels.ranking import Scratch, pick_threshold, rank_block
from pelve_frames._kernels.window import Window, clear
from pelve_frames._types import COUNT_ROUNDING, Floats, Integers

# A long block wastes less on its first window; a short one stays in the cache.
_WINDOWS_PER_BLOCK, _LEAST_WINDOWS = 8, 2
_LEAST_BLOCK, _CACHED_BLOCK = 1024, 65_536
_SPARE_ROOM = 64
_WORDS_PER_ROW = 13

Spans = tuple[Pointer, Pointer, int, int]  # starts, ends, or instead a window's rows; output rows
# The empty window, its levels, each value's level, the values covered, first row, last row + 1.
Block = tuple[Window, int, Pointer, int, int, int]


@inline
def span(spans: Spans, row: int) -> tuple[int, int]:
    starts, ends, window_size, _ = spans
    if window_size:
        return max(0, row + 1 - window_size), row + 1
    return starts[row], ends[row]


@inline
def tail_count(size: int, eps: float) -> float:
    """size × eps, made whole when only rounding keeps it from that, as in 100 × 0.29."""
    count = size * eps
    whole = float(int(count + 0.5))
    return whole if abs(count - whole) <= size * COUNT_ROUNDING else count


@inline
def _lay_out(words: Pointer, room: int) -> tuple[Window, Pointer, Scratch]:
    """Cut one allocation into the window, each row's level and the sort's scratch."""
    window = (
        pointer_into(words, 0, np.float64),
        pointer_into(words, room, np.int32),
        pointer_into(words, 2 * room, np.int64),
        pointer_into(words, 3 * room, np.int64),
    )
    scratch = (
        pointer_into(words, 4 * room, np.int64),
        pointer_into(words, 5 * room, np.int32),
        pointer_into(words, 6 * room, np.int64),
        pointer_into(words, 7 * room, np.int32),
        pointer_into(words, 8 * room, np.int32),  # up to four buckets a row
        pointer_into(words, 11 * room, np.int32),
    )
    return window, pointer_into(words, 12 * room, np.int32), scratch


@allocating
def open_block(
    values: Floats, sign: float, spans: Spans, first: int, share: float, memory: Integers
) -> tuple[Block, Integers]:
    """Rank about `share` of the block that begins at `first`. It lives in the returned memory."""
    start, end = span(spans, first)
    length = max(end - start, spans[2])
    rows = max(min(_WINDOWS_PER_BLOCK * length, _CACHED_BLOCK), _LEAST_WINDOWS * length)
    last = min(spans[3], first + max(_LEAST_BLOCK, rows))
    end = span(spans, last - 1)[1]
    if (end - start + _SPARE_ROOM) * _WORDS_PER_ROW > memory.size:
        room = min(2 * (end - start), values.size) + _SPARE_ROOM
        memory = np.empty(_WORDS_PER_ROW * room, np.int64)
    window, level_of_row, scratch = _lay_out(pointer(memory), memory.size // _WORDS_PER_ROW)
    threshold = pick_threshold(pointer(values), sign, start, end, share, scratch)
    size = rank_block(
        pointer(values), sign, start, end, threshold, level_of_row, window[0], scratch
    )
    clear(window, size)
    return (window, size, level_of_row, end - start, first, last), memory


@step
def next_share(block: Block, share: float, reached: int, deepest: int) -> float:
    """More if the block ran out of ranked losses; otherwise what it used, with a margin."""
    _, _, level_of_row, covered, _, last = block
    if reached < last:
        return 2.0 * share + 0.1
    used = 0
    for i in range(covered):
        used += level_of_row[i] <= deepest
    return 0.06 + 1.1 * used / max(covered, 1)
