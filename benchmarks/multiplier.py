"""The corrected method and `pf.multiplier` against their targets. Seeded; takes some minutes."""

from functools import partial

import numpy as np
import polars as pl
from common import DATA, WINDOW, at_most, panel_prices, per_row, race, row
from processes import (
    PROCESSES,
    UNSEEN,
    independent,
    long_frame,
    member_of,
    sectors,
    true_pelves,
)
from scipy import stats

import pelve_frames as pf

EPS = 0.01
# The rank's shift was chosen on the first six.
LAWS = [
    *(stats.norm(), stats.t(4), stats.t(8), stats.expon(), stats.pareto(4), stats.lognorm(0.5)),
    *(stats.t(3), stats.laplace(), stats.gumbel_r(), stats.gamma(0.5), stats.beta(2, 5)),
    *(stats.invgauss(1), stats.fisk(5), stats.nct(5, 1)),
]
rng = np.random.default_rng(2027)


def bias():
    truths = [true_pelves(independent(law), rng, [EPS])[EPS] for law in LAWS]
    for days in (250, 499, 500, 1000):
        errors = {"corrected": [], "empirical": []}
        for law, truth in zip(LAWS, truths, strict=True):
            runs = long_frame(independent(law)(rng, 4000, days)).group_by("ticker")
            for method, own in errors.items():
                found = runs.agg(pf.pelve("loss", EPS, method=method, losses=True))["loss"]
                own.append(found.filter(found.is_finite()).mean() - truth)
        mean, worst = np.mean(errors["corrected"]), max(errors["corrected"], key=abs)
        result = (
            f"{mean:+.3f} (worst law {worst:+.2f}; empirical {np.mean(errors['empirical']):+.2f})"
        )
        row(f"Mean error over {len(LAWS)} laws, {days} days", result, "± 0.05", abs(mean) <= 0.05)


def rejections(rows, truth):
    """The percentage in which the truth is called too low, and too high."""
    return [
        100 * wrong.fill_null(False).mean()
        for wrong in (rows["lower"] > truth, rows["upper"] < truth)
    ]


def size_row(work, rates):
    totals = [low + high for low, high in rates]
    result = " / ".join(f"{low + high:.1f} ({low:.1f})" for low, high in rates)
    row(work, result, "2 to 7", min(totals) >= 2 and max(totals) <= 7)


def size(horizon):
    """Raw losses. The series of one call are independent, and each has its own verdict."""
    for name, process in (PROCESSES | UNSEEN).items():
        truth, rates = true_pelves(process, rng, [EPS], horizon)[EPS], []
        for days in (1000, 2500, 5000):
            frame = long_frame(process(rng, 2000, days))
            rows = pf.multiplier(frame, horizon=horizon, losses=True)
            rates.append(rejections(rows.filter(basis="raw").drop_nulls("ticker"), truth))
        size_row(f"True {horizon}-day multiplier rejected (as too low), %: {name}", rates)


def panel_size():
    for name in ("t(4)", "mild GARCH", "stock GJR", "stochastic volatility"):
        truth, rates = true_pelves(member_of(PROCESSES[name]), rng, [EPS])[EPS], []
        for days in (1000, 2500, 5000):
            panels = sectors(PROCESSES[name], 20, rng, 300, days)
            rows = pl.concat(pf.multiplier(long_frame(x), losses=True).head(1) for x in panels)
            rates.append(rejections(rows, truth))
        size_row(f"The same for a panel of 20: {name}", rates)


def windows(returns):
    means = [
        pf.capital_impact(returns, window)
        .filter(pl.col("date").dt.year() > 2001, pl.col("pelve").is_finite())
        .select(pl.mean("pelve"), 100 * pl.mean("capital_ratio"))
        for window in range(495, 506)
    ]
    pelve, capital = pl.concat(means).select(pl.all().max() - pl.all().min()).row(0)
    row("Move of the mean PELVE, windows 495 to 505", f"{pelve:.3f}", "< 0.02", pelve < 0.02)
    row("Move of the change in capital, points", f"{capital:.2f}", "< 0.3", capital < 0.3)


def later_gaps(returns):
    table = pf.multiplier(returns, split=pl.select(pl.date(2010, 1, 1)).item())
    for (basis,), rows in table.group_by("basis", maintain_order=True):
        members = rows.drop_nulls(["ticker", "later_ratio_fitted"])
        fixed, fitted = members.select((pl.col("^later_.*$") - 1).abs().mean()).row(0)
        result = f"{fitted / fixed:.2f} ({fitted:.1%} against {fixed:.1%}, {members.height} stocks)"
        row(f"Later gap of ES to VaR, fitted / 2.5, {basis}", result, "≤ 0.5", fitted <= fixed / 2)
        verdicts = dict(rows.drop_nulls("ticker")["verdict"].value_counts().rows())
        row(f"The panel, {basis}", f"{rows['sentence'][0]} Members: {verdicts}")


def speed(returns):
    times = race(partial(pf.multiplier, returns), partial(pf.forecast, returns), rounds=5)
    at_most("`pf.multiplier` / `pf.forecast`", *times, 3, "s")
    series = returns.drop_nulls().rechunk()
    tails = (pf.rolling_tail("return", WINDOW, method=m) for m in ("corrected", "empirical"))
    at_most("`rolling_tail`, corrected / empirical", *per_row(series, *tails, rounds=15), 1.1)


if DATA is None:
    raise SystemExit("set PELVE_TEST_DATA to the folder of real data")
_, prices = panel_prices()
members = prices.select("date", "ticker", pf.returns("price").over("ticker").alias("return"))
for measure in (windows, later_gaps, speed):
    measure(members)
bias()
size(1)
size(10)
panel_size()
