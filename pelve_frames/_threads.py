"""Share kernels' work among as many threads as polars uses."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import polars as pl


def in_parallel(work: Callable[[slice], None], count: int, most: int | None = None) -> None:
    """Call `work` on even slices of `range(count)`, of at most `most` each."""
    threads = pl.thread_pool_size()
    size = max(1, min(math.ceil(count / threads), most or count))
    slices = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, slices))
