"""Run kernels on as many threads as polars uses."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import polars as pl

T = TypeVar("T")


def map_slices(work: Callable[[slice], T], slices: Sequence[slice]) -> list[T]:
    """The result of `work` for each slice, in order."""
    if len(slices) == 1:
        return [work(slices[0])]
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        return list(pool.map(work, slices))


def in_parallel(work: Callable[[slice], None], count: int, most: int | None = None) -> None:
    """Call `work` on equal slices of `range(count)`, each at most `most` long."""
    size = max(1, min(math.ceil(count / pl.thread_pool_size()), most or count))
    map_slices(work, [slice(start, min(start + size, count)) for start in range(0, count, size)])
