"""How often 95% intervals hold the true PELVE at eps 0.05. Seeded; takes a few minutes."""

import numpy as np
import polars as pl
from scipy import integrate, optimize, stats

import pelve_frames as pf

EPS = 0.05
METHODS = ("empirical", "smoothed")
GARCH = {
    "mild GARCH": {"alpha": 0.1, "beta": 0.85, "df": 30},
    "harsh GARCH": {"alpha": 0.08, "beta": 0.9, "df": 6},
}
rng = np.random.default_rng(0)


def true_pelve(dist):
    def gap(c):
        return integrate.quad(dist.isf, 0, c * EPS)[0] / (c * EPS) - dist.isf(EPS)

    return optimize.brentq(gap, 1, 10)


def covered(intervals, truth):
    holds = ((pl.col("lower") <= truth) & (pl.col("upper") >= truth)).fill_null(False)
    return f"{intervals.select(holds.mean()).item():.1%}"


def intervals_of(samples, **options):
    frame = pl.DataFrame(
        {"run": np.arange(len(samples)).repeat(samples.shape[1]), "x": samples.ravel()}
    )
    return frame.group_by("run").agg(pf.pelve_interval("x", losses=True, **options)).unnest("x")


def garch(series, days, alpha, beta, df):
    """GARCH(1, 1) of unit variance, with t shocks."""
    shocks = rng.standard_t(df, (days + 500, series)) * np.sqrt(1 - 2 / df)
    variance = np.ones(series)
    for today in shocks:
        today *= np.sqrt(variance)
        variance = 1 - alpha - beta + alpha * today**2 + beta * variance
    return np.ascontiguousarray(shocks[500:].T)


def long_run_pelve(losses):
    return pl.DataFrame({"x": losses.ravel()}).select(pf.pelve("x", losses=True)).item()


def sectors(runs, members, days, **model):
    """Half of each member's variance is one common GARCH factor, and half its own GARCH."""
    series = garch(runs * (members + 1), days, **model).reshape(runs, members + 1, days)
    return (series[:, :1] + series[:, 1:]) / np.sqrt(2)


def sector_intervals(losses, method):
    members, days = losses.shape
    prices = np.exp(-np.cumsum(np.pad(losses, ((0, 0), (1, 0))), axis=1) / 100)
    names = np.arange(members).astype(str)
    dates = np.busday_offset("2000-01-03", np.arange(days + 1))
    frame = pl.DataFrame(
        {"date": np.tile(dates, members), "ticker": names.repeat(days + 1), "price": prices.ravel()}
    )
    return pf.sector_pelve_interval(frame, dict.fromkeys(names.tolist(), ""), days, method=method)


print("Data | n | interval | empirical | smoothed")
for name, dist in {
    "normal": stats.norm(),
    "t(4)": stats.t(4),
    "Pareto(4)": stats.pareto(4),
}.items():
    for n in (500, 5000):
        samples = dist.rvs((4000, n), random_state=rng)
        shares = [covered(intervals_of(samples, method=m), true_pelve(dist)) for m in METHODS]
        print(name, n, "iid", *shares, sep=" | ")

for name, model in GARCH.items():
    truth = long_run_pelve(garch(2000, 5000, **model))
    for n in (500, 5000):
        samples = garch(2000, n, **model)
        for dependence in ("iid", "serial"):
            tables = [intervals_of(samples, method=m, dependence=dependence) for m in METHODS]
            print(name, n, dependence, *(covered(t, truth) for t in tables), sep=" | ")
    truth = long_run_pelve(sectors(2000, 1, 5000, **model))
    for n in (500, 2000):
        panels = sectors(300, 30, n, **model)
        tables = [pl.concat(sector_intervals(losses, m) for losses in panels) for m in METHODS]
        print(name, n, "sector of 30", *(covered(t, truth) for t in tables), sep=" | ")
