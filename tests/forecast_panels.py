"""Seeded returns for the tests of forecasts."""

from datetime import date

import numpy as np
import polars as pl


def weekdays(count, first="2001-01-01"):
    return np.busday_offset(first, np.arange(count))


def series(name, returns, dates=None):
    dates = weekdays(len(returns)) if dates is None else dates
    return pl.DataFrame({"date": dates, "ticker": name, "return": returns}, nan_to_null=True)


def panel(returns):
    """`returns` is by series and day."""
    return pl.concat(series(f"S{i:03}", own) for i, own in enumerate(returns))


def garch(count, days, alpha=0.08, beta=0.9, df=6, seed=0):
    """Returns of variance 1 with t shocks, and the true volatility of the day after each."""
    returns = np.random.default_rng(seed).standard_t(df, (days, count)) * np.sqrt(1 - 2 / df)
    variances = np.ones((days + 1, count))
    for day, today in enumerate(returns):
        today *= np.sqrt(variances[day])
        variances[day + 1] = 1 - alpha - beta + alpha * today**2 + beta * variances[day]
    return returns.T, np.sqrt(variances[1:].T)


def stocks(count, days, seed=0, df=4):
    """Half of each series' variance is the market's."""
    shocks = np.random.default_rng(seed).standard_t(df, (count + 1, days))
    return (shocks[0] + shocks[1:]) / 200


def untidy(days=2600):
    """Ten years of stocks and a coin, with every kind of gap and dirt."""
    returns = stocks(11, days, seed=1) * garch(1, days)[1]
    returns[0, [3, 900]] = -7.0, 9.0
    returns[1, 500:560], returns[1, :30] = 0.0, 0.0
    returns[2, ::37], returns[2, 1000:1100] = np.nan, np.nan
    returns[3, 700:] *= 40
    returns[4, 700:] /= 40
    year = pl.col("date").dt.year()
    absent = {
        "S007": year > 2002,  # delisted
        "S008": year.is_between(2002, 2008),  # back after longer than any window
        "S009": year.is_between(2004, 2005),
        "S010": pl.col("date") < date(2008, 6, 1),  # listed late
    }
    rows = panel(returns).remove(
        pl.any_horizontal((pl.col("ticker") == name) & when for name, when in absent.items())
    )
    every_day = np.datetime64("2006-03-01") + np.arange(1700)
    coin = series("COIN", np.random.default_rng(2).standard_t(3, 1700) / 30, every_day)
    return pl.concat([coin, rows])
