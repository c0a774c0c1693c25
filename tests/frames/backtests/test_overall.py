"""The scale-free PELVE test, the overall verdict, and false discoveries in a panel."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import pelve_frames as pf
from simulated_forecasts import true_forecasts, verdicts

MONEY = pl.col("loss", "value_at_risk", "expected_shortfall", "pelve_value_at_risk")
CORE = [
    *("kupiec", "traffic_light", "independence", "duration", "acerbi_szekely", "es_e_process"),
    *("pelve_scale_free", "pelve_e_process"),
]


def rejected(tests, test):
    return (tests.filter(test=test)["outcome"] == "reject").mean()


def test_turbulent_days_do_not_weigh_more_in_the_scale_free_test():
    rows = true_forecasts(500)
    storm = rows.with_columns(MONEY * pl.when(pl.col("date") > 450).then(100).otherwise(1))
    calm, stormy = verdicts(rows), verdicts(storm)
    test = "pelve_scale_free"
    assert stormy[test]["p_value"] == pytest.approx(calm[test]["p_value"])
    assert stormy["pelve"]["p_value"] != pytest.approx(calm["pelve"]["p_value"], abs=0.05)


@pytest.mark.parametrize("size", [0.8, 1.0, 1.4])
def test_the_scale_free_p_value_is_exact_for_exponential_losses(size):
    # The sum of the excesses is simulated. These have an exponential's spread, and PELVE is e.
    excesses = stats.expon.ppf((np.arange(68) + 0.5) / 68)
    excesses = excesses**1.03 / np.mean(excesses**1.03) * size
    forecasts = {"value_at_risk": 1.0, "pelve": np.e, "pelve_value_at_risk": 0.0}
    rows = pl.DataFrame({"date": range(500), "loss": [*excesses, *[-1.0] * 432], **forecasts})
    rng = np.random.default_rng(0)
    above = np.mean(rng.gamma(rng.binomial(500, np.e * 0.05, 400_000)) > excesses.sum())
    found = verdicts(rows)["pelve_scale_free"]
    assert found["observed"] == pytest.approx(excesses.sum() / (500 * np.e * 0.05))
    assert found["p_value"] == pytest.approx(2 * min(above, 1 - above), rel=0.05)


@pytest.mark.parametrize(("pelve", "verdict"), [(None, "No sign"), (2.3, "low"), (3.8, "high")])
def test_the_scale_free_test_tells_a_wrong_pelve(pelve, verdict):
    assert verdict in verdicts(true_forecasts(5000, pelve=pelve))["pelve_scale_free"]["verdict"]


def test_days_with_a_flat_tail_are_left_out_and_counted():
    flat = pl.when(pl.col("date") < 7).then("value_at_risk").otherwise("pelve_value_at_risk")
    found = verdicts(true_forecasts(400).with_columns(pelve_value_at_risk=flat))
    assert found["pelve_scale_free"]["days"] == 393
    assert "7 days with a flat tail" in found["pelve_scale_free"]["verdict"]


def test_the_overall_p_value_is_simes_and_q_values_are_scipys():
    factors = np.linspace(0.7, 1.1, 30)
    rows = true_forecasts(500, series=30, factor=factors)
    result = pf.score_forecasts(rows, 0.05, losses=True)
    p_value = pl.when(test="duration").then(
        pl.when(pl.col("observed") < 1).then("p_value").otherwise(1)
    )
    core = result.tests.filter(pl.col("test").is_in(CORE)).group_by("ticker", maintain_order=True)
    expected = core.agg(p=(p_value.otherwise("p_value").sort() * 8 / pl.int_range(1, 9)).min())["p"]
    overall = result.tests.filter(test="overall")
    np.testing.assert_allclose(overall["p_value"], expected)
    assert overall["outcome"].to_list() == ["reject" if p < 0.05 else "pass" for p in expected]

    for own in result.tests.drop_nulls("p_value").partition_by("test"):
        np.testing.assert_allclose(own["q_value"], stats.false_discovery_control(own["p_value"]))
    failed = (overall["q_value"] < 0.05).sum()
    assert 0 < failed < 30
    assert f"fail for {failed} of 30 series" in str(result).splitlines()[0]


def test_the_verdict_names_the_faults_and_the_limits_of_a_pass():
    low = verdicts(true_forecasts(1000, factor=0.7))["overall"]["verdict"]
    assert low.startswith("The forecasts fail. VaR is too low.")
    assert "ES is too low. PELVE or VaR is too low." in low
    only_var = true_forecasts(100).select("date", "loss", "value_at_risk")
    verdict = verdicts(only_var)["overall"]["verdict"]
    assert "ES and PELVE are not tested. The sample is short" in verdict
    assert verdicts(only_var.head(10))["overall"]["outcome"] == "untested"


def test_printing_and_the_tables_lead_with_the_verdict():
    result = pf.score_forecasts(true_forecasts(1000, factor=0.7), 0.05, losses=True)
    text = str(result)
    assert text.startswith("overall:")
    assert text.index("pelve_scale_free:") < text.index("pelve:")
    assert max(map(len, text.splitlines())) <= 100
    assert result.tests["test"][:3].to_list() == ["overall", "kupiec", "traffic_light"]
    assert result.summary["test"].equals(result.tests["test"])


@pytest.mark.slow
def test_true_forecasts_are_rejected_at_the_stated_rates():
    # 3,000 runs give a rate of 5% a standard error of 0.4 points.
    tests = pf.score_forecasts(true_forecasts(250, series=3000), 0.05, losses=True).tests
    assert 0.04 <= rejected(tests, "pelve_scale_free") <= 0.06
    assert 0.01 <= rejected(tests, "overall") <= 0.05
