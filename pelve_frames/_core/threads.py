"""Run kernels on as many threads as polars uses."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import polars as pl

T = TypeVar("T")

# With fewer values than this, starting a thread takes about as long as it saves.
_LEAST_VALUES_PER_THREAD = 50_000


def map_slices(work: Callable[[slice], T], slices: Sequence[slice]) -> list[T]:
    """The result of `work` for each slice, in order."""
    if len(slices) == 1:
        return [work(slices[0])]
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        return list(pool.map(work, slices))


def in_parallel(work: Callable[[slice], T], count: int, most: int | None = None) -> list[T]:
    """Call `work` on equal slices of `range(count)`, each at most `most` long."""
    size = max(1, min(math.ceil(count / pl.thread_pool_size()), most or count))
    return map_slices(work, [slice(at, min(at + size, count)) for at in range(0, count, size)])


@cache
def _turns() -> threading.BoundedSemaphore:
    return threading.BoundedSemaphore(pl.thread_pool_size())


def share_rows(kernel: Callable[[int, int], None], rows: int, values: int) -> None:
    """Call `kernel(first, end)` on parts of the `rows` that are computed from `values` values.

    polars may call several expressions at once, so the kernels take turns: no more of them run
    than polars has threads. A kernel must not call polars, whose threads may all be waiting here.
    """

    def take_turn(part: slice) -> None:
        with _turns():
            kernel(part.start, part.stop)

    parts = max(1, min(pl.thread_pool_size(), rows, max(rows, values) // _LEAST_VALUES_PER_THREAD))
    map_slices(take_turn, [slice(rows * i // parts, rows * (i + 1) // parts) for i in range(parts)])
