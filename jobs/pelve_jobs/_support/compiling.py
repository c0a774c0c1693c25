"""Compile the kernels that a run needs last in a second process, while it compiles the first."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """The other process only fills numba's cache, so it does no harm if it fails or is ended."""
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.kill()


def _use_later_kernels() -> None:
    import numpy as np
    import polars as pl

    import pelve_frames as pf
    from pelve_frames.engine import EstimationOptions, MemberLosses

    if pl.thread_pool_size() == 1:
        return
    days = np.busday_offset(np.datetime64("2020-01-01"), np.arange(700))
    # The public call would first compile the kernel that the run itself is compiling.
    MemberLosses(1, days, {"": [0]}).multi_pelves(EstimationOptions(500, None, 0.05, "empirical"))
    rows = pl.DataFrame({"date": days}).join(pl.DataFrame({"ticker": ["A", "B"]}), how="cross")
    rows = rows.with_columns(pl.Series("return", np.random.default_rng(0).normal(0, 0.01, 1400)))
    pf.backtest(rows, model="adaptive")
    pf.backtest(rows)


if __name__ == "__main__":
    _use_later_kernels()
