"""Basel's table, against the published table and a count made one day at a time."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pelve_frames as pf

COUNTS = ["date", "days", "actual", "hypothetical", "exceptions", "missing"]


def year(exceptions, days=250):
    losses = [3.0] * exceptions + [2.0] * (days - exceptions)  # a loss equal to VaR is none
    return pl.DataFrame({"date": range(days), "loss": losses, "value_at_risk": 2.0})


def gappy(seed, days=330):
    """Whole numbers, so that losses tie with VaR, with holes in the middle and at both ends."""
    rng = np.random.default_rng(seed)
    values = np.vstack([rng.normal(0, 2, (2, days)), rng.uniform(3, 6, days)]).round()
    values[rng.random(values.shape) < 0.01] = np.nan
    values[:, rng.random(days) < 0.03] = np.nan
    values[2, : rng.integers(5)] = values[:2, days - rng.integers(5) :] = np.nan
    columns = dict(zip(["loss", "hypothetical", "value_at_risk"], values, strict=True))
    return pl.DataFrame(columns, nan_to_null=True).with_columns(date=pl.int_range(days))


def counted_by_hand(frame, start):
    rows = frame.select("date", "loss", "hypothetical", "value_at_risk").rows()
    first = min(day for day, _, _, var in rows if var is not None)
    rows = [row for row in rows if row[0] >= max(first, start) and row[1:] != (None,) * 3]
    if rows[-1][1:3] == (None, None):  # the day to come
        rows.pop()
    for end, (day, *_) in enumerate(rows, 1):
        window = rows[:end][-250:]
        actual, hypothetical = (
            sum(None in (row[at], row[3]) or row[at] > row[3] for row in window) for at in (1, 2)
        )
        missing = sum(None in row for row in window)
        yield day, len(window), actual, hypothetical, max(actual, hypothetical), missing


def last_rows(frames, eps=0.01):
    panel = pl.concat(f.with_columns(ticker=pl.lit(f"{i:02}")) for i, f in enumerate(frames))
    return pf.basel_table(panel, eps, losses=True).unique("ticker", keep="last").sort("ticker")


def test_zones_and_multipliers_are_those_of_mar32():
    table = last_rows(map(year, range(12)))
    assert table["zone"].to_list() == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert table["multiplier"].to_list() == [1.5] * 5 + [1.7, 1.76, 1.83, 1.88, 1.92, 2, 2]


@pytest.mark.parametrize(("eps", "limit"), [(0.01, 12), (1 - 0.975, 30)])
def test_desk_limits_are_those_of_mar32(eps, limit):
    table = last_rows([year(limit), year(limit + 1)], eps)
    assert table.select("desk_limit", "within_limit").rows() == [(limit, True), (limit, False)]
    assert table["zone"].count() == table["multiplier"].count() == 2 * (eps == 0.01)


def test_a_short_year_gives_only_what_its_other_days_cannot_change():
    expected = {
        (0, 100): (None, None, None),
        (0, 238): (None, None, True),
        (0, 245): (None, None, True),
        (0, 246): ("green", 1.5, True),
        (5, 249): ("yellow", None, True),
        (10, 20): ("red", 2.0, None),
        (13, 20): ("red", 2.0, False),
    }
    table = last_rows(year(*case) for case in expected)
    assert table.select("zone", "multiplier", "within_limit").rows() == [*expected.values()]


@pytest.mark.parametrize("seed", range(4))
def test_counts_equal_those_made_one_day_at_a_time(seed):
    frame, start = gappy(seed), 10 * seed
    table = pf.basel_table(frame, losses=True, start=start)
    assert table.select(COUNTS).rows() == list(counted_by_hand(frame, start))
    gains = frame.with_columns(-pl.col("loss", "hypothetical")).rename({"loss": "return"})
    assert_frame_equal(pf.basel_table(gains.reverse().lazy(), start=start), table)


def test_each_series_of_a_panel_is_counted_alone():
    frames = {
        "a": gappy(0),
        "b": gappy(1).with_columns(hypothetical=pl.lit(None, pl.Float64)),
        "c": gappy(2).with_columns(value_at_risk=pl.lit(None, pl.Float64)),
    }
    panel = pl.concat(f.with_columns(portfolio=pl.lit(name)) for name, f in frames.items())
    table = pf.basel_table(panel, losses=True)
    frames["b"] = frames["b"].drop("hypothetical")
    for name, frame in frames.items():
        own = table.filter(portfolio=name).drop("portfolio")
        assert_frame_equal(own, pf.basel_table(frame, losses=True))
    assert table.filter(pl.col("portfolio") != "a")["hypothetical"].count() == 0


def test_the_last_row_agrees_with_the_traffic_light():
    frames = [gappy(seed).drop("hypothetical") for seed in range(6)]
    panel = pl.concat(f.with_columns(ticker=pl.lit(f"{i:02}")) for i, f in enumerate(frames))
    lights = pf.score_forecasts(panel, 0.01, losses=True).tests.filter(test="traffic_light")
    table = last_rows(frames)
    assert table["exceptions"].to_list() == lights["observed"].to_list()
    assert table["zone"].to_list() == [text.split()[0].lower() for text in lights["verdict"]]


HOURS = [datetime(2024, 1, 2, hour) for hour in range(5)]


@pytest.mark.parametrize(
    ("frame", "eps", "message"),
    [
        (year(0), 0.05, "must be 0.01 or 0.025"),
        (year(0), 0.99, "1 - eps = 0.01"),
        (year(0).drop("value_at_risk"), 0.01, "lacks the columns"),
        (year(0).with_columns(value_at_risk=-2), 0.01, "negate the forecasts"),
        (year(0, 5).with_columns(date=pl.Series(HOURS)), 0.01, "one row a day"),
    ],
)
def test_mistakes_name_the_fix(frame, eps, message):
    with pytest.raises(ValueError, match=message):
        pf.basel_table(frame, eps, losses=True)
