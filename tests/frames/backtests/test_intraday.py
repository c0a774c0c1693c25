"""Timestamps. The expected values are those of the same returns under day numbers or dates."""

import re
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pelve_frames as pf

NEW_YORK = pl.Datetime("us", "America/New_York")
TYPES = [pl.Datetime("ms"), pl.Datetime("ns", "UTC"), NEW_YORK]
# The overall verdict includes the traffic light.
NOT_BASEL = ~pl.col("test").is_in(["traffic_light", "overall"])


def numbered(rows=900, tickers="AB"):
    rng = np.random.default_rng(0)
    common = rng.standard_t(4, rows) * np.linspace(1, 4, rows)
    return pl.concat(
        pl.DataFrame(
            {"date": range(rows), "ticker": name, "return": common + rng.normal(size=rows)}
        )
        for name in tickers
    )


def stamped(frame, dtype=NEW_YORK):
    """Hourly from 15 October 2023, over the night on which New York's clocks repeat an hour."""
    micros = (pl.col("date") + 471_480) * 3_600_000_000
    return frame.with_columns(micros.cast(pl.Datetime("us")).cast(dtype))


def jittered(frame):
    """Each ticker stamps its bars some seconds after the one before it."""
    return frame.with_columns(pl.col("date") + pl.duration(seconds=pl.col("ticker").rank("dense")))


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("options", [{}, {"model": "adaptive"}, {"model": "ewma", "horizon": 3}])
def test_bars_score_as_numbered_rows_and_are_never_called_days(dtype, options):
    bars = stamped(numbered(), dtype).sample(fraction=1, shuffle=True, seed=0)
    found, expected = (pf.backtest(frame, 100, **options) for frame in (bars.lazy(), numbered()))
    assert_frame_equal(found.forecasts, stamped(expected.forecasts, dtype), check_exact=True)
    for own, other in ((found.tests, expected.tests), (found.summary, expected.summary)):
        assert_frame_equal(*(table.filter(NOT_BASEL).drop("verdict") for table in (own, other)))
        assert set(own.filter(test="traffic_light")["outcome"]) == {"untested"}
        assert not own["verdict"].str.contains(r"\bdays?\b").any()


def test_the_other_functions_take_bars_too():
    bars, rows = stamped(numbered()), numbered()
    assert_frame_equal(pf.forecast(bars), stamped(pf.forecast(rows)))
    assert_frame_equal(pf.capital_impact(bars, 200), stamped(pf.capital_impact(rows, 200)))
    made, by_number = pf.backtest(bars, 60), pf.backtest(rows, 60)
    again = pf.score_forecasts(made.forecasts, 0.05, losses=True)
    assert_frame_equal(again.forecasts.select("date", "breach"), made.forecasts["date", "breach"])
    # Forecasts for one bar a day must not be taken for daily ones.
    for every in (1, 24):
        found, expected = (
            pf.compare_forecasters(frame, 100, others={"own": own.forecasts.gather_every(every)})
            for frame, own in ((bars, made), (rows, by_number))
        )
        assert_frame_equal(found.drop("verdict"), expected.drop("verdict"))
    short = pf.compare_forecasters(bars.head(50), 40)
    assert short["verdict"].str.contains("bars").sum() == 4


def test_a_verdict_names_the_bar_in_its_own_zone():
    bars = stamped(numbered(tickers="A")).with_columns(value_at_risk=1, expected_shortfall=2)
    result = pf.score_forecasts(bars, 0.05)
    verdict = result.tests.filter(test="es_e_process")["verdict"].item()
    first = result.forecasts.filter(pl.col("es_grem") >= 2)["date"][0]
    assert re.search(r"passed 2 on (.*?)[,;]", verdict)[1] == str(first)
    assert first.utcoffset() < timedelta(0)


def test_series_whose_stamps_differ_by_seconds_are_pooled_as_one_bar():
    aligned = stamped(numbered(tickers="ABCDE"))
    for options in ({}, {"model": "historical", "horizon": 2}):
        found, expected = (pf.backtest(f, 400, **options) for f in (jittered(aligned), aligned))
        assert expected.summary["p_value"].count() >= 5
        assert_frame_equal(found.summary, expected.summary)


def test_no_forecast_sees_a_return_stamped_seconds_later():
    bars = jittered(stamped(numbered(tickers="ABCDEF")))
    known = pl.col("date") <= bars["date"][800]
    expected = pf.forecast(bars.filter(known))
    assert expected["pelve"].count() > 2000
    assert_frame_equal(pf.forecast(bars).filter(known), expected, check_exact=True)


@pytest.mark.parametrize("unit", ["ms", "ns"])
@pytest.mark.parametrize(
    ("start", "first"),
    [
        (date(2023, 11, 1), datetime(2023, 11, 1, 4)),
        (datetime(2023, 11, 1, 9, 30), datetime(2023, 11, 1, 14)),
        (datetime(2023, 11, 5, 1), datetime(2023, 11, 5, 5)),  # the first of two such times
        (datetime(2023, 11, 1, 9, tzinfo=ZoneInfo("Asia/Tokyo")), datetime(2023, 11, 1, 0)),
        (datetime.min, datetime(2023, 10, 19, 4)),
        (date.max, None),
    ],
)
def test_start_is_in_the_zone_of_the_column_unless_it_has_its_own(start, first, unit):
    bars = stamped(numbered(tickers="A"), pl.Datetime(unit, "America/New_York"))
    dates = pf.backtest(bars, 100, start=start).forecasts["date"]
    assert dates.dt.convert_time_zone("UTC").dt.replace_time_zone(None).min() == first


def test_one_stamp_a_day_is_daily_data():
    daily = numbered().with_columns(pl.col("date").cast(pl.Date))
    # These evenings fall on the next date in UTC.
    closes = daily.with_columns(pl.col("date").dt.combine(pl.time(21)))
    closes = jittered(closes.with_columns(pl.col("date").dt.replace_time_zone("America/New_York")))
    found, expected = pf.backtest(closes, 100), pf.backtest(daily, 100)
    for table in ("forecasts", "tests", "summary"):
        assert_frame_equal(getattr(found, table), getattr(expected, table))


def test_bad_input():
    bars = stamped(numbered(200), pl.Datetime("us"))
    with pytest.raises(ValueError, match="more than one row for A on 2023-10-15 00:00:00"):
        pf.backtest(pl.concat([bars, bars.head(1)]))
    with pytest.raises(TypeError, match="`date` has none"):
        pf.backtest(bars, start=datetime(2023, 11, 1, tzinfo=UTC))
    with pytest.raises(TypeError, match="`start` must be like"):
        pf.backtest(bars, start=5)
    with pytest.raises(ValueError, match="daily dates"):
        pf.capital_impact(bars, sectors={"A": "Banks"})
    with pytest.raises(ValueError, match="same keys"):
        pf.compare_forecasters(bars, others={"x": pf.backtest(stamped(numbered()), 50).forecasts})
