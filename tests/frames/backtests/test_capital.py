"""Capital for ten-day and stressed windows, against sorting each window in turn."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import literal
import pelve_frames as pf

MEASURES = ["value_at_risk", "expected_shortfall", "pelve"]


def series(seed, days=620):
    """Heavy-tailed losses with a turbulent spell, and a few missing days."""
    rng = np.random.default_rng(seed)
    losses = rng.standard_t(4, days) * np.where(abs(np.arange(days) - 300) < 20, 3, 1)
    losses[rng.random(days) < 0.01] = np.nan
    dates = np.busday_offset("2007-01-01", np.arange(days))
    return pl.DataFrame({"date": dates, "loss": losses}, nan_to_null=True)


def changes(frame, horizon):
    dates, losses = frame.drop_nulls().to_dict(as_series=False).values()
    ends = range(horizon, len(losses) + 1)
    return dates[horizon - 1 :], [sum(losses[end - horizon : end]) for end in ends]


def test_ten_day_figures_are_those_of_overlapping_sums():
    frame = series(0).drop_nulls()
    dates, sums = changes(frame, 10)
    table = pf.capital_impact(frame, 200, losses=True, horizon=10)
    assert table["date"].to_list() == dates[199:]
    var, _, pelve = literal.tail(sums[-200:], 0.01, "corrected")
    es = literal.tail(sums[-200:], 0.025)[1]
    found = table.select(*MEASURES, "capital_ratio").row(-1)
    assert found == pytest.approx((var, es, pelve, es / var))


@pytest.mark.parametrize(("seed", "horizon"), [(0, 1), (1, 10), (2, 10)])
def test_the_stressed_window_is_the_last_with_the_highest_es_so_far(seed, horizon):
    frame = series(seed)
    dates, sums = changes(frame, horizon)
    expected, worst = [], (-np.inf,)
    for end in range(250, len(sums) + 1):
        top = sorted(sums[end - 250 : end], reverse=True)
        es = (sum(top[:6]) + top[6] / 4) / 6.25
        worst = max(
            worst, (es, dates[end - 250], dates[end - 1], top[2] + (top[3] - top[2]) / 6)
        )  # rank 2.5 + 2/3
        expected.append(worst)
    es, starts, ends, var = map(list, zip(*expected, strict=True))

    table = pf.capital_impact(frame, losses=True, horizon=horizon, stressed=True)
    assert table["date"].to_list() == dates[249:]
    assert (table["stress_start"].to_list(), table["stress_end"].to_list()) == (starts, ends)
    assert table["expected_shortfall"].to_list() == pytest.approx(es)
    assert table["value_at_risk"].to_list() == pytest.approx(var)
    first = dates.index(starts[-1])
    assert table["pelve"][-1] == pytest.approx(
        literal.tail(sums[first : first + 250], 0.01, "corrected")[2]
    )


@pytest.mark.parametrize("method", ["empirical", "smoothed", "corrected"])
@pytest.mark.parametrize("stressed", [False, True])
def test_later_days_change_no_earlier_row(method, stressed):
    options = {"losses": True, "horizon": 10, "stressed": stressed, "method": method}
    whole, early = (
        pf.capital_impact(frame, 210, min_samples=200, **options)
        for frame in (series(3), series(3).head(290))
    )
    assert early.height
    assert_frame_equal(whole.head(early.height), early)


def test_a_panels_series_stand_alone_and_a_sector_adds_them_up():
    frames = {"A": series(4), "B": series(5).tail(400), "C": series(6).tail(5)}
    panel = pl.concat(f.with_columns(ticker=pl.lit(name)) for name, f in frames.items())
    options = {"losses": True, "horizon": 10, "stressed": True}
    table = pf.capital_impact(panel.reverse(), **options)
    for name, frame in frames.items():
        own = table.filter(ticker=name).drop("ticker")
        assert_frame_equal(own, pf.capital_impact(frame, **options))
    totals = table.group_by("date").agg(pl.col(MEASURES).sum()).sort("date")
    sector = pf.capital_impact(panel, sectors=dict.fromkeys("ABC", "Oil"), **options)
    assert sector.filter(sector="Oil")["capital_ratio"].to_list() == pytest.approx(
        (totals["expected_shortfall"] / totals["value_at_risk"]).to_list()
    )


BARS = pl.DataFrame({"date": [datetime(2024, 1, 2, hour) for hour in range(5)], "loss": 1.0})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "at least 1"),
        ({"horizon": 250}, "at most 30"),
        ({"horizon": 10, "volatility": "loss"}, "leave it out"),
        ({"stressed": True, "volatility": "loss"}, "leave it out"),
        ({"stressed": True}, "add up each day's values"),
    ],
)
def test_mistakes_name_the_fix(options, message):
    with pytest.raises(ValueError, match=message):
        pf.capital_impact(BARS, losses=True, **options)
