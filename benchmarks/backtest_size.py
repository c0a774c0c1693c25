"""How often each test rejects true forecasts (its size) and wrong ones (its power), in percent.

Losses are t(4) with GARCH(1, 1) volatility. A run that a test leaves untested counts as no
rejection. Usage: python benchmarks/backtest_size.py [RUNS]
"""

import itertools
import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

import pelve_frames as pf
from pelve_frames._backtests.long_run import long_run_test
from pelve_frames.engine import Study

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from simulated_forecasts import t_shortfall, true_forecasts

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
WINDOW = 500
REJECTED = 100 * (pl.col("outcome") == "reject").mean()
seeds = itertools.count(1000)


def simulate(days, eps=0.05, *, runs=RUNS, estimated=False, warm_up=WINDOW, **options):
    """The tests of lone series, after a warm-up from which the e-processes set their stakes."""
    scoring, first = pf.backtest if estimated else pf.score_forecasts, warm_up * (1 + estimated)
    frames = (
        true_forecasts(first + days, eps, series=250, seed=next(seeds), **options)
        for _ in range(runs // 250)
    )
    return pl.concat(scoring(rows, eps=eps, losses=True, start=first).tests for rows in frames)


def print_rates(tables):
    print("| Test |", " | ".join(tables), "|")
    for test, label in Study.TEST_LABELS.items():
        rows = [table.filter(test=test) for table in tables.values()]
        if any(own["p_value"].count() for own in rows):
            print(f"| {label} |", " | ".join(f"{r.select(REJECTED).item():.1f}" for r in rows), "|")


def lone_series():
    tables = {
        "250, 1%": simulate(250, 0.01),
        "1,000, 1%": simulate(1000, 0.01),
        "250": simulate(250),
        "500": simulate(500),
        "5,000": simulate(5000),
        "20% low, 500": simulate(500, factor=0.8),
        "PELVE 2.5, 5,000": simulate(5000, pelve=2.5),
        "Window, 1,000": simulate(1000, estimated=True),
    }
    print_rates(tables)
    for name, tests in tables.items():
        p_values = tests.filter(test="duration")["p_value"]
        untested, small = p_values.is_null().mean(), (p_values.fill_null(1) < 0.05).mean()
        print(f"Duration, {name}: untested {untested:.1%}, p-value below 5% in {small:.1%}")
    for test in ("es_e_process", "pelve_e_process"):
        peaks = tables["5,000"].filter(test=test)["statistic"]
        print(test, "passes 2, 5, 10:", *(f"{(peaks >= x).mean():.1%}" for x in (2, 5, 10)))


def other_tails():
    """The size of the scale-free test and of the overall verdict, with more runs."""
    for eps, days in ((0.05, 250), (0.025, 250), (0.01, 250), (0.05, 500)):
        for df in (3, 4, 200):
            tests = simulate(days, eps, runs=4 * RUNS, warm_up=0, df=df)
            rates = (tests.filter(test=t).select(REJECTED) for t in ("pelve_scale_free", "overall"))
            print(f"t({df}), {days} days, eps {eps}:", *(f"{r.item():.1f}" for r in rates))


def panel(days, series, **options):
    rows = true_forecasts(days, series=series, seed=next(seeds), correlation=0.5, **options)
    return pf.score_forecasts(rows, 0.05, losses=True)


def pooled_panels():
    """Ten stocks with multivariate t(4) shocks of correlation 0.5."""
    true = [panel(1000, 10) for _ in range(RUNS // 2)]
    low = [panel(1000, 10, factor=0.8) for _ in range(RUNS // 10)]
    cases = {"Pooled, true": true, "20% low": low}
    print_rates({name: pl.concat(r.summary for r in results) for name, results in cases.items()})
    naive = [stats.binomtest(r.forecasts["breach"].sum(), 10_000, 0.05).pvalue for r in true]
    print(f"Taking the stocks as independent: {np.mean(np.less(naive, 0.05)):.1%}")


def false_discoveries():
    """A hundred such stocks over 500 days, of which the first few have forecasts 20% too low."""
    for count in (0, 20):
        shares, found, any_alone = [], [], []
        for _ in range(RUNS // 10):
            tests = panel(500, 100, factor=np.where(np.arange(100) < count, 0.8, 1.0)).tests
            overall = tests.filter(test="overall")
            wrong, failed = overall["ticker"].cast(int) < count, overall["q_value"] < 0.05
            shares.append((failed & ~wrong).sum() / max(1, failed.sum()))
            found.append((failed & wrong).sum() / max(1, count))
            any_alone.append(((overall["outcome"] == "reject") & ~wrong).any())
        print(
            f"{count} wrong: false discoveries {np.mean(shares):.1%}, found {np.mean(found):.1%}; "
            f"without the control a right one fails in {np.mean(any_alone):.1%} of panels"
        )


def diebold_mariano(days=1000, eps=0.05):
    """Two forecasters that are 10% too low or high in turn, for 20 days at a time, are equal."""
    rng = np.random.default_rng(0)
    shocks = rng.standard_t(4, (RUNS, days))

    def scores(factor):
        var, es = factor * stats.t.isf(eps, 4), factor * t_shortfall(eps, 4)
        return (np.maximum(shocks - var, 0) / eps + var) / es + np.log(es)

    def erring():
        return rng.choice([0.9, 1.1], (RUNS, days // 20)).repeat(20, axis=1)

    for label, (first, second) in {"equal": (erring(), erring()), "20% low": (0.8, 1)}.items():
        p_values = [long_run_test(row, np.ones(days))[1] for row in scores(first) - scores(second)]
        print(f"Diebold-Mariano, {label}: {np.mean(np.less(p_values, 0.05)):.1%}")


for study in (lone_series, other_tails, pooled_panels, false_discoveries, diebold_mariano):
    study()
    print(flush=True)
