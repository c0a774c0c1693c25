"""Forecasts against the literal definitions, and against any sight of the future."""

import math
import pickle
import subprocess
import sys
from datetime import date
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from arch.univariate import GARCH, ZeroMean
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import literal
import pelve_frames as pf

EWMA = pf.ewma_volatility("return")
MEASURES = ["value_at_risk", "expected_shortfall", "pelve"]


def series(days=400, seed=0):
    returns = np.random.default_rng(seed).standard_t(4, days) / 100
    return pl.DataFrame({"date": np.busday_offset("2020-01-01", range(days)), "return": returns})


@settings(max_examples=25)
@given(
    losses=st.lists(st.integers(-6, 12) | st.none(), min_size=12, max_size=40),
    eps=st.sampled_from([0.15, 0.25, 0.5]),
    method=st.sampled_from(["empirical", "smoothed"]),
    fixed=st.sampled_from([None, 1.5, 2]),
)
def test_forecasts_are_the_literal_measures_of_earlier_rows(losses, eps, method, fixed):
    frame = pl.DataFrame({"date": range(len(losses)), "loss": losses})
    options = {"method": method, "fixed_pelve": fixed, "min_samples": 7, "losses": True}
    found = {
        row["date"]: row for row in pf.backtest(frame, 10, eps, **options).forecasts.to_dicts()
    }
    for day, loss in enumerate(losses):
        past = literal.valid(losses[max(0, day - 10) : day])
        var, es, pelve = literal.tail(past, eps, method, 7)
        assert (day in found) == (var is not None and loss is not None)
        if day not in found:
            continue
        row, pelve = found[day], fixed or pelve
        assert [row[name] for name in MEASURES] == literal.close_to([var, es, pelve], abs=1e-12)
        assert row["breach"] == (loss > row["value_at_risk"])
        quantile = None
        if pelve < math.inf:  # rounded, since the empirical quantile jumps at whole counts
            tail = min(1, Fraction(row["pelve"] * eps).limit_denominator(10**9))
            quantile = float(literal.quantile(literal.quantile_pieces(past, method), tail))
        assert [row["pelve_value_at_risk"]] == literal.close_to([quantile], abs=1e-7)


def test_var_at_pelves_level_matches_numpy_across_blocks_and_regimes():
    returns = series(5000)["return"].to_numpy() * np.repeat([1, 30, 0.1, 1, 5], 1000)
    frame = pl.DataFrame({"date": range(5000), "return": returns})
    rows = pf.backtest(frame, 200, method="smoothed").forecasts[::7]
    expected = [
        np.quantile(-returns[day - 200 : day], 1 - 0.05 * pelve)
        for day, pelve in rows.select("date", "pelve").rows()
    ]
    assert rows["pelve_value_at_risk"].to_list() == literal.close_to(expected)


@pytest.mark.parametrize(
    "volatility",
    [None, EWMA, pf.garch_volatility("return", 150, min_samples=100, refit_every=120)],
    ids=["plain", "ewma", "garch"],
)
@pytest.mark.parametrize("row", [219, 301])
def test_changing_the_future_changes_no_forecast(volatility, row):
    frame = series()
    day = frame["date"][row]
    crash = pl.when(pl.col("date") >= day).then(-0.3 - pl.col("return")).otherwise("return")
    before, after, cut = (
        pf.backtest(rows, 60, volatility=volatility).forecasts
        for rows in (frame, frame.with_columns(crash.alias("return")), frame.head(row))
    )
    for other in (after, cut):
        assert_frame_equal(other.filter(pl.col("date") < day), cut, check_exact=True)
    assert_frame_equal(before.head(cut.height), cut, check_exact=True)
    forecasts = [*MEASURES, "pelve_value_at_risk"]
    assert before.select(forecasts).row(cut.height) == after.select(forecasts).row(cut.height)
    assert (
        before["expected_shortfall"][cut.height + 1] < after["expected_shortfall"][cut.height + 1]
    )


@pytest.mark.parametrize("key", ["ticker", "portfolio"])
def test_a_shuffled_panel_gives_each_series_its_own_result(key):
    parts = {"A": series(300, 1), "B": series(400, 2)[50:], "C": series(30, 3)}
    panel = pl.concat(part.with_columns(pl.lit(name).alias(key)) for name, part in parts.items())
    shuffled = panel.sample(fraction=1, shuffle=True, seed=0).lazy()
    result = pf.backtest(shuffled, 60, volatility=EWMA)
    for name, part in parts.items():
        alone = pf.backtest(part, 60, volatility=EWMA)
        assert_frame_equal(result.forecasts.filter(**{key: name}).drop(key), alone.forecasts)
        own = result.tests.filter(**{key: name}).drop(key, "q_value")
        assert_frame_equal(own, alone.tests.drop("q_value"))
    assert result.summary["series"].max() == 2


def test_two_windows_before_the_start_are_all_that_matters():
    frame = series()
    whole, short = (pf.backtest(f, 60, start=frame["date"][200]) for f in (frame, frame[80:]))
    assert whole.forecasts["date"].to_list() == frame["date"][200:].to_list()
    assert_frame_equal(whole.forecasts, short.forecasts)
    assert_frame_equal(whole.tests, short.tests)


def test_ewma_is_the_weighted_mean_of_squares():
    returns = [None, *series(40)["return"], None, math.nan, 0.02]
    expected = []
    for row in range(len(returns)):
        past = np.array(literal.valid(returns[: row + 1]))[::-1]
        weights = 0.9 ** np.arange(past.size)
        expected.append(np.average(past**2, weights=weights) ** 0.5 if past.size >= 5 else None)
    found = pl.DataFrame({"r": returns}).select(pf.ewma_volatility("r", decay=0.9, min_samples=5))
    assert found["r"].to_list() == literal.close_to(expected)


def test_garch_gives_archs_own_forecasts():
    shocks, returns, variance = np.random.default_rng(1).normal(size=700), [], 1.0
    for shock in shocks:
        returns.append(shock * variance**0.5)
        variance = 0.05 + 0.15 * returns[-1] ** 2 + 0.8 * variance
    fit = ZeroMean(np.array(returns), volatility=GARCH()).fit(last_obs=500, disp="off")
    expected = np.sqrt(fit.forecast(start=499).variance.to_numpy()[-201:, 0]) / 100
    frame = pl.DataFrame({"r": returns}) / 100
    found = frame.select(pf.garch_volatility("r", min_samples=500))["r"]
    assert found.null_count() == 499
    assert found[499:].to_numpy() == pytest.approx(expected, rel=1e-3)


def test_the_filtered_tail_is_the_literal_tail_of_residuals_and_the_next_days_forecast():
    frame = series(120).with_columns(sigma=EWMA, tail=pf.rolling_filtered_tail("return", 40))
    residuals = frame.select(-pl.col("return") / pl.col("sigma").shift())["return"].to_list()
    for row in (59, 90, 119):
        var, es, pelve = literal.tail(literal.window(residuals, row, 40), 0.05)
        sigma = frame["sigma"][row]
        assert list(frame["tail"][row].values()) == literal.close_to(
            [var * sigma, es * sigma, pelve]
        )
    ahead = frame.select(pl.col("tail").shift()).unnest("tail").drop_nulls()
    forecasts = pf.backtest(series(120), 40, volatility=EWMA).forecasts
    assert_frame_equal(forecasts.select(MEASURES), ahead)


def test_prices_that_have_not_moved_give_no_filtered_forecast():
    frame = pl.DataFrame({"r": [0.0] * 300})
    assert frame.select(pf.rolling_filtered_tail("r", 40)).unnest("r").count().row(0) == (0, 0, 0)
    assert frame.select(pf.garch_volatility("r"))["r"].count() == 0


def test_expressions_survive_pickling_and_run_under_over():
    garch = pl.col("return").risk.garch_volatility(min_samples=100)
    tail = pl.col("return").risk.rolling_filtered_tail(40, volatility=garch)
    panel = pl.concat(series(200, seed).with_columns(ticker=seed) for seed in (0, 1)).reverse()
    restored = pickle.loads(pickle.dumps(tail)).over("ticker", order_by="date")
    found = panel.lazy().with_columns(restored).collect(engine="streaming")
    expected = series(200, 1).select(tail).unnest("return")
    assert expected["pelve"].count() == 61
    assert_frame_equal(found.filter(ticker=1).sort("date")["return"].struct.unnest(), expected)


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, pelve_frames; print({'numba', 'scipy', 'arch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_garch_without_arch_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "arch", None)
    with pytest.raises(ImportError, match=r"pip install arch"):
        pf.garch_volatility("return")


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (series(), {"eps": 0.99}, "1 - eps"),
        (series(), {"window_size": 10}, "at least 20 rows"),
        (series(), {"fixed_pelve": 25}, "from 1 to 1 / eps"),
        (series(), {"volatility": "ewma"}, "pf.ewma_volatility"),
        (series(), {"volatility": "return"}, "no standard deviation"),
        (series(), {"start": "2020-06-01"}, "`start` must be like"),
        (series().with_columns(date=pl.int_range(400)), {"start": date.min}, "`start` must be"),
        (series().rename({"return": "loss"}), {}, "losses=True"),
        (series().drop("date"), {}, "lacks the columns"),
        (series().clear(), {}, "no rows"),
        (series().with_columns(ticker=None), {}, "without a ticker"),
        (series().cast({"date": pl.String}), {}, "must hold dates"),
        (pl.concat([series(), series()]), {}, "more than one row on 2020-01-01.*`ticker`"),
        (series().with_columns(pl.col("return") / 0), {}, "zero price"),
    ],
)
def test_bad_input_is_refused_with_its_cause(frame, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pf.backtest(frame, **options)
