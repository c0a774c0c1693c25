"""A run from a checkpoint gives the numbers of the whole history, which are `pf.forecast`'s."""

from datetime import date, timedelta
from itertools import pairwise

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pelve_frames as pf
from forecast_panels import untidy
from pelve_frames._forecasts.resuming import forecast_since
from pelve_frames._forecasts.timeline import checkpoint_date

UNTIDY = untidy()
TAILS = [0.05, 0.01]
SETTINGS = [("adaptive", 1), ("adaptive", 10), ("ewma", 1), ("ewma", 5), ("historical", 1)]


def assert_same(left, right):
    assert_frame_equal(left, right, check_row_order=False, rel_tol=1e-12, abs_tol=0)


def update(frame, since, checkpoints, **options):
    """As a daily run does it, with only the rows and the checkpoint that it is told to read."""
    start = checkpoint_date(since)
    recent, saved = frame.filter(pl.col("date") >= start), checkpoints.filter(date=start)
    made, new = forecast_since(recent, TAILS, since=since, checkpoint=saved, **options)
    return made, pl.concat([checkpoints.filter(pl.col("date") <= start), new])


@pytest.mark.parametrize(("model", "horizon"), SETTINGS)
def test_updates_in_turn_equal_a_backfill(model, horizon):
    options = {"model": model, "horizon": horizon}
    whole, all_checkpoints = forecast_since(UNTIDY, TAILS, **options)
    assert_same(whole.filter(eps=0.01).drop("eps"), pf.forecast(UNTIDY, 0.01, **options))
    # They cross a new year, a listing, and the return of a series that had only its state left.
    days = [date(2003, 5, 5), date(2007, 12, 31), date(2008, 1, 2), date(2009, 1, 1)]
    days += [date(2009, 1, 4), date(2011, 1, 1)]
    checkpoints = forecast_since(UNTIDY.filter(pl.col("date") < days[0]), TAILS, **options)[1]
    for since, until in pairwise(days):
        known = UNTIDY.filter(pl.col("date") < until)
        made, checkpoints = update(known, since, checkpoints, **options)
        assert made["pelve"].count()
        assert_same(made, whole.filter(pl.col("date").is_between(since, until, closed="left")))
    assert_same(checkpoints, all_checkpoints)


def test_a_corrected_old_return_gives_the_backfill():
    before, checkpoints = forecast_since(UNTIDY, TAILS)
    day = date(2008, 2, 5)
    wrong = (pl.col("ticker") == "S005") & (pl.col("date") == day)
    corrected = UNTIDY.with_columns(pl.when(wrong).then(-0.2).otherwise("return").alias("return"))
    made, checkpoints = update(corrected, day, checkpoints)
    whole, expected = forecast_since(corrected, TAILS)
    assert not whole.filter(ticker="S006").equals(before.filter(ticker="S006"))
    assert_same(pl.concat([before.filter(pl.col("date") < day), made]), whole)
    assert_same(checkpoints, expected)


def test_series_that_are_alone_equal_separate_calls():
    frame, since = UNTIDY.rename({"ticker": "portfolio"}), date(2009, 6, 1)
    whole, checkpoints = forecast_since(frame, TAILS, alone=True)
    separate = pl.concat(map(pf.forecast, frame.partition_by("portfolio")))
    assert_same(whole.filter(eps=0.05).drop("eps"), separate)
    made = update(frame, since, checkpoints, alone=True)[0]
    assert_same(made, whole.filter(pl.col("date") >= since))


def test_a_run_reads_five_to_six_years():
    for day in (date(1965, 1, 1) + timedelta(n) for n in range(0, 30_000, 13)):
        assert 1820 <= (day - checkpoint_date(day)).days < 1820 + 28 + 366


@pytest.mark.parametrize("model", ["adaptive", "ewma", "historical"])
@pytest.mark.parametrize("rows", [0, 700])
def test_nothing_to_forecast_gives_the_same_columns(model, rows):
    made, checkpoints = forecast_since(
        UNTIDY.head(rows), TAILS, model=model, since=date(2030, 1, 1)
    )
    expected = forecast_since(UNTIDY.head(700), TAILS)
    assert (made.height, made.schema) == (0, expected[0].schema)
    assert checkpoints.schema == expected[1].schema


def test_a_checkpoint_that_does_not_fit_is_refused():
    since, checkpoints = date(2009, 6, 1), forecast_since(UNTIDY, TAILS)[1]
    unfit = {
        "another model": forecast_since(UNTIDY, TAILS, model="ewma")[1],
        "for each of its names": pl.concat([checkpoints, checkpoints]),
        "earlier dates but not": checkpoints.remove(date=checkpoint_date(since)),
    }
    for message, checkpoint in unfit.items():
        with pytest.raises(ValueError, match=message):
            forecast_since(UNTIDY, TAILS, since=since, checkpoint=checkpoint)
