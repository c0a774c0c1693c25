"""Absurd prices in the job and the commands, against clean prices, a backfill and the library."""

import re

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pelve_frames as pf
from project import CONFIG, RESULTS, Project, cell, day, pelve, random_prices, scaled

PRICES = random_prices(days=150)
DAY = day(PRICES, 120)
SPIKED = scaled(PRICES, cell("A", DAY), 50)
BOOK = '[[portfolio]]\nname = "fund"\npositions = "book.csv"\n'
BOOKS = ("book_risk", "position_risk")
DATE = pl.col("date")
pytestmark = pytest.mark.filterwarnings("ignore::pelve_frames.AbsurdPriceWarning")


def with_book(folder, prices=None):
    project = Project(folder, prices, CONFIG.replace(', "smoothed"', "") + BOOK)
    (folder / "book.csv").write_text(f"date,ticker,value\n{day(PRICES, 110)},A,900\n")
    return project


def absurd(project):
    flags = project.table("data_flags").filter(pl.col("flag").str.starts_with("absurd"))
    return flags.select("ticker", "date", "flag").rows()


def test_a_spike_is_left_out_stored_named_and_counted_by_the_printed_line(tmp_path):
    project = with_book(tmp_path, SPIKED)
    project.edit("refresh = false", "refresh = true")
    line = re.search(r"keep = \[.*?\]", project("run").err)[0]
    assert absurd(project) == [("A", DAY, "absurd_spike")]
    assert project.table("prices")["price"].max() == SPIKED["price"].max()
    assert "Prices that cannot be right" in (tmp_path / "report.html").read_text()

    def check(**keep):
        stored = project.table("asset_risk").filter(day(PRICES, 70) <= DATE)
        expected = pf.asset_risk(SPIKED, 60, min_samples=57, **keep)
        expected = expected.filter(day(PRICES, 70) <= DATE).sort("date", "ticker")
        assert_frame_equal(stored.select(expected.columns), expected)
        held = pl.DataFrame({"date": [day(PRICES, 110)], "ticker": "A", "value": 900.0})
        total = pf.book_risk(held, SPIKED, window_size=60, date=day(PRICES, 149), **keep).total
        es = project.table("book_risk")["expected_shortfall"][-1]
        assert es == pytest.approx(total["expected_shortfall"].item())
        once = project("book", tmp_path / "book.csv", *book_options).json["total"]
        assert once["expected_shortfall"] == pytest.approx(es)
        return project.table("portfolio_returns").filter(portfolio="equal")["return"]

    book_options = "--window-size", 60, "--date", day(PRICES, 149), "--json"
    assert check().sum() == pytest.approx(pf.portfolio_returns(PRICES)["return"].sum())
    project.edit('"sectors.csv"', f'"sectors.csv"\n{line}\nexclude_likely_errors = true')
    assert f"{day(PRICES, 110)}" in project.run()["message"]  # the holdings are stale
    assert check(keep=["A"]).max() > 2
    assert not absurd(project)


HALT = cell("A", day(PRICES, 121), 27)
STORIES = {
    "a rise that turns out a spike": (SPIKED, [119, 120, 121]),
    "a fall that turns out one": (scaled(PRICES, cell("A", DAY, 3), 0.2), [120, 122, 123]),
    "undone after a halt": (scaled(PRICES, cell("A", DAY), 0.2).filter(~HALT), [120, 139, 140]),
    "three weeks too high": (scaled(PRICES, cell("A", DAY, 21), 50), [120, 134, 135]),
}


@pytest.mark.parametrize("story", STORIES)
def test_daily_updates_equal_a_backfill(tmp_path, story):
    prices, days = STORIES[story]
    project = with_book(tmp_path / "daily")
    for last in days:
        project.set_prices(prices.filter(day(PRICES, last) >= DATE))
        assert project("run").status in (0, 3)
    backfill = project.twin(tmp_path / "backfill")
    assert backfill("run").status in (0, 3)
    assert absurd(project)[0][:2] == ("A", DAY)
    project.assert_same_results(backfill, (*RESULTS, *BOOKS, "data_flags", "calendar"))
    assert project.table("portfolio_returns")["return"].abs().max() < 0.2


def test_excluding_the_day_of_a_change_of_units_accepts_it(tmp_path):
    project = Project(tmp_path, scaled(PRICES, cell("A", DAY, 999), 0.01))
    project.edit('"sectors.csv"', f'"sectors.csv"\nexclude = [{{ ticker = "A", date = {DAY} }}]')
    assert "has no price" not in project("run").err
    assert not absurd(project)
    assert project.table("portfolio_returns")["return"].abs().max() < 0.2


LONG = random_prices("A", 700).drop("ticker").rename({"price": "A"})
COMMANDS = {
    "estimate": lambda out: out["series"][0]["expected_shortfall"],
    "multiplier": lambda out: out[0]["capital_ratio"],
    "backtest": lambda out: out["capital"][0]["last_ratio"],
    "calibrate": lambda out: out["levels"][0]["sample_expected_shortfall"],
}


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_reads_a_file_as_if_it_lacked_the_spike(tmp_path, command, dated):
    def answer(rows, *options):
        rows.select(pl.all() if dated else "A").write_csv(tmp_path / "p.csv")
        outcome = pelve(command, tmp_path / "p.csv", "--kind", "prices", "--json", *options)
        assert outcome.status == 0, outcome.err
        return COMMANDS[command](outcome.json), outcome.err

    hit = pl.int_range(pl.len()) == 610
    spiked = LONG.with_columns(A=pl.col("A") * pl.when(hit).then(4).otherwise(1))
    (got, notes), (clean, _) = answer(spiked), answer(LONG.filter(~hit))
    assert got == pytest.approx(clean)
    option = re.search(r"--keep (\S+)", notes)[1]
    assert option == f"A={LONG['date'][610] if dated else 611}"
    kept = pelve(command, tmp_path / "p.csv", "--keep", "A=2024-13-01", "--kind", "prices")
    assert (kept.status, "--keep: cannot read" in kept.err) == (2, True)
    if command != "calibrate":  # no model has the tail of that spike
        assert answer(spiked, "--keep", option)[0] > 1.2 * clean


def test_an_absurd_latest_price_clears_no_alert_of_its_sector(tmp_path):
    """The sector's mean of its one remaining member would clear the alert."""
    rules = "[alerts]\npelve_above = [1.95]\npelve_margin = 0.0\n"
    project = Project(tmp_path, PRICES.filter(day(PRICES, 148) >= DATE), CONFIG + rules)

    def states():
        project.run()
        return project.table("alerts").filter(rule="pelve", subject="sector Oil")["state"]

    assert states().to_list() == ["raised"]
    last = day(PRICES, 149)
    project.set_prices(scaled(PRICES, cell("C", last) | cell("D", last), 100))
    assert states().to_list() == ["raised"]
    oil = project.table("sector_risk").filter(sector="Oil", method="empirical").row(-1, named=True)
    assert (oil["members"], oil["lower"] < 1.95) == (1, True)
