"""Splits and corrections in a file of recent days. The true prices give the right returns."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from project import CONFIG, Project, cell, day, random_prices, scaled

# Each ticker has one case: the number of shared days, the split, and how many days it rescales.
SPLITS = {
    f"S{shared}-{factor:.2f}-{late}": (shared, factor, late)
    for shared in (1, 2, 3, 4, 5, 9)
    for factor in (1.25, 1.5, 2, 7, 0.1)
    for late in (0, 1, 2)
    if late < shared
}
LEAN = CONFIG.partition("[universe]")[0] + "[estimate]\nwindow_size = 60\neps = 0.05\n"
LEAN += "[forecast]\nenabled = false\n"
DATE, TICKER = pl.col("date"), pl.col("ticker")


def returns(prices):
    rows = prices.sort("ticker", "date")
    return rows.with_columns(pl.col("price").log().diff().over("ticker"))


def run(project, prices, status=0):
    project.set_prices(prices)
    return project.run(status)


def test_a_split_is_linked_on_any_overlap_and_so_are_the_days_after(tmp_path):
    """With `late`, the source adjusts its past only some days after the split."""
    true = random_prices(list(SPLITS), 73)
    first, adjusted = true, true
    for ticker, (shared, factor, late) in SPLITS.items():
        own = ticker == TICKER
        first = scaled(first, own & (day(true, 70 - late) <= DATE), 1 / factor)
        adjusted = scaled(adjusted, own, 1 / factor).remove(own & (day(true, 70 - shared) > DATE))
    project = Project(tmp_path, config=LEAN)
    run(project, first.filter(day(true, 70) > DATE))
    run(project, adjusted.filter(day(true, 70) >= DATE))
    run(project, adjusted.filter(DATE.is_between(day(true, 70), day(true, 71))))
    run(project, adjusted.filter(date=day(true, 72)))
    assert_frame_equal(returns(project.table("prices")), returns(true), abs_tol=1e-9)


@pytest.mark.parametrize("is_split", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_an_unclear_day_is_asked_about_and_a_longer_file_settles_it(tmp_path, is_split):
    true = random_prices("AB", 71)
    project, shared = Project(tmp_path, config=LEAN), day(true, 69)
    run(project, true.filter(shared >= DATE))
    new = scaled(true, (TICKER == "A") & (is_split | (shared <= DATE)), 1 / 1.1)
    record = run(project, new.filter(shared <= DATE), 3)
    assert record["failed_tickers"] == ["A"]
    assert f"{shared} a split or a correction?" in record["message"]
    assert_frame_equal(returns(project.table("prices")), returns(true), abs_tol=1e-9)
    run(project, new.filter(day(true, 64) <= DATE))
    assert_frame_equal(returns(project.table("prices")), returns(new), abs_tol=1e-9)


def test_a_slip_by_a_splits_factor_is_corrected_on_any_overlap(tmp_path):
    true = random_prices("ABCD", 71)
    wrong, recent = true, true
    for shared, ticker in enumerate("ABCD", 1):
        wrong = scaled(wrong, cell(ticker, day(true, 70 - shared)), 10)
        recent = recent.remove((ticker == TICKER) & (day(true, 70 - shared) > DATE))
    project = Project(tmp_path, config=LEAN)
    run(project, wrong.filter(day(true, 70) > DATE))
    run(project, recent)
    assert_frame_equal(project.table("prices"), true.sort("date", "ticker"))
