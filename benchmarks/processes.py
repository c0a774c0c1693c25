"""Simulated losses. A process takes a generator, `series` and `days`, and gives such a matrix."""

from functools import partial

import numpy as np
import polars as pl
from scipy import signal, stats

import pelve_frames as pf

BURN_IN = 1000


def independent(law):
    def draw(rng, series, days):
        return law.rvs((series, days), random_state=rng)

    draw.law = law
    return draw


def gjr(alpha, gamma, beta, df, rng, series, days):
    """GJR-GARCH(1, 1) of unit variance with t shocks. A loss adds `gamma` to `alpha`."""
    losses = rng.standard_t(df, (days + BURN_IN, series)) * np.sqrt(1 - 2 / df)
    variance, constant = np.ones(series), 1 - alpha - gamma / 2 - beta
    for today in losses:
        today *= np.sqrt(variance)
        variance = constant + (alpha + gamma * (today > 0)) * today**2 + beta * variance
    return np.ascontiguousarray(losses[BURN_IN:].T)


def stochastic_volatility(rng, series, days):
    shocks = rng.normal(0, 0.15, (series, days + BURN_IN))
    log_variance = signal.lfilter([1], [1, -0.98], shocks)[:, BURN_IN:]
    return np.exp(log_variance / 2) * rng.normal(size=(series, days))


def regimes(rng, series, days):
    """Spells of about 100 days, of which one in five is three times as volatile."""
    spells = (rng.random((series, days)) < 0.01).cumsum(axis=1)
    levels = np.where(rng.random((series, spells.max() + 1)) < 0.2, 3.0, 1.0)
    return np.take_along_axis(levels, spells, axis=1) * rng.standard_t(8, (series, days))


# The intervals' constants were chosen on these.
PROCESSES = {
    "t(30)": independent(stats.t(30)),
    "t(4)": independent(stats.t(4)),
    "mild GARCH": partial(gjr, 0.1, 0, 0.85, 30),
    "harsh GARCH": partial(gjr, 0.08, 0, 0.9, 6),
    "stock GARCH": partial(gjr, 0.05, 0, 0.93, 4.5),
    "currency GARCH": partial(gjr, 0.04, 0, 0.955, 8),
    "index GJR": partial(gjr, 0, 0.18, 0.89, 8),
    "stock GJR": partial(gjr, 0.03, 0.1, 0.905, 6),
    "stochastic volatility": stochastic_volatility,
}
UNSEEN = {
    "Laplace": independent(stats.laplace()),
    "quick GJR": partial(gjr, 0.05, 0.15, 0.8, 5),
    "normal GJR": partial(gjr, 0.02, 0.12, 0.91, 1000),
    "regimes": regimes,
}


def sectors(process, members, rng, runs, days):
    """Runs by members by days. Half of a member's variance is common, and half its own."""
    parts = process(rng, runs * (members + 1), days).reshape(runs, members + 1, days)
    return (parts[:, :1] + parts[:, 1:]) / np.sqrt(2)


def member_of(process):
    return lambda rng, series, days: sectors(process, 1, rng, series, days)[:, 0]


def true_pelves(process, rng, tails, horizon=1):
    """By tail: the law's own, or else that of 20 million days."""
    if hasattr(process, "law") and horizon == 1:
        model = pf.models.from_scipy(process.law)
    else:
        losses = process(rng, 4000, 5000)
        sums = np.lib.stride_tricks.sliding_window_view(losses, horizon, axis=1).sum(axis=2)
        model = pf.models.from_sample(sums.ravel())
    return {eps: model.pelve(eps) for eps in tails}


def long_frame(losses):
    """A matrix of series by days as `date`, `ticker` and `loss`."""
    series, days = losses.shape
    dates = np.tile(np.busday_offset("2000-01-03", np.arange(days)), series)
    names = pl.Series([f"S{number:05}" for number in range(series)])
    tickers = names.gather(np.arange(series).repeat(days))
    return pl.DataFrame({"date": dates, "ticker": tickers, "loss": losses.ravel()})


def missed(rows, truth):
    """The percentage of intervals that do not hold the truth."""
    holds = ((pl.col("lower") <= truth) & (pl.col("upper") >= truth)).fill_null(False)
    return 100 - 100 * rows.select(holds.mean()).item()
