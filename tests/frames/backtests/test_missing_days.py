"""Days that lack a forecast or a loss. The expected counts follow Basel's rule, day by day."""

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pelve_frames as pf
from simulated_forecasts import true_forecasts, verdicts

CALM = pl.DataFrame({"date": range(400), "loss": 0.0, "value_at_risk": 1.0})


def without(rows, days, *columns):
    return rows.with_columns(pl.when(~pl.col("date").is_in(list(days))).then(pl.col(columns)))


@pytest.mark.parametrize("column", ["value_at_risk", "loss"])
def test_twelve_missing_days_are_the_red_zone(column):
    found = verdicts(without(CALM, range(300, 312), column), 0.01)
    light = found.pop("traffic_light")
    assert (light["outcome"], light["observed"], light["missing"]) == ("reject", 12, 12)
    assert light["verdict"].startswith("Red zone: 12 exceptions in the last 250 days")
    assert "0 breaches, and 12 missing days" in light["verdict"]
    assert "too many exceptions" in found["overall"]["verdict"]
    assert all(row["verdict"].endswith("It lacks 12 days.") for row in found.values())


def test_forecasts_that_stop_are_missing_but_a_warm_up_and_tomorrow_are_not():
    rows = without(without(CALM, range(140), "value_at_risk"), [399], "loss")
    assert {row["missing"] for row in verdicts(rows, 0.01).values()} == {0}
    stopped = verdicts(without(CALM, range(394, 400), "value_at_risk"), 0.01)
    assert stopped["traffic_light"]["verdict"].startswith("Yellow zone: 6 exceptions")


def test_a_row_with_nothing_in_it_is_a_holiday():
    rows, holidays = true_forecasts(400), range(200, 400, 20)
    blank = verdicts(without(rows, holidays, "loss", "value_at_risk"), window_size=400)
    absent = verdicts(rows.filter(~pl.col("date").is_in(list(holidays))), window_size=400)
    assert [row["p_value"] for row in blank.values()] == [row["p_value"] for row in absent.values()]
    assert "Not counted: 10 rows without a loss" in blank["traffic_light"]["verdict"]


def test_a_loss_that_stops_and_a_long_run_of_empty_rows_are_missing_days():
    stopped = verdicts(without(CALM, range(387, 400), "loss"), 0.01)["traffic_light"]
    assert (stopped["outcome"], stopped["missing"]) == ("reject", 12)
    for days, missing in ((10, 0), (11, 11)):
        rows = without(CALM, range(300, 300 + days), "loss", "value_at_risk")
        assert verdicts(rows, 0.01)["traffic_light"]["missing"] == missing


def test_a_pass_says_what_was_not_tested():
    rows = true_forecasts(400, series=2)
    first = without(rows.filter(ticker=0), range(300, 400), "expected_shortfall")
    assert "ES is tested on only 300 of the 400 days" in verdicts(first)["overall"]["verdict"]
    rows = rows.with_columns(pl.when(ticker=0).then("value_at_risk"))
    summary = pf.score_forecasts(rows, 0.05, losses=True).summary
    assert "1 more could not be tested" in summary.filter(test="overall")["verdict"].item()


def test_a_test_also_lacks_the_days_without_its_own_forecast():
    rows = without(true_forecasts(400), [100, 101, 102], "expected_shortfall")
    rows = without(without(rows, [200, 201], "pelve_value_at_risk"), [300], "value_at_risk")
    found = verdicts(rows)
    lacked = [found[test]["missing"] for test in ("kupiec", "acerbi_szekely", "pelve_scale_free")]
    assert lacked == [1, 4, 3]


def test_our_own_window_lacks_the_days_after_a_missing_return():
    rows = without(true_forecasts(700).select("date", "loss"), [500], "loss")
    strict, lenient = (
        pf.backtest(rows, 100, min_samples=least, losses=True).tests for least in (100, 95)
    )
    assert (set(strict["missing"]), set(lenient["missing"])) == ({100}, {0})


def test_a_panel_adds_up_what_its_series_lack():
    rows = without(true_forecasts(300, series=3), [280, 290], "value_at_risk")
    summary = pf.score_forecasts(rows, 0.05, losses=True).summary
    assert summary["verdict"].str.ends_with("They lack 6 days in all.").all()


DAYS = st.sets(st.integers(0, 399), max_size=25)


@settings(max_examples=25)
@given(no_var=DAYS, no_loss=DAYS, breaches=DAYS, start=st.integers(0, 80))
def test_the_traffic_light_is_the_literal_count(no_var, no_loss, breaches, start):
    rows = CALM.with_columns(loss=2.0 * pl.col("date").is_in(list(breaches)))
    rows = without(without(rows, no_var, "value_at_risk"), no_loss, "loss")
    filled = sorted(set(range(400)) - (no_var & no_loss))
    first, last = min(set(range(400)) - no_var), filled[-2 if filled[-1] in no_loss else -1]
    year = [d for d in range(max(first, start), last + 1) if d not in no_var & no_loss][-250:]
    exceptions = sum(day in no_var | no_loss | breaches for day in year)
    assert verdicts(rows, 0.01, start=start)["traffic_light"]["observed"] == exceptions
