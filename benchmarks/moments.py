"""Time the rolling dual PELVE, range VaR and tail moment, and the model of a large sample."""

import timeit
from functools import partial

import numpy as np
import polars as pl

import pelve_frames as pf


def seconds(function, *arguments):
    return min(timeit.repeat(partial(function, *arguments), number=1, repeat=5))


frame = pl.DataFrame({"x": np.random.default_rng(0).standard_t(4, 1_000_000) / 100})
measures = {
    "rolling_dual_pelve": pf.rolling_dual_pelve,
    "rolling_range_value_at_risk": partial(pf.rolling_range_value_at_risk, low=0.01, high=0.05),
    "rolling_tail_moment": pf.rolling_tail_moment,
}
for name, measure in measures.items():
    for method in ("empirical", "smoothed"):
        times = [seconds(frame.select, measure("x", size, method=method)) for size in (500, 50_000)]
        short, long = (time / frame.height * 1e9 for time in times)
        print(f"{name}, {method}: {short:.0f} ns a row at a window of 500, {long:.0f} at 50,000")

model = pf.models.from_sample(frame["x"])
print(f"from_sample: {seconds(pf.models.from_sample, frame['x']) * 1e3:.0f} ms")
print(f"its pelve: {seconds(model.pelve, 0.05) * 1e6:.0f} µs")
