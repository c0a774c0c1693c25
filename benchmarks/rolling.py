"""Time `rolling_tail` against polars' `rolling_quantile`, which gives VaR alone."""

import statistics
import time

import numpy as np
import polars as pl

import pelve_frames as pf

frame = pl.DataFrame({"x": np.random.default_rng(0).standard_t(4, 2_700_000) / 100})
ours = pf.rolling_tail("x", 500)
theirs = (-pl.col("x")).rolling_quantile(0.95, "lower", window_size=500)
assert frame.select(ours).unnest("x")["value_at_risk"].equals(frame.select(theirs)["x"])

seconds = {"rolling_tail": [], "rolling_quantile": []}
for _ in range(9):
    for expression, times in zip((ours, theirs), seconds.values(), strict=True):
        start = time.perf_counter()
        frame.select(expression)
        times.append(time.perf_counter() - start)
medians = {name: statistics.median(times) for name, times in seconds.items()}
for name, median in medians.items():
    print(f"{name}: {median / frame.height * 1e9:.0f} ns a row")
print(f"ratio: {medians['rolling_tail'] / medians['rolling_quantile']:.2f}")
