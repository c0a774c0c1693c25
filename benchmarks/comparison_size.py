"""How often `compare_pelve` finds a difference at the 5% level, in percent, at eps 0.05.

Where there is none this is its size, and otherwise its power. Seeded; takes a few minutes.
Usage: python benchmarks/comparison_size.py [RUNS]
"""

import sys

import numpy as np
import polars as pl
from scipy import stats

import pelve_frames as pf

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
RUNS_AT_ONCE = 100
METHODS = ("corrected", "empirical")
# alpha, beta and the shocks' degrees of freedom.
GARCH = {"mild": (0.1, 0.85, 30), "harsh": (0.08, 0.9, 6), "t(4)": (0.08, 0.9, 4)}
rng = np.random.default_rng(2024)


def garch(series, days, alpha, beta, df):
    """Runs by series by days of GARCH(1, 1) with unit variance."""
    shocks = rng.standard_t(df, (days + 500, RUNS_AT_ONCE, series)) * np.sqrt(1 - 2 / df)
    variance = 1.0
    for today in shocks:
        today *= np.sqrt(variance)
        variance = 1 - alpha - beta + alpha * today**2 + beta * variance
    return np.ascontiguousarray(np.moveaxis(shocks[500:], 0, -1))


def frame(returns, start, end):
    """One series, or a matrix of members by days, from `start` to before `end`."""
    returns = np.atleast_2d(returns)[:, start:end]
    members, days = returns.shape
    columns = {"date": np.tile(np.arange(start, end), members), "return": returns.ravel()}
    if members > 1:
        columns["ticker"] = np.arange(members).repeat(days)
    return pl.DataFrame(columns)


def series_cases(x, y, z):
    for n in (500, 2000, 5000):
        yield f"Independent, {n}", x[:n], y[:n]
    for n in (500, 5000):
        yield f"Correlation 0.5, {n}", (x + y)[:n], (x + z)[:n]
        yield f"Correlation 0.9, {n}", (3 * x + y)[:n], (3 * x + z)[:n]
    yield "Successive periods, 500", frame(x, 0, 500), frame(x, 500, 1000)
    for n in (500, 2000):
        yield f"Periods that share half, {n}", frame(x, 0, n), frame(x, n // 2, n // 2 + n)
    yield "Periods that share 95%, 500", frame(x, 0, 500), frame(x, 25, 525)
    yield "500 against 499 of them", frame(x, 0, 500), frame(x, 1, 500)
    yield "500 against the 4500 before", frame(x, 4500, 5000), frame(x, 0, 4500)


def panel_cases(factor, *own):
    """Half of each member's variance is one common GARCH factor, and half its own GARCH."""
    members = factor + np.array(own)
    for n in (500, 2000):
        yield f"6 members against 18, {n}", frame(members[:6], 0, n), frame(members[6:], 0, n)
    yield (
        "12 members against 12, 500 and 499",
        frame(members[:12], 0, 500),
        frame(members[12:], 1, 500),
    )
    yield "23 members against one, 500", frame(members[1:], 0, 500), frame(members[0], 0, 500)
    latest = frame(members, 1500, 2000)
    yield "24 members, periods that share half, 500", latest, frame(members, 1250, 1750)
    yield "24 members, successive periods, 500", latest, frame(members, 1000, 1500)
    yield "24 members, 500 against the 1500 before", latest, frame(members, 0, 1500)


def size(cases, series, days, runs):
    rejected = {}
    for name, model in GARCH.items():
        for _ in range(runs // RUNS_AT_ONCE):
            for run in garch(series, days, *model):
                for label, first, second in cases(*run):
                    for method in METHODS:
                        p_value = pf.compare_pelve(first, second, method=method)["p_value"].item()
                        cell = rejected.setdefault(label, {}).setdefault((method, name), [])
                        cell.append(p_value < 0.05)
    for label, cells in rejected.items():
        rates = (" / ".join(f"{100 * np.mean(cells[m, g]):.1f}" for g in GARCH) for m in METHODS)
        print(label, *rates, sep=" | ", flush=True)


def power(df, correlation, days):
    """t against normal, joined by a normal copula. Also how often the interval holds the truth."""
    truth = pf.models.from_scipy(stats.t(df)).pelve(0.05)
    truth -= pf.models.from_scipy(stats.norm()).pelve(0.05)
    normal, other = rng.standard_normal((2, RUNS // 2, days))
    grid = np.linspace(-7, 7, 2001)
    mixed = correlation * normal + np.sqrt(1 - correlation**2) * other
    heavy = np.interp(mixed, grid, stats.t.ppf(stats.norm.cdf(grid), df))
    rows = pl.concat(map(pf.compare_pelve, heavy, normal))
    covered = (rows["lower"] <= truth) & (rows["upper"] >= truth)
    return truth, f"{100 * (rows['p_value'] < 0.05).mean():.0f} ({100 * covered.mean():.0f})"


print(f"Size on {' / '.join(GARCH)} GARCH, and days", *METHODS, sep=" | ")
size(series_cases, 3, 5000, RUNS)
size(panel_cases, 25, 2000, RUNS // 2)
print("Power (coverage) against normal | Difference | Correlation | 500 | 2000 | 5000")
for df in (8, 4, 3):
    for correlation in (0.0, 0.9):
        truths, cells = zip(*(power(df, correlation, n) for n in (500, 2000, 5000)), strict=True)
        print(f"t({df})", f"{truths[0]:.2f}", correlation, *cells, sep=" | ", flush=True)
