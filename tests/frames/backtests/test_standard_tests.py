"""Duration, dynamic quantile, calibration, residuals and Du-Escanciano, against published runs."""

import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import pelve_frames as pf
from pelve_frames._backtests.calibration_tests import calibration_statistic
from pelve_frames._backtests.timing_tests import dynamic_quantile_statistic
from simulated_forecasts import true_forecasts, verdicts

STANDARD = [
    *("duration", "dynamic_quantile", "conditional_calibration", "exceedance_residuals"),
    *("du_escanciano", "du_escanciano_conditional"),
]
CASES = [f"{kind}_{n}" for kind in ("correct", "underestimated", "static") for n in (250, 1000)]


@pytest.fixture(scope="module")
def vetted(real_data):
    """The inputs, and what R's GAS and esback gave for them, as the vetted package publishes."""
    files = (
        real_data / f"backtests/vetted_backtest_{name}.json" for name in ("fixtures", "oracle")
    )
    return [json.loads(file.read_text()) for file in files]


def test_duration_and_du_escanciano_match_the_tstests_vignette(real_data):
    rows = pl.read_csv(real_data / "backtests/tstests_garch_forecast.csv", try_parse_dates=True)
    rows = rows.select("date", "pit", loss=-pl.col("actual"), value_at_risk=-pl.col("quantile_05"))
    found = verdicts(rows)
    for test, column, published in (
        ("duration", "statistic", (0.0821, 0.7745)),
        ("du_escanciano", "observed", (0.0277, 0.7377)),
        ("du_escanciano_conditional", "statistic", (2.7680, 0.5974)),
    ):
        assert (found[test][column], found[test]["p_value"]) == pytest.approx(published, abs=5e-5)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("level", "eps"), [("var99", 0.01), ("var975", 0.025)])
def test_dynamic_quantile_matches_gas(vetted, case, level, eps):
    data, theirs = vetted[0][case], vetted[1][case][level]
    loss, var = -np.array(data["pnl"]), np.array(data[level])
    assert dynamic_quantile_statistic(loss, var, eps) == pytest.approx(
        (theirs["gas_dq_stat"][0][0], 7)
    )
    rows = pl.DataFrame({"date": range(loss.size), "loss": loss, "value_at_risk": var})
    expected = pytest.approx(theirs["gas_dq_p"][0][0]) if theirs["exceptions"] >= 5 else None
    assert verdicts(rows, eps)["dynamic_quantile"]["p_value"] == expected


@pytest.mark.parametrize("case", CASES)
def test_calibration_and_residuals_match_esback(vetted, case):
    data, theirs = vetted[0][case], vetted[1][case]
    loss, var, es = -np.array(data["pnl"]), np.array(data["var975"]), np.array(data["es975"])
    calibration = pytest.approx(theirs["esback_cc"]["pvalue_twosided_simple"], abs=1e-9)
    assert stats.chi2.sf(calibration_statistic(loss, var, es, 0.025), 2) == calibration
    columns = {"loss": loss, "value_at_risk": var, "expected_shortfall": es}
    found = verdicts(pl.DataFrame({"date": range(loss.size), **columns}), 0.025)
    p_values = [found[test]["p_value"] for test in STANDARD[2:4]]
    if theirs["var975"]["exceptions"] < 5:
        assert p_values == [None, None]
    else:
        residuals = pytest.approx(theirs["esback_er"]["pvalue_onesided_simple"], abs=0.02)
        assert p_values == [calibration, residuals]


@settings(max_examples=10)
@given(days=st.sets(st.integers(0, 199), min_size=6, max_size=40))
def test_duration_is_the_literal_censored_likelihood_ratio(days):
    hits = np.array(sorted(days)) + 1
    spells = np.diff(hits)
    censored = [hits[0]] * int(hits[0] > 1) + [200 - hits[-1]] * int(hits[-1] < 200)

    def best(shape):
        def cost(log_scale):
            law = {"c": shape, "scale": np.exp(log_scale)}
            fit = stats.weibull_min.logpdf(spells, **law).sum()
            return -fit - stats.weibull_min.logsf(censored, **law).sum()

        return -optimize.minimize_scalar(cost, bounds=(-1, 9), options={"xatol": 1e-7}).fun

    rows = pl.DataFrame({"date": range(200), "loss": [2.0 * (d in days) for d in range(200)]})
    found = verdicts(rows.with_columns(value_at_risk=1))["duration"]
    shape = found["observed"]
    assert found["statistic"] == pytest.approx(2 * (best(shape) - best(1)), abs=1e-5)
    assert best(shape) > max(best(shape * 0.98), best(shape * 1.02))


def test_even_spacing_is_no_clustering():
    rows = pl.DataFrame({"date": range(400), "loss": ([0] * 19 + [2]) * 20, "value_at_risk": 1})
    found = verdicts(rows)
    assert found["duration"]["p_value"] < 0.001
    assert "for a shape above 1" in found["duration"]["verdict"]
    assert (found["duration"]["outcome"], found["overall"]["outcome"]) == ("pass", "pass")


@pytest.mark.parametrize(("breaches", "said"), [(0, "none"), (4, "4")])
def test_few_breaches_are_not_tested(breaches, said):
    rows = true_forecasts(300)
    breach = pl.col("loss") > pl.col("value_at_risk")
    found = verdicts(rows.filter(~breach | (breach.cum_sum() <= breaches)))
    assert {found[test]["verdict"] for test in STANDARD} == {
        f"Not tested: it needs 5 breaches, and has {said}."
    }


@settings(max_examples=10)
@given(seed=st.integers(0, 999), unit=st.sampled_from([1e-9, 1e12, 1e100]))
def test_the_unit_of_money_changes_no_p_value(seed, unit):
    rows = true_forecasts(400, seed=seed)
    scaled = rows.with_columns(pl.exclude("date", "ticker", "pelve", "pit") * unit)
    plain, other = ([row["p_value"] for row in verdicts(f).values()] for f in (rows, scaled))
    np.testing.assert_allclose(np.array(other, float), np.array(plain, float), rtol=1e-6)


def test_a_pit_may_be_of_the_return_or_of_the_loss_but_not_of_another_forecast():
    rows = true_forecasts(1000)
    expected = verdicts(rows)["du_escanciano"]["p_value"]
    of_return = verdicts(rows.with_columns(pit=1 - pl.col("pit")))
    assert of_return["du_escanciano"]["p_value"] == pytest.approx(expected)
    moved = verdicts(rows.with_columns(pl.col("value_at_risk") * 1.2))
    assert "`pit` and VaR disagree" in moved["du_escanciano"]["verdict"]
    with pytest.raises(ValueError, match="a `pit` outside 0 to 1"):
        verdicts(rows.with_columns(pl.col("pit") * 100))


@pytest.mark.parametrize("method", ["empirical", "smoothed"])
def test_a_windows_pit_is_the_literal_rank(method):
    loss = np.random.default_rng(0).normal(size=600).round(2)
    rows = pl.DataFrame({"date": range(600), "loss": loss})
    result = pf.backtest(rows, 60, 0.1, method=method, losses=True)
    literal = [
        (
            np.sum(loss[day - 60 : day] < loss[day])
            + np.sum(loss[day - 60 : day + 1] == loss[day]) / 2
        )
        / 61
        for day in range(60, 600)
    ]
    days = result.forecasts
    # Only the ranks next to VaR are moved, to their side of it.
    moved = ~np.isclose(days["pit"], literal)
    np.testing.assert_allclose(days["pit"].filter(moved), 0.9)
    np.testing.assert_allclose(np.array(literal)[moved], 0.9, atol=2 / 61)
    assert days["breach"].equals(days["pit"] > 0.9)
    assert "Not tested" not in result.tests.filter(test="du_escanciano")["verdict"].item()


def test_many_breaches_take_the_normal_limit_of_the_residual_test():
    rows = true_forecasts(25_000)
    breaches = rows.filter(pl.col("loss") > pl.col("value_at_risk"))
    residuals = breaches["loss"] - breaches["expected_shortfall"]
    theirs = stats.ttest_1samp(residuals, 0, alternative="greater")
    found = verdicts(rows)["exceedance_residuals"]
    assert (found["statistic"], found["p_value"]) == pytest.approx(tuple(theirs), abs=1e-3)
