"""`pf.forecast` against its definition, and the properties that every model has."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import literal
import literal_forecast
import pelve_frames as pf
from forecast_panels import panel, series, stocks, untidy

MODELS = ("adaptive", "ewma", "historical")
SCALED = ["volatility", "value_at_risk", "expected_shortfall", "pelve_value_at_risk"]
UNTIDY = untidy()
ONE = series("A", stocks(1, 900)[0])


@pytest.fixture(scope="module")
def literal_series():
    return literal_forecast.filtered(
        {
            name: rows.select("date", -pl.col("return")).rows()
            for (name,), rows in UNTIDY.partition_by("ticker", as_dict=True).items()
        }
    )


@pytest.mark.parametrize(("eps", "horizon"), [(0.05, 1), (0.002, 1), (0.025, 10)])
def test_adaptive_equals_the_literal_definition(literal_series, eps, horizon):
    made = pf.forecast(UNTIDY, eps, horizon=horizon)
    cases = [
        ("S000", date(2001, 9, 3)),  # too early
        ("S000", date(2004, 7, 1)),  # just after an absurd return
        ("S001", date(2003, 2, 3)),  # stale
        ("S002", date(2005, 1, 3)),  # missing
        ("S003", date(2003, 9, 22)),  # new regimes
        ("S004", date(2010, 1, 4)),
        ("S008", date(2009, 1, 5)),
        ("S009", date(2006, 1, 2)),
        ("S010", date(2008, 12, 1)),
        ("COIN", date(2009, 5, 3)),  # a Sunday
    ]
    known = 0
    for name, day in cases:
        expected = literal_forecast.forecast(literal_series, name, day, eps, horizon)
        found = made.filter(ticker=name, date=day).row(0)[2:]
        np.testing.assert_allclose(np.array(found, float), np.array(expected, float), rtol=1e-7)
        known += expected[0] is not None
    assert 6 <= known < len(cases)


@pytest.mark.parametrize(
    ("model", "tail"), [("historical", pf.rolling_tail), ("ewma", pf.rolling_filtered_tail)]
)
def test_the_window_models_are_the_rolling_expressions(model, tail):
    expected = ONE.select(tail("return", 500, eps=0.025)).unnest("return")
    made = pf.forecast(ONE, 0.025, model=model)
    assert_frame_equal(made.select(expected.columns), expected, rel_tol=1e-11)
    volatility = {"historical": pl.col("return").rolling_std(500, ddof=0)}
    volatility = ONE.select(volatility.get(model, pf.ewma_volatility("return"))).to_series()
    assert made["volatility"][600:].to_list() == pytest.approx(volatility[600:].to_list())


def test_the_historical_interval_is_the_serial_one():
    interval = pf.rolling_pelve_interval("return", 500, dependence="serial")
    expected = ONE.select(interval).unnest("return").select("lower", "upper")
    assert_frame_equal(pf.forecast(ONE, model="historical").select("lower", "upper"), expected)


@pytest.mark.parametrize("model", ["historical", "ewma"])
def test_a_window_of_ten_day_losses_is_literal(model):
    losses, scales = -ONE["return"].to_numpy(), np.ones(900)
    if model == "ewma":
        scales = ONE.select(pf.ewma_volatility("return")).to_series().to_numpy()
    residuals = [losses[end - 9 : end + 1].sum() / scales[end - 10] for end in range(400, 900)]
    var, es, pelve = literal.tail(residuals, 0.05)
    made = pf.forecast(ONE, model=model, horizon=10)
    last = made.select("value_at_risk", "expected_shortfall", "pelve").row(-1)
    assert last == pytest.approx((var * scales[-1], es * scales[-1], pelve))


def test_the_columns_agree_with_each_other_across_tails():
    frame = panel(stocks(6, 500))
    first = pf.forecast(frame, 0.01).row(-1, named=True)
    wider = pf.forecast(frame, first["pelve"] * 0.01).row(-1, named=True)
    assert wider["expected_shortfall"] == pytest.approx(first["value_at_risk"], rel=1e-12)
    assert wider["value_at_risk"] == pytest.approx(first["pelve_value_at_risk"], rel=1e-12)
    assert wider["volatility"] == first["volatility"]


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("model", MODELS)
def test_later_rows_and_listings_change_nothing_earlier(model, horizon):
    whole = pf.forecast(UNTIDY, model=model, horizon=horizon)
    for day in (date(2005, 12, 30), date(2008, 3, 15)):
        early = pl.col("date") <= day
        part = pf.forecast(UNTIDY.filter(early), model=model, horizon=horizon)
        assert part["pelve"].count() > 1000
        assert_frame_equal(part, whole.filter(early), rel_tol=1e-12, abs_tol=0)


@pytest.mark.parametrize("model", MODELS)
def test_order_units_and_sign_do_not_matter(model):
    expected = pf.forecast(UNTIDY, model=model)
    other = UNTIDY.sample(fraction=1, shuffle=True, seed=0).lazy()
    other = other.select("date", portfolio="ticker", loss=-1e6 * pl.col("return"))
    made = pf.forecast(other, model=model, losses=True).rename({"portfolio": "ticker"})
    assert_frame_equal(made.with_columns(pl.col(SCALED) / 1e6), expected, rel_tol=1e-9, abs_tol=0)


def test_day_numbers_may_be_in_any_unit():
    days = pl.DataFrame({"date": range(900), "return": ONE["return"]})
    made = pf.forecast(days)
    assert made.columns[:2] == ["date", "volatility"]
    assert made["pelve"].count() > 600
    seconds = pf.forecast(days.with_columns(pl.col("date") * 86_400 + 10**9))
    assert_frame_equal(seconds.drop("date"), made.drop("date"))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("returns", [[0.01], [None] * 700, ONE["return"][:260].to_list()])
def test_too_little_data_gives_null(model, returns):
    made = pf.forecast(series("A", returns), model=model, horizon=2).drop("date", "ticker")
    assert made.null_count().row(0) == (len(returns),) * 7


def test_a_price_that_never_moves_has_no_adaptive_forecast():
    assert pf.forecast(series("A", np.zeros(900)))["value_at_risk"].count() == 0


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    count=st.sampled_from([1, 7]),
    eps=st.sampled_from([0.001, 0.01, 0.05, 0.3, 0.5]),
    horizon=st.sampled_from([1, 2, 30]),
    tick=st.sampled_from([1e-12, 0.01, 0.03]),
    drift=st.sampled_from([0.0, 0.05, -0.05]),
    outlier=st.sampled_from([0.0, -1e100, 1e5]),
)
def test_any_forecast_is_coherent(seed, count, eps, horizon, tick, drift, outlier):
    returns = (stocks(count, 1100, seed, df=3) / tick).round() * tick + drift
    returns[0, seed % 1100] = outlier
    made = pf.forecast(panel(returns), eps, horizon=horizon)
    var, pelve = pl.col("value_at_risk"), pl.col("pelve")
    rules = made.select(
        finite=pl.all_horizontal(pl.col(*SCALED, "lower", "upper").is_finite()),
        together=var.is_null() == pelve.is_null(),
        shortfall=pl.col("expected_shortfall") >= var,
        wider=pl.col("pelve_value_at_risk") <= var,
        range=pelve.is_between(1, 1 / eps) | pelve.is_infinite(),
        interval=pelve.is_between("lower", "upper") & (pl.col("lower") >= 1),
    )
    assert [name for name in rules.columns if not rules[name].all()] == []


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"eps": 0.99}, ValueError, "1 - eps"),
        ({"eps": 0.0005}, ValueError, "at least 0.001"),
        ({"eps": 0.001, "model": "ewma"}, ValueError, "at least 0.002"),
        ({"eps": [0.05]}, TypeError, "must be a number"),
        ({"model": "garch"}, ValueError, "'adaptive', 'ewma', 'historical'"),
        ({"horizon": 0}, ValueError, "at least 1"),
        ({"horizon": 31}, ValueError, "at most 30"),
        ({"horizon": 2.5}, TypeError, "whole number"),
        ({"losses": "yes"}, TypeError, "True or False"),
        ({"frame": ONE.clear()}, ValueError, "no rows"),
        ({"frame": ONE.drop("return")}, ValueError, "lacks the columns"),
        ({"frame": pl.concat([ONE, ONE])}, ValueError, "more than one row"),
        ({"frame": series("A", [np.inf])}, ValueError, "infinite"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        pf.forecast(**{"frame": ONE} | arguments)
