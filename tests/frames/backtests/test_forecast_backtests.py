"""Backtests and comparisons of the models of `pf.forecast`."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import pelve_frames as pf
from forecast_panels import garch, panel, series, stocks, untidy
from pelve_frames._backtests.model_forecasts import backtest_stored

PANEL = panel(stocks(3, 1200))
UNTIDY = untidy(1600).filter(pl.col("date") < date(2007, 3, 1))


def assert_same(left, right):
    for table in ("forecasts", "tests", "summary"):
        assert_frame_equal(getattr(left, table), getattr(right, table))


def assert_same_but_for_pit(left, right):
    """A model gives no `pit`. The overall verdict's words count the tests that need it."""
    assert_frame_equal(left.forecasts.drop("pit"), right.forecasts.drop("pit"))
    words = pl.when(pl.col("test") != "overall").then("verdict")
    shared = ~pl.col("test").str.starts_with("du_escanciano")
    for tables in ((left.tests, right.tests), (left.summary, right.summary)):
        assert_frame_equal(*(table.filter(shared).with_columns(words) for table in tables))


@pytest.mark.parametrize("model", ["adaptive", "ewma", "historical"])
def test_a_models_backtest_scores_its_shifted_forecasts(model):
    made = pf.forecast(UNTIDY, 0.025, model=model)
    shifted = made.with_columns(pl.exclude("date", "ticker").shift().over("ticker"))
    # A forecast that a user brings for a day without a return would be an exception.
    due = pl.when(pl.col("return").is_not_nan()).then("value_at_risk")
    days = shifted.join(UNTIDY, on=["date", "ticker"]).with_columns(due)
    expected = pf.score_forecasts(days, 0.025)
    assert_same(pf.backtest(UNTIDY, eps=0.025, model=model), expected)


@pytest.mark.parametrize("horizon", [1, 10])
def test_stored_forecasts_give_the_models_backtest(horizon):
    stored = pf.forecast(UNTIDY, horizon=horizon).drop_nulls("value_at_risk").reverse()
    options = {"horizon": horizon, "start": date(2003, 1, 1)}
    expected = pf.backtest(UNTIDY, model="adaptive", **options)
    assert_same(backtest_stored(UNTIDY, stored, 0.05, **options), expected)


def test_the_window_models_repeat_the_backtests_without_a_model():
    assert_same_but_for_pit(pf.backtest(PANEL, 250, model="historical"), pf.backtest(PANEL, 250))
    filtered = pf.backtest(PANEL, volatility=pf.ewma_volatility("return"))
    assert_same_but_for_pit(pf.backtest(PANEL, model="ewma"), filtered)
    assert_same(pf.backtest(PANEL, horizon=5), pf.backtest(PANEL, horizon=5, model="historical"))


def test_periods_do_not_overlap_and_meet_the_forecast_made_before_them():
    returns = stocks(1, 900)[0]
    returns[[0, 503, 504]] = np.nan
    frame = pl.DataFrame({"date": range(900), "return": returns}, nan_to_null=True)
    result = pf.backtest(frame, model="adaptive", horizon=10)
    made, ends = pf.forecast(frame, horizon=10), result.forecasts["date"].to_list()
    assert sorted(np.diff(ends)) == [10] * (len(ends) - 2) + [12]
    for before, row in zip(ends, result.forecasts[1:].iter_rows(named=True), strict=False):
        assert row["loss"] == pytest.approx(-np.nansum(returns[before + 1 : row["date"] + 1]))
        assert row["value_at_risk"] == made["value_at_risk"][before]
    verdict = result.tests.filter(test="traffic_light")["verdict"].item()
    assert f"need 250 10-day periods, and there are {len(ends)}" in verdict


def test_a_panels_periods_end_on_the_same_dates():
    late = PANEL.remove((pl.col("ticker") == "S001") & (pl.col("date") < date(2001, 1, 18)))
    result = pf.backtest(late, model="adaptive", horizon=10, start=date(2003, 1, 1))
    assert result.forecasts["date"].value_counts()["count"].unique().to_list() == [3]


def test_true_ten_day_forecasts_are_rejected_one_time_in_twenty():
    """The sum of ten standard normal returns is normal with the variance 10."""
    frame = panel(np.random.default_rng(0).normal(size=(200, 4000)))
    var, es = np.sqrt(10) * np.array(
        [stats.norm.isf(0.1), stats.norm.pdf(stats.norm.isf(0.1)) / 0.1]
    )
    true = frame.with_columns(
        value_at_risk=var, expected_shortfall=es, pelve=None, pelve_value_at_risk=None
    )
    rejected = dict(
        backtest_stored(frame, true, 0.1, horizon=10).summary["test", "rejected"].rows()
    )
    for test in ("kupiec", "independence", "acerbi_szekely"):
        assert 2 <= rejected[test] <= 20  # 10 are expected, with a standard deviation of 3


@pytest.mark.parametrize("days", [1, 7, 100])
def test_a_short_history_is_not_tested(days):
    result = pf.backtest(PANEL.group_by("ticker").head(days), model="adaptive", horizon=10)
    assert result.summary["outcome"].unique().to_list() == ["untested"]


def test_the_comparison_scores_the_adaptive_model_as_it_would_a_users():
    frame = series("A", garch(1, 3000)[0][0])
    table = pf.compare_forecasters(frame)
    own = {"adaptive": pf.backtest(frame, model="adaptive").forecasts}
    assert_frame_equal(table, pf.compare_forecasters(frame, others=own))
    assert table.filter(forecaster="adaptive")["verdict"].item() == "Better than empirical."


def test_the_adaptive_model_does_not_narrow_the_rows_that_are_compared():
    frame = series("A", garch(1, 3000)[0][0])
    table = pf.compare_forecasters(frame, 200)
    assert table["days"].unique().to_list() == [3000 - 220]
    missing = pf.forecast(frame)["pelve"].null_count() + 1 - 220
    assert f"forecast on {missing} rows" in table.filter(forecaster="adaptive")["verdict"].item()
    assert "adaptive" not in pf.compare_forecasters(frame.head(400), 200)["forecaster"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "adaptive", "volatility": "return"}, "`volatility` .* `model='adaptive'`"),
        ({"model": "ewma", "method": "smoothed"}, "`method` applies only"),
        ({"model": "historical", "min_samples": 100}, "`min_samples` applies only"),
        ({"horizon": 10, "fixed_pelve": 2.5}, "`fixed_pelve` .* `horizon=10`"),
        ({"model": ""}, "`model` must be one of"),
        ({"horizon": 0}, "`horizon` must be at least 1"),
        ({"model": "ewma", "window_size": 10}, "`eps` must be at least 0.1"),
    ],
)
def test_conflicting_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        pf.backtest(PANEL, **arguments)
