"""Student t losses with GARCH volatility, beside their true forecasts in closed form."""

from functools import cache

import numpy as np
import polars as pl
from scipy import optimize, stats

import pelve_frames as pf


def t_shortfall(tail, df):
    var = stats.t.isf(tail, df)
    return stats.t.pdf(var, df) * (df + var**2) / ((df - 1) * tail)


@cache
def t_pelve(eps, df):
    return optimize.brentq(lambda c: t_shortfall(c * eps, df) - stats.t.isf(eps, df), 1, 10)


def garch_scales(shocks, df):
    """Persistence 0.98, by series and day."""
    variances, squares = np.ones_like(shocks), shocks**2 * (df - 2) / df
    for day in range(1, shocks.shape[1]):
        variances[:, day] = 0.02 + (0.9 + 0.08 * squares[:, day - 1]) * variances[:, day - 1]
    return np.sqrt(variances)


def true_forecasts(
    days, eps=0.05, *, series=1, seed=0, df=4, correlation=0, garch=True, factor=1.0, pelve=None
):
    """They are wrong only by a `factor` on all of them, one for each series, or by `pelve`."""
    rng = np.random.default_rng(seed)
    if correlation:
        normals = np.sqrt(correlation) * rng.normal(size=days)
        normals = normals + np.sqrt(1 - correlation) * rng.normal(size=(series, days))
        shocks = normals / np.sqrt(rng.chisquare(df, days) / df)
    else:
        shocks = rng.standard_t(df, (series, days))
    scales = garch_scales(shocks, df) if garch else np.ones_like(shocks)
    factors, pelve = np.reshape(factor, (-1, 1)), pelve or t_pelve(eps, df)
    forecast = (factors * scales).ravel()
    columns = {
        "ticker": np.arange(series).repeat(days),
        "date": np.tile(np.arange(days), series),
        "loss": (shocks * scales).ravel(),
        "value_at_risk": forecast * stats.t.isf(eps, df),
        "expected_shortfall": forecast * t_shortfall(eps, df),
        "pelve": pelve,
        "pelve_value_at_risk": forecast * stats.t.isf(pelve * eps, df),
        "pit": stats.t.cdf(shocks / factors, df).ravel(),
    }
    return pl.DataFrame(columns)


def verdicts(rows, eps=0.05, **options):
    """The tests of one series of losses, by name."""
    tests = pf.score_forecasts(rows, eps, losses=True, **options).tests
    return {row["test"]: row for row in tests.to_dicts()}
