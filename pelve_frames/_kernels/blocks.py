"""The outer loop of every sliding-window kernel.

The output rows are taken in blocks of a few windows, all of one group. The large losses of a block
are ranked once, and a kernel's own function then slides the window over the block.

Tail measures need only the large losses, so only a share of them is ranked. If a window turns out
to need an unranked loss, the block ends at that row, and the next block ranks a larger share. So
the share affects speed, never a result.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pelve_frames._core.types import (
    CORRECTED,
    COUNT_ROUNDING,
    EMPIRICAL,
    RANK_SHIFT,
    SMOOTHED,
    Floats,
    Integers,
)
from pelve_frames._kernels.jit import (
    EnclosedStep,
    Pointer,
    inline,
    kernel,
    pointer,
    pointer_into,
    step,
)
from pelve_frames._kernels.ranking import SortSpace, pick_threshold, rank_block
from pelve_frames._kernels.window import Window, clear, enter, leave

# Each block must first fill its window, which favours long blocks; short ones fit the CPU's cache.
_WINDOWS_PER_BLOCK, _LEAST_WINDOWS = 12, 2
_LEAST_BLOCK, _CACHED_BLOCK = 1024, 65_536
_SPARE_ROOM = 64
_WORDS_PER_ROW = 13


class Group(NamedTuple):
    """The windows of one group of `Spans`."""

    first_row: int
    window_size: int
    starts: Pointer
    ends: Pointer


class Block(NamedTuple):
    first_row: int  # the block covers the output rows `first_row:end_row`
    end_row: int
    spans: Group
    window: Window  # empty when the block is opened
    unranked: int  # the rank of all losses below the threshold; a missing value has the next one
    ranks: Pointer  # the rank of each value that the block's windows cover
    offset: int  # the index of the first of those values
    workspace: Pointer  # 8 floats for each of those values and for 64 more, free for the kernel


@inline
def span(spans: Group, row: int) -> tuple[int, int]:
    """The window of an output row is `values[start:end]`."""
    if spans.window_size:
        return max(spans.first_row, row + 1 - spans.window_size), row + 1
    return spans.starts[row], spans.ends[row]


@inline
def move_edge(block: Block, left: int, right: int, end: int) -> tuple[int, int, int, int]:
    """Move the window `left:right` by one value: add one until it reaches `end`, then remove one.

    Returns the new edges, the value's rank, and +1 if it entered or -1 if it left.
    """
    if right < end:
        rank = block.ranks[right - block.offset]
        enter(block.window, rank)
        return left, right + 1, rank, 1
    rank = block.ranks[left - block.offset]
    leave(block.window, rank)
    return left + 1, right, rank, -1


@inline
def _rounded(count: float, size: int) -> float:
    whole = float(int(count + 0.5))
    return whole if abs(count - whole) <= size * COUNT_ROUNDING else count


@inline
def tail_count(size: int, eps: float) -> float:
    """size × eps, rounded if it is within float error of a whole number, as 100 × 0.29 is."""
    return _rounded(size * eps, size)


@inline
def var_position(size: int, eps: float, method: int) -> tuple[int, float]:
    """Where VaR lies among `size` losses: a position, and the share of the way to the next loss."""
    if method == CORRECTED:
        exact = _rounded(max(size * eps - RANK_SHIFT, 0.0), size)
    else:
        exact = tail_count(size - (method == SMOOTHED), eps)
    exact = min(exact, size - 1.0)
    return int(exact), (exact - int(exact)) * (method != EMPIRICAL)


@inline
def _lay_out(words: Pointer, room: int) -> tuple[Window, Pointer, SortSpace]:
    """Divide one allocation into the window, the rank of each value, and the space for sorting."""
    window = Window(
        pointer_into(words, 0, np.float64),
        pointer_into(words, room, np.int32),
        pointer_into(words, 2 * room, np.int64),
        pointer_into(words, 3 * room, np.int64),
    )
    space = SortSpace(
        pointer_into(words, 4 * room, np.int64),
        pointer_into(words, 5 * room, np.int32),
        pointer_into(words, 6 * room, np.int64),
        pointer_into(words, 7 * room, np.int32),
        pointer_into(words, 8 * room, np.int32),  # up to four buckets a row
        pointer_into(words, 11 * room, np.int32),
    )
    return window, pointer_into(words, 12 * room, np.int32), space


@inline
def _end_of_block(spans: Group, first: int, last: int) -> int:
    start, end = span(spans, first)
    length = max(end - start, spans.window_size)
    rows = max(min(_WINDOWS_PER_BLOCK * length, _CACHED_BLOCK), _LEAST_WINDOWS * length)
    return min(last, first + max(_LEAST_BLOCK, rows))


@step
def _next_share(block: Block, share: float, reached: int, deepest: int) -> float:
    """Twice as much if the block ran out of ranked losses; otherwise what it used, and a margin."""
    if reached < block.end_row:
        return 2.0 * share + 0.1
    used, covered = 0, span(block.spans, block.end_row - 1)[1] - block.offset
    for i in range(covered):
        used += block.ranks[i] <= deepest
    return 0.06 + 1.1 * used / max(covered, 1)


def sliding_kernel(name: str, slide_block: Callable[..., tuple[int, int]]) -> Callable[..., None]:
    """Make the kernel `name(values, sign, share, first, end, *spans[1:], *arguments)`.

    It fills the output rows `first:end`. The losses are `sign * values`, with NaN for a missing
    one. `share` is a first guess at how many of them need ranking.

    `slide_block(block, *arguments)` fills the block's output rows. It returns the first row that
    it did not fill, and the deepest rank that it needed. It must stop at a row whose result needs
    an unranked loss.
    """

    enclosed: Any = EnclosedStep(slide_block)

    def slide(
        memory: Integers, values: Floats, sign: float, share: float, row: int, end: int, *rest: Any
    ) -> tuple[int, int]:
        """Stop at a block that does not fit `memory`, and return its first row and its size."""
        (window_size, starts, ends, offsets), arguments = rest[:4], rest[4:]
        room, group, value = memory.size // _WORDS_PER_ROW, 0, pointer(values)
        window, ranks, space = _lay_out(pointer(memory), room)
        workspace = pointer_into(space.keys, 0, np.float64)
        while row < end:
            while offsets[group + 1] <= row:
                group += 1
            spans = Group(offsets[group], window_size, pointer(starts), pointer(ends))
            last = _end_of_block(spans, row, min(end, offsets[group + 1]))
            start, stop = span(spans, row)[0], span(spans, last - 1)[1]
            if stop - start + _SPARE_ROOM > room:
                return row, stop - start
            threshold = pick_threshold(value, sign, start, stop, share, space)
            unranked = rank_block(value, sign, start, stop, threshold, ranks, window.losses, space)
            clear(window, unranked)
            block = Block(row, last, spans, window, unranked, ranks, start, workspace)
            row, deepest = enclosed(block, *arguments)
            share = _next_share(block, share, row, deepest)
        return row, 0

    slide.__name__ = slide.__qualname__ = name
    compiled = kernel(slide, _nrt=False)

    # Memory is allocated here, because compiling `np.empty` would lengthen the first call.
    def run(values: Floats, sign: float, share: float, row: int, end: int, *rest: Any) -> None:
        needed = _LEAST_BLOCK
        while row < end:
            room = min(2 * needed, values.size) + _SPARE_ROOM
            memory = np.empty(_WORDS_PER_ROW * room, np.int64)
            row, needed = compiled(memory, values, sign, share, row, end, *rest)

    return run
