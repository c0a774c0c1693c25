"""The adaptive model on data whose truth is known. True values are from scipy's distributions."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

import pelve_frames as pf
from forecast_panels import garch, panel, series, stocks, weekdays


def tail_of_t(df, eps):
    """VaR, ES and PELVE of a t distribution of variance 1, from the closed form of its ES."""

    def shortfall(tail):
        var = stats.t.isf(tail, df)
        return (df + var**2) / (df - 1) * stats.t.pdf(var, df) / tail

    var, unit = stats.t.isf(eps, df), np.sqrt(1 - 2 / df)
    return (
        var * unit,
        shortfall(eps) * unit,
        optimize.brentq(lambda c: shortfall(c * eps) - var, 1, 9),
    )


def matrix(made, column, count):
    return made[column].to_numpy().reshape(count, -1)


def beside(others, own):
    """One series' forecasts in a panel, and alone."""
    name = own["ticker"][0]
    return pf.forecast(pl.concat([others, own])).filter(ticker=name), pf.forecast(own)


@pytest.mark.parametrize(("alpha", "beta", "df"), [(0, 0, 4), (0.1, 0.85, 30), (0.08, 0.9, 6)])
def test_garch_is_forecast_and_its_pelve_covered(alpha, beta, df):
    returns, volatility = garch(300, 1500, alpha, beta, df)
    made, (var, es, pelve) = pf.forecast(panel(returns)), tail_of_t(df, 0.05)
    # The filter's own noise widens the residuals, so forecasts lie a few percent above the truth.
    for column, truth in {"volatility": 1, "value_at_risk": var, "expected_shortfall": es}.items():
        assert 1 < np.nanmedian(matrix(made, column, 300) / volatility) / truth < 1.07
    breaches = -returns[:, 400:] > matrix(made, "value_at_risk", 300)[:, 399:-1]
    assert 0.046 < breaches.mean() < 0.051
    assert made["pelve"].mean() == pytest.approx(pelve, abs=0.06)
    assert 0.92 <= made.select(pl.lit(pelve).is_between("lower", "upper").mean()).item() <= 0.98


def test_peers_halve_the_error_of_pelve():
    frame, truth = panel(garch(40, 1400, 0, 0, 4)[0]), tail_of_t(4, 0.05)[2]
    alone = pl.concat(map(pf.forecast, frame.partition_by("ticker")))
    errors = [(made["pelve"] - truth).abs().mean() for made in (pf.forecast(frame), alone)]
    assert errors[0] < 0.5 * errors[1]


def test_a_new_listing_borrows_a_shape_within_five_months():
    returns = stocks(11, 900)
    young = series("NEW", returns[0, 780:], weekdays(900)[780:])
    in_panel, alone = beside(panel(returns[1:]), young)
    assert alone["pelve"].count() == 0
    assert in_panel["pelve"][:80].count() == 0
    assert in_panel["pelve"][105:].null_count() == 0


@pytest.mark.parametrize("kind", ["bond", "coin"])
def test_a_series_of_another_kind_is_not_dragged_through_the_stocks_crisis(kind):
    returns, rng = stocks(30, 1500), np.random.default_rng(5)
    returns[:, 1400:1450] *= 5
    own = series("X", rng.normal(size=1500) / 500)
    if kind == "coin":
        own = series("X", rng.standard_t(2.5, 2100) / 30, np.datetime64("2001-01-01") + range(2100))
    in_panel, alone = beside(panel(returns), own)
    for column in ("volatility", "value_at_risk", "expected_shortfall", "pelve"):
        assert in_panel[column][-600:].to_numpy() == pytest.approx(alone[column][-600:], rel=0.02)


def test_thin_tails_are_kept_among_fat_ones_though_nothing_moves_together():
    returns = np.vstack([garch(8, 1800, 0, 0, 1000)[0], garch(80, 1800, 0, 0, 4, seed=1)[0]])
    pelve = matrix(pf.forecast(panel(returns)), "pelve", 88)[:, 1300:]
    alone = np.mean([pf.forecast(series("A", own))["pelve"][1300:].mean() for own in returns[:8]])
    assert pelve[8:].mean() == pytest.approx(tail_of_t(4, 0.05)[2], abs=0.1)
    assert abs(pelve[:8].mean() - alone) < 0.1 * (pelve[8:].mean() - alone)


def test_a_stock_heeds_a_storm_in_the_others():
    returns = stocks(30, 900)
    returns[1:, -3:] *= 5
    in_panel, alone = beside(panel(returns[1:]), series("X", returns[0]))
    assert in_panel["value_at_risk"][-1] > 1.3 * alone["value_at_risk"][-1]


def test_a_wild_weekend_of_coins_moves_no_stock():
    days = np.datetime64("2001-01-01") + range(1260)  # to a Sunday
    calm = stocks(3, 1260, seed=3)
    wild = calm * np.repeat([1, 30], [1258, 2])
    results = []
    for returns in (calm, wild):
        coins = [series(f"C{i}", own, days) for i, own in enumerate(returns)]
        made = pf.forecast(pl.concat([panel(stocks(8, 901)), *coins]))
        results.append(made.filter(pl.col("ticker") > "S", date=days[-1].item() + date.resolution))
    assert results[0]["value_at_risk"].count() == 8
    assert results[0].equals(results[1])


@pytest.mark.parametrize("day", [0, 10, 1000])
@pytest.mark.parametrize("absurd", [-7.0, 1e9, -1e100])
def test_one_absurd_return_is_soon_forgotten(day, absurd):
    clean = stocks(1, 1300)[0]
    dirty = np.where(np.arange(1300) == day, absurd, clean)
    ratio = np.divide(*(pf.forecast(series("A", x))["expected_shortfall"] for x in (dirty, clean)))
    assert ratio.max() < 3
    assert ratio[-200:].to_numpy() == pytest.approx(1, abs=0.15)


def test_stale_prices_do_not_melt_the_forecast():
    returns = stocks(1, 1500)[0]
    clean = pf.forecast(series("A", returns))["value_at_risk"]
    returns[800:1200] = 0.0
    stale = pf.forecast(series("A", returns))["value_at_risk"]
    assert stale[800:].min() > 0.5 * clean[800:].median()
    assert stale[-200:].to_numpy() == pytest.approx(clean[-200:], rel=0.15)


def test_ten_days_allow_for_reversion():
    """GARCH's ten-day variance is a closed form: the sum of 1 + 0.95^k (σ² - 1)."""
    returns, volatility = garch(100, 1500, 0.1, 0.85, 30)
    one, ten = (
        matrix(pf.forecast(panel(returns), horizon=h), "volatility", 100)[:, 700:] for h in (1, 10)
    )
    today = volatility[:, 700:]
    truth = np.sqrt(sum(1 + 0.95**k * (today**2 - 1) for k in range(10)))
    for days in (today > 1.5, today < 0.8):
        assert np.median((ten / truth)[days]) == pytest.approx(1, abs=0.1)
    assert np.median((ten / one)[today > 1.5]) < 0.96 * np.sqrt(10)
    assert np.median((ten / one)[today < 0.8]) > np.sqrt(10)


def test_ten_days_of_trending_returns_are_wider_than_the_root_of_time():
    """Sums of ten terms of e(t) + e(t - 1) have the variance 38, where √10 would give 20."""
    shocks = np.random.default_rng(0).normal(size=3001)
    made = pf.forecast(series("A", shocks[1:] + shocks[:-1]), horizon=10)
    assert made["volatility"][1300:].mean() == pytest.approx(np.sqrt(38), rel=0.1)


def test_the_index_alone_beats_ewma(real_data):
    prices = pl.read_parquet(real_data / "sp500_index.parquet").sort("date")
    index = prices.select("date", pf.returns("close").alias("return"))
    for eps in (0.05, 0.025, 0.01):
        table = pf.compare_forecasters(index, eps=eps, start=date(2003, 1, 1))
        assert table["forecaster"][:2].to_list() == ["adaptive", "filtered"]
