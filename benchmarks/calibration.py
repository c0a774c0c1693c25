"""Time the rolling calibrated ES, and measure how closely `calibrate_curve` meets a curve."""

import statistics
import timeit

import numpy as np
import polars as pl
from scipy import stats

import pelve_frames as pf
from pelve_frames.models import calibrate_curve, from_scipy

frame = pl.DataFrame({"x": np.random.default_rng(0).standard_t(4, 2_700_000) / 100})
for function in (pf.rolling_calibrated_expected_shortfall, pf.rolling_tail):
    times = timeit.repeat(lambda f=function: frame.select(f("x", 500)), number=1, repeat=7)
    print(f"{function.__name__}: {statistics.median(times) / frame.height * 1e9:.0f} ns a row")

levels = np.append(np.geomspace(1.1e-6, 0.1, 200), np.linspace(0.1, 0.999, 200))
for name, dist in {"normal": stats.norm(), "t(3)": stats.t(3), "LN(1)": stats.lognorm(1)}.items():
    curve = from_scipy(dist).dual_pelve
    model = calibrate_curve(curve)
    errors = np.abs([model.dual_pelve(eps) / curve(eps) - 1 for eps in levels])
    print(f"{name}: relative error {errors[:200].max():.0e} to 0.1, {errors.max():.0e} to 0.999")
