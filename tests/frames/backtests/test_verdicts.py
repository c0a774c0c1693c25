"""The tests of one series against published values, arch, scipy and literal versions."""

import math
from datetime import date

import numpy as np
import polars as pl
import pytest
from arch.univariate import backtest as arch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import literal
import pelve_frames as pf


def scored(losses, eps, window_size=500, start=None, **forecasts):
    frame = pl.DataFrame({"date": range(len(losses)), "loss": losses, **forecasts})
    return pf.score_forecasts(frame, eps, window_size=window_size, losses=True, start=start)


def findings(losses, eps, **forecasts):
    return {row["test"]: row for row in scored(losses, eps, **forecasts).tests.to_dicts()}


def of_breaches(days, breaches, eps):
    losses = np.zeros(days)
    losses[list(breaches)] = 2
    return findings(losses, eps, value_at_risk=1.0)


def statistic_and_p(row):
    return row["statistic"], row["p_value"]


@pytest.mark.parametrize(
    ("breaches", "days", "eps", "published"),
    [
        (57, 1043, 0.05, (0.46147, 0.49694)),
        (17, 1043, 0.01, (3.5118, 0.060933)),
        (3, 250, 0.01, (0.09494, 0.75799)),
    ],
)
def test_kupiec_matches_the_mathworks_manual(breaches, days, eps, published):
    row = of_breaches(days, range(breaches), eps)["kupiec"]
    assert statistic_and_p(row) == pytest.approx(published, rel=3e-5)


def test_christoffersen_matches_the_mathworks_manual():
    # 53 runs, four of them two days long: n00 = 932, n01 = n10 = 53, n11 = 4.
    found = of_breaches(1043, [*range(10, 540, 10), 11, 21, 31, 41], 0.05)
    assert statistic_and_p(found["independence"]) == pytest.approx((0.25866, 0.61104), abs=1e-5)
    assert statistic_and_p(found["christoffersen"]) == pytest.approx((0.72013, 0.69763), abs=1e-5)


@pytest.mark.parametrize(("days", "least", "most"), [(510, 2, 10), (1000, 5, 16)])
def test_kupiecs_own_regions(days, least, most):
    counts = (least - 1, least, most, most + 1)
    outcomes = [of_breaches(days, range(count), 0.01)["kupiec"]["outcome"] for count in counts]
    assert outcomes == ["reject", "pass", "pass", "reject"]


@pytest.mark.parametrize(
    ("breaches", "zone", "cumulative"),
    [(4, "Green", 0.8922), (5, "Yellow", 0.9588), (9, "Yellow", 0.9997), (10, "Red", 0.9999)],
)
def test_zones_match_the_basel_committees_table(breaches, zone, cumulative):
    row = of_breaches(400, [*range(100), *range(150, 150 + breaches)], 0.01)["traffic_light"]
    assert (row["verdict"].split()[0], round(row["statistic"], 4)) == (zone, cumulative)


@settings(max_examples=40)
@given(
    breaches=st.sets(st.integers(0, 299), min_size=1, max_size=60),
    eps=st.sampled_from([0.01, 0.05, 0.2]),
)
def test_var_tests_match_arch(breaches, eps):
    found = of_breaches(300, breaches, eps)
    returns, var = [-2.0 * (day in breaches) for day in range(300)], np.ones(300)
    for test, theirs in {
        "kupiec": arch.kupiec_pof(returns, var, eps),
        "independence": arch.christoffersen_independence(returns, var),
        "christoffersen": arch.christoffersen_conditional_coverage(returns, var, eps),
    }.items():
        assert statistic_and_p(found[test]) == pytest.approx((theirs.stat, theirs.pval), abs=1e-6)
    light, row = arch.traffic_light(returns, var, eps), found["traffic_light"]
    assert row["verdict"].lower().startswith(light.zone)
    assert statistic_and_p(row) == pytest.approx((light.probability, light.type1_error))


@pytest.mark.parametrize(("z2", "rounding", "level"), [(-0.70, 0.005, 0.05), (-1.8, 0.05, 0.0001)])
def test_z2_has_acerbi_and_szekelys_critical_values(z2, rounding, level):
    # 250 days at 2.5%, with breaches spread like those of a normal distribution.
    tail = stats.norm.isf(0.025 * (np.arange(12) + 0.5) / 12)

    def p_value(statistic):
        es = tail.sum() / (250 * 0.025 * (1 - statistic))
        found = findings([*tail, *[0.0] * 238], 0.025, value_at_risk=1.0, expected_shortfall=es)
        assert found["acerbi_szekely"]["statistic"] == pytest.approx(statistic)
        return found["acerbi_szekely"]["p_value"]

    assert p_value(z2 - rounding) < level < p_value(z2 + rounding)


def test_the_pelve_test_is_scipys_t_test_and_tells_e_from_two():
    # Exponential losses have VaR(t) = -log t and a PELVE of e.
    rng = np.random.default_rng(0)
    scales = rng.uniform(1, 2, 20_000)
    losses, var = rng.exponential(scales), -math.log(0.05) * scales
    for pelve, verdict in ((math.e, "No sign"), (2, "too low"), (3.5, "too high")):
        q = -math.log(0.05 * pelve) * scales
        found = findings(losses, 0.05, value_at_risk=var, pelve=pelve, pelve_value_at_risk=q)
        theirs = stats.ttest_1samp(q + np.maximum(losses - q, 0) / (0.05 * pelve) - var, 0)
        assert statistic_and_p(found["pelve"]) == pytest.approx(tuple(theirs))
        assert verdict in found["pelve"]["verdict"]
        assert found["realised_pelve"]["observed"] == pytest.approx(math.e, abs=0.1)
        assert found["realised_pelve"]["expected"] == pytest.approx(pelve)


def literal_e_processes(losses, var, es, tails, window_size, start):
    def e_value(loss, day):
        return max(loss - var[day], 0) / (tails[day] * (es[day] - var[day]))

    def stake(values):
        spread = sum((e - 1) ** 2 for e in values)
        return min(max(sum(e - 1 for e in values) / spread, 0), 0.5) if spread else 0

    gree = grel = 1
    for day in range(start, len(losses)):
        if math.isnan(losses[day] + var[day]):
            continue
        past = [s for s in range(max(0, day - window_size), day) if not math.isnan(losses[s])]
        gain = e_value(losses[day], day) - 1
        gree *= 1 + gain * stake([e_value(losses[s], s) for s in past if not math.isnan(var[s])])
        grel *= 1 + gain * stake([e_value(losses[s], day) for s in past])
        yield gree, grel, (gree + grel) / 2


@settings(max_examples=12)
@given(seed=st.integers(0, 999), window_size=st.integers(1, 320), start=st.integers(0, 250))
def test_e_processes_match_the_literal_products(seed, window_size, start):
    rng = np.random.default_rng(seed)
    losses = rng.standard_t(3, 300) * rng.choice([1, np.nan, 1e6], 300, p=[0.945, 0.05, 0.005])
    var = rng.choice([0.8, 1.2, np.nan], 30, p=[0.45, 0.45, 0.1]).repeat(10)
    es, q, pelve = var + rng.uniform(0.2, 1, 300), var - 0.5, rng.uniform(2, 3, 300)
    forecasts = {"expected_shortfall": es, "pelve": pelve, "pelve_value_at_risk": q}
    found = scored(losses, 0.1, window_size, start, value_at_risk=var, **forecasts).forecasts
    for claim, terms in {"es": (var, es, [0.1] * 300), "pelve": (q, var, pelve * 0.1)}.items():
        expected = np.array([*literal_e_processes(losses, *terms, window_size, start)])
        columns = found.select(f"{claim}_{rule}" for rule in ("gree", "grel", "grem"))
        np.testing.assert_allclose(columns.to_numpy(), expected, rtol=1e-9)


def test_nasdaq_crossing_days(real_data):
    """The days that a separate implementation finds on Wang, Wang and Ziegel's file."""
    prices = pl.read_csv(real_data / "nasdaq_1996_2021.csv", try_parse_dates=True).sort("Date")
    losses = -np.diff(np.log(prices["Adj Close"].to_numpy()))
    windows = np.lib.stride_tricks.sliding_window_view(losses, 500)[:-1]
    var = np.quantile(windows, 0.975, axis=1)
    es = np.mean(windows, axis=1, where=windows >= var[:, None])
    columns = {"loss": losses[500:], "value_at_risk": var, "expected_shortfall": es}
    frame = pl.DataFrame({"date": prices["Date"][501:], **columns})
    result = pf.score_forecasts(frame, 0.025, losses=True, start=date(2005, 1, 3))
    for rule, days in {"es_grem": [757, 863, 932], "es_gree": [720, 759, 877]}.items():
        assert [(result.forecasts[rule] >= level).arg_max() + 1 for level in (2, 5, 10)] == days
    assert f"passed 2 on {result.forecasts['date'][756]}" in str(result)


FULL = {"value_at_risk": 1, "expected_shortfall": 2, "pelve": 2.5, "pelve_value_at_risk": 0.5}
FLAT = dict.fromkeys(FULL, 1)
ENDLESS = FULL | {"pelve": math.inf}


@pytest.mark.parametrize(
    ("losses", "forecasts", "test", "verdict"),
    [
        ([0] * 300, FULL, "kupiec", "VaR is too high: 0 breaches"),
        ([1] * 300, FULL, "independence", "no day is a breach"),
        ([0] * 300, FULL, "pelve", "too high"),
        ([9] * 3000, FULL, "independence", "every day is a breach"),
        ([9] * 3000, FULL, "es_e_process", "it ends at 1e+300"),
        ([9] * 300, FULL, "acerbi_szekely", "ES is too low"),
        ([0], FULL, "kupiec", "in 1 day, less than one breach"),
        ([0, 3] * 20, FULL, "kupiec", "the p-value is rough"),
        ([0, 3] * 20, FULL, "independence", "spaced too evenly"),
        ([0, 3] * 20, FULL, "pelve", "5.0 days are expected"),
        ([0] * 249, FULL, "traffic_light", "need 250 days"),
        ([None] * 9, FULL, "kupiec", "no day has both"),
        ([0, 3] * 150, ENDLESS, "pelve", "infinite on every day"),
        ([0, 3] * 150, FULL | {"pelve": [2.5, 2.5, math.inf] * 100}, "pelve", "100 days of inf"),
        ([0] * 299 + [900], FULL, "realised_pelve", "is infinite"),
        ([0] * 300, FLAT, "pelve", "the tail is flat"),
        ([0, 3] * 150, FLAT, "es_e_process", "evidence that ES was too low"),
        ([0] * 300, {"value_at_risk": 1}, "es_e_process", "no day has a forecast of ES"),
        ([0] * 300, {"value_at_risk": 1, "pelve": 3}, "pelve", "needs `pelve_value_at_risk`"),
        ([-5] * 300, {"value_at_risk": -2, "expected_shortfall": -1}, "acerbi_szekely", "positive"),
    ],
)
def test_extreme_cases_have_a_stated_outcome(losses, forecasts, test, verdict):
    result = scored(losses, 0.05, **forecasts)
    assert verdict in result.tests.filter(test=test)["verdict"].item()
    for table in (result.forecasts, result.tests, result.summary):
        assert not table.select(pl.any_horizontal(pl.col(pl.Float64).is_nan().any())).item()
    untested = result.tests.filter(outcome="untested")
    assert untested["p_value"].count() == untested["statistic"].count() == 0
    assert all(math.isfinite(e) for e in literal.valid(result.forecasts["es_grem"]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"expected_shortfall": 0.9}, "below its `value_at_risk` on 0"),
        ({"pelve": 0.5}, "outside 1 to"),
        ({"pelve": 30}, "outside 1 to"),
        ({"pelve_value_at_risk": 1.5}, "above its `value_at_risk`"),
        ({"value_at_risk": -2, "pelve_value_at_risk": None}, "negate the forecasts"),
    ],
)
def test_impossible_forecasts_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        scored([1, -1, 0], 0.05, **FULL | changes)
