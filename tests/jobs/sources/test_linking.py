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


def run(project, prices, status=0, *options):
    project.set_prices(prices)
    return project.run(status, *options)


def with_book(folder, prices, ticker, quantities):
    rows = [(day(prices, index), ticker, held) for index, held in quantities.items()]
    project = Project(folder, config=LEAN + '[[portfolio]]\nname = "f"\npositions = "book.csv"\n')
    pl.DataFrame(rows, ["date", "ticker", "quantity"], orient="row").write_csv(folder / "book.csv")
    return project


def assert_values(project, values):
    assert project.table("book_risk")["value"].to_list() == pytest.approx(values.to_list())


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


def test_an_unclear_day_is_asked_about_until_a_longer_file_settles_it_either_way(tmp_path):
    factors = {"SPLIT": 1 / 1.1, "DIVIDEND": 0.975, "REVERSE": 2, "FIX": 1 / 1.1, "HALVED": 2}
    stored = random_prices([*factors, "SAME"], 72)
    shared = day(stored, 69)
    stored = scaled(stored, TICKER.is_in(["REVERSE", "HALVED"]) & (shared <= DATE), 0.55)
    new = stored
    for ticker, factor in factors.items():
        is_split = ticker not in ("FIX", "HALVED")
        new = scaled(new, (ticker == TICKER) & (is_split | (shared <= DATE)), factor)
    project = with_book(tmp_path, stored, "FIX", dict.fromkeys(range(68, 72), 10))
    run(project, stored.filter(shared >= DATE), 0, "--as-of", shared)
    for first in (69, 70):
        days = DATE.is_between(day(new, first), day(new, first + 1))
        record = run(project, new.filter(days), 3, "--as-of", day(new, first + 1))
        assert record["failed_tickers"] == sorted(factors)
        assert f"{shared} a split or a correction?" in record["message"]
    assert_frame_equal(returns(project.table("prices")), returns(stored), abs_tol=1e-9)
    run(project, new.filter(day(new, 68) <= DATE))
    assert_frame_equal(returns(project.table("prices")), returns(new), abs_tol=1e-9)
    assert_values(project, new.filter(ticker="FIX")["price"][68:] * 10)


def test_a_split_that_is_adjusted_late_leaves_a_books_values(tmp_path):
    true = random_prices("AB", 73)
    quantities = {69: 10, 70: 20, 71: 20, 72: 20}
    project = with_book(tmp_path, true, "A", quantities)
    late = scaled(true, (TICKER == "A") & (day(true, 70) <= DATE), 0.5)
    run(project, late, 0, "--as-of", day(true, 71))
    run(project, scaled(true, TICKER == "A", 0.5).filter(day(true, 63) <= DATE))
    assert_values(project, true.filter(ticker="A")["price"][69:] * 10)


def test_one_odd_price_on_the_first_shared_day_is_no_split(tmp_path):
    """C is split as well. The odd price is stored as given, and every other stays."""
    true = random_prices("ABC", 71)
    odd = cell("A", day(true, 61)) | cell("B", day(true, 68)) | cell("C", day(true, 61))
    given = scaled(true, odd, 10)
    recent = given.filter(day(true, 61) <= DATE).remove((TICKER == "B") & (day(true, 68) > DATE))
    project = Project(tmp_path, config=LEAN)
    run(project, true.filter(day(true, 70) > DATE))
    run(project, scaled(recent, TICKER == "C", 0.5))
    assert_frame_equal(project.table("prices"), given.sort("date", "ticker"))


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
