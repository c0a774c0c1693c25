"""Compile the kernels that a run needs last, so that numba's cache has them."""

import numpy as np
import polars as pl

import pelve_frames as pf
from pelve_frames._core.options import EstimationOptions
from pelve_frames._panels.member_losses import MemberLosses

if __name__ == "__main__" and pl.thread_pool_size() > 1:
    days = np.busday_offset(np.datetime64("2020-01-01"), np.arange(700))
    # The public call would first compile the kernel that the run itself is compiling.
    MemberLosses(1, days, {"": [0]}).multi_pelves(EstimationOptions(500, None, 0.05, "empirical"))
    rows = pl.DataFrame({"date": days}).join(pl.DataFrame({"ticker": ["A", "B"]}), how="cross")
    rows = rows.with_columns(pl.Series("return", np.random.default_rng(0).normal(0, 0.01, 1400)))
    pf.backtest(rows, model="adaptive")
    pf.backtest(rows)
