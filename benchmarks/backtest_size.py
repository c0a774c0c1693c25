"""How often each test rejects true forecasts (its size) and wrong ones (its power), in percent.

Losses are t(4) with GARCH(1, 1) volatility. Usage: python benchmarks/backtest_size.py [RUNS]
"""

import sys

import numpy as np
import polars as pl
from scipy import optimize, stats

import pelve_frames as pf
from pelve_frames._backtests.long_run import long_run_test

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
WINDOW = 500
STOCKS = 10
rng = np.random.default_rng(0)


def t4_var(tail):
    return stats.t.isf(tail, 4)


def t4_es(tail):
    return stats.t.pdf(t4_var(tail), 4) * (4 + t4_var(tail) ** 2) / (3 * tail)


def t4_pelve(eps):
    return optimize.brentq(lambda c: t4_es(c * eps) - t4_var(eps), 1, 10)


def garch_scales(shocks):
    """Persistence 0.98; a t(4) shock has variance 2."""
    variances = np.ones_like(shocks)
    for day in range(1, shocks.shape[1]):
        variances[:, day] = 0.02 + (0.9 + 0.04 * shocks[:, day - 1] ** 2) * variances[:, day - 1]
    return np.sqrt(variances)


def panel(shocks, scales, eps, factor=1.0, pelve=None):
    """The true forecasts, but for a `factor` on all of them or a wrong `pelve`."""
    series, days = shocks.shape
    pelve, forecast = pelve or t4_pelve(eps), factor * scales.ravel()
    columns = {
        "ticker": np.arange(series).repeat(days),
        "date": np.tile(np.arange(days), series),
        "loss": (shocks * scales).ravel(),
        "value_at_risk": forecast * t4_var(eps),
        "expected_shortfall": forecast * t4_es(eps),
        "pelve": pelve,
        "pelve_value_at_risk": forecast * t4_var(pelve * eps),
    }
    return pl.DataFrame(columns)


def rates(label, tables):
    tests = pl.concat(tables).filter(pl.col("outcome").is_in(["pass", "warning", "reject"]))
    rejected = tests.group_by("test", maintain_order=True).agg(
        100 * (pl.col("outcome") == "reject").mean()
    )
    print(f"{label}: " + ", ".join(f"{test} {rate:.1f}" for test, rate in rejected.rows()))
    for test in ("es_e_process", "pelve_e_process"):
        peaks = tests.filter(test=test)["statistic"]
        passed = "/".join(f"{100 * (peaks >= level).mean():.1f}" for level in (2, 5, 10))
        print(f"    {test} passes 2/5/10: {passed}", flush=True)


def single_series(label, days, eps, *, garch=True, estimated=False, **errors):
    tables = []
    for _ in range(RUNS // 250):
        shocks = rng.standard_t(4, (250, WINDOW * (1 + estimated) + days))
        scales = garch_scales(shocks) if garch else np.ones_like(shocks)
        frame = panel(shocks, scales, eps, **errors)
        scoring = pf.backtest if estimated else pf.score_forecasts
        tables.append(scoring(frame, eps=eps, losses=True, start=shocks.shape[1] - days).tests)
    rates(f"{label}, {days} days, eps {eps}", tables)


def pooled(label, days, **errors):
    """Multivariate t(4) shocks with correlation 0.5, and one volatility for all."""
    tables, naive = [], []
    for _ in range(RUNS // 2):
        normals = (rng.normal(size=days) + rng.normal(size=(STOCKS, days))) / np.sqrt(2)
        shocks = normals / np.sqrt(rng.chisquare(4, days) / 4)
        scales = garch_scales(shocks[:1]).repeat(STOCKS, axis=0)
        result = pf.score_forecasts(panel(shocks, scales, 0.05, **errors), 0.05, losses=True)
        tables.append(result.summary)
        breaches = result.forecasts["breach"]
        naive.append(stats.binomtest(breaches.sum(), len(breaches), 0.05).pvalue < 0.05)
    rates(f"pooled, {label}, {days} days", tables)
    print(f"    a binomial test that takes the stocks as independent: {100 * np.mean(naive):.1f}")


def diebold_mariano(days, eps=0.05):
    """Two forecasters that are 10% too low or high in turn, for 20 days at a time, are equal."""
    shocks = rng.standard_t(4, (RUNS, days))

    def scores(factor):
        var, es = factor * t4_var(eps), factor * t4_es(eps)
        return (np.maximum(shocks - var, 0) / eps + var) / es + np.log(es)

    def erring():
        return rng.choice([0.9, 1.1], (RUNS, days // 20)).repeat(20, axis=1)

    for label, (first, second) in {"equal": (erring(), erring()), "20% low": (0.8, 1)}.items():
        p_values = [long_run_test(row, np.ones(days))[1] for row in scores(first) - scores(second)]
        print(
            f"Diebold-Mariano, {label}, {days} days: {100 * np.mean(np.less(p_values, 0.05)):.1f}"
        )


single_series("true", 250, 0.01)
single_series("true", 500, 0.05)
single_series("true", 5000, 0.05)
single_series("true, constant volatility", 5000, 0.05, garch=False)
single_series("20% low", 500, 0.05, factor=0.8)
single_series("PELVE 2.5", 5000, 0.05, pelve=2.5)
single_series("PELVE 2.5, constant volatility", 5000, 0.05, garch=False, pelve=2.5)
single_series("unfiltered estimates", 5000, 0.05, estimated=True)
single_series("estimates, constant volatility", 5000, 0.05, garch=False, estimated=True)
pooled("true", 1000)
pooled("20% low", 1000, factor=0.8)
diebold_mariano(1000)
