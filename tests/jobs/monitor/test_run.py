"""`pelve run` on files. The expected results are those of the frame functions, or of a backfill."""

import runpy
import shutil
import sys
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pelve_frames as pf
from project import RESULTS, SECTORS, Project, cell, day, random_prices, scaled

PRICES = random_prices()
# A listing, a delisting, a missed day and a long halt.
UNTIDY = PRICES.filter(
    ~cell("B", day(PRICES, 0), 150),
    ~cell("D", day(PRICES, 350), 999),
    ~cell("A", day(PRICES, 300)),
    ~cell("E", day(PRICES, 120), 300),
)


def assert_like_a_backfill(project, tmp_path):
    fresh = project.twin(tmp_path / "fresh")
    assert fresh("run").status in (0, 3)
    project.assert_same_results(fresh, (*RESULTS, "data_flags", "calendar"))


def test_stored_results_are_those_of_the_frame_functions(tmp_path):
    project = Project(tmp_path, UNTIDY)
    project.run()
    assets = pf.asset_risk(UNTIDY, 60, method="smoothed", min_samples=57)
    tail = pf.rolling_tail("return", 60, method="smoothed", min_samples=57)
    pair = pf.portfolio_returns(UNTIDY, {"A": 1.3, "C": -0.3}, rebalance="quarterly")
    for name, expected in {
        "asset_risk": assets.sort("date", "ticker"),
        "sector_risk": pf.sector_risk(assets, SECTORS),
        "portfolio_risk": pair.select("date", tail, portfolio=pl.lit("pair"))
        .filter(pair["return"].is_not_null())
        .unnest("return")
        .drop_nulls(),
    }.items():
        stored = project.table(name).filter(method="smoothed").select(expected.columns)
        stored = stored.filter(portfolio="pair") if "portfolio" in stored else stored
        assert_frame_equal(stored, expected, rel_tol=1e-12)
    assert project.table("asset_risk").filter(cell("D", day(PRICES, 350), 999)).is_empty()


def test_running_again_changes_no_table(tmp_path):
    project = Project(tmp_path, UNTIDY)
    project.run()
    project.run()
    first, second = project.store.runs()["versions"].str.replace_all(r'"(runs|alerts)": \d+', "")
    assert first == second


@pytest.mark.slow
@pytest.mark.parametrize(
    "portfolio", ['rebalance = "monthly"', 'rebalance = "never"', "replace = false"]
)
def test_adding_days_equals_a_backfill(tmp_path, portfolio):
    project = Project(tmp_path / "daily")
    project.edit('name = "equal"', f'name = "equal"\n{portfolio}')
    for last in (30, 299, 300, 301, 340, 351, 399):
        project.set_prices(UNTIDY.filter(pl.col("date") <= day(PRICES, last)))
        assert project.run(3 if last == 30 else 0)["restated_tickers"] == []
    assert_like_a_backfill(project, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda prices: scaled(prices, cell("C", day(PRICES, 395)), 0.9),
        lambda prices: scaled(prices, cell("C", day(PRICES, 0)), 0.9),
        lambda prices: scaled(prices, cell("C", day(PRICES, 399)), 0),
        lambda prices: scaled(prices, pl.col("ticker") == "C", 0.25),
        lambda prices: prices.filter(~cell("C", day(PRICES, 200), 5)),
        lambda prices: prices.filter(pl.col("date") != day(PRICES, 380)),
        lambda prices: prices.filter(
            ~((pl.col("date") == day(PRICES, 380)) & (pl.col("ticker") <= "C"))
        ),
    ],
)
def test_an_edited_file_is_restated(tmp_path, change):
    project = Project(tmp_path / "daily", UNTIDY)
    project.run()
    project.set_prices(change(UNTIDY))
    assert "C" in project.run()["restated_tickers"]
    assert_like_a_backfill(project, tmp_path)


def test_a_file_of_recent_days_extends_the_history_across_a_split(tmp_path):
    project = Project(tmp_path / "daily", PRICES.filter(pl.col("date") <= day(PRICES, 380)))
    project.run()
    recent = PRICES.filter(pl.col("date") >= day(PRICES, 370))
    project.set_prices(scaled(recent, pl.col("ticker") == "A", 0.25))
    assert project.run()["restated_tickers"] == []
    project.set_prices(PRICES)
    assert_like_a_backfill(project, tmp_path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("window_size = 60", "window_size = 80"),
        ("window_size = 60", "window_size = 60\nmin_samples = 20"),
        ("eps = [0.05]", "eps = [0.1]"),
        ("A = 1.3, C = -0.3", "A = 0.5, B = 0.5"),
        ('name = "pair"', 'name = "other"'),
        ("[universe]", '[universe]\nexclude = ["B"]'),
        ("[universe]", '[universe]\nexclude = [{ ticker = "A", date = 2022-03-01 }]'),
        ("[universe]", '[universe]\nmembership = "members.csv"'),
        ('"sectors.csv"', '"other-sectors.csv"'),
        ('"prices.csv"', '"other-prices.csv"'),
        ("[source]", "[source]\nstart = 2021-06-01"),
    ],
)
@pytest.mark.slow
def test_a_changed_config_equals_a_fresh_store_and_can_be_undone(tmp_path, old, new):
    project = Project(tmp_path / "daily", UNTIDY)
    members = "ticker,start_date,end_date\nA,2020-01-02,\nC,2021-09-15,2022-03-15\n"
    (project.folder / "members.csv").write_text(members)
    (project.folder / "other-sectors.csv").write_text("ticker,sector\nA,Oil\nB,Banks\nD,Oil\n")
    random_prices(days=300, seed=1).write_csv(project.folder / "other-prices.csv")
    project.run()
    project.edit(old, new)
    # Another history displaces the stored one only when asked to.
    flags = ["--refetch"] * ("other-prices" in new)
    assert project("run", *flags).status == 0
    assert_like_a_backfill(project, tmp_path)
    assert not all(project.table(name).equals(project.table(name, run=1)) for name in RESULTS)
    project.edit(new, old)
    assert project("run", *flags).status == 0
    for name in RESULTS:
        assert_frame_equal(project.table(name), project.table(name, run=1), rel_tol=1e-12)


def test_an_excluded_day_takes_a_false_jump_out_of_assets_and_portfolios(tmp_path):
    jump = day(PRICES, 300)
    clean = Project(tmp_path / "clean", PRICES)
    dirty = Project(tmp_path / "dirty", scaled(PRICES, cell("A", jump, 999), 0.2))
    for project in (clean, dirty):
        project.edit("[universe]", f'[universe]\nexclude = [{{ ticker = "A", date = {jump} }}]')
        project.run()
    dirty.assert_same_results(clean)


def test_a_ticker_without_prices_is_named_and_its_portfolio_left_out(tmp_path):
    project = Project(tmp_path / "daily", UNTIDY.filter(pl.col("ticker") != "C"))
    assert project.run(3)["failed_tickers"] == ["C"]
    assert set(project.table("portfolio_risk")["portfolio"]) == {"equal"}
    project.set_prices(UNTIDY)
    project.run()
    assert_like_a_backfill(project, tmp_path)


def test_a_failed_run_is_recorded_and_loses_nothing(tmp_path):
    project = Project(tmp_path, PRICES)
    project.run()
    project.set_prices(PRICES.with_columns(pl.col("price").pct_change()))
    outcome = project("run")
    assert (outcome.status, "look like returns" in outcome.err) == (2, True)
    assert project.store.runs()["outcome"].to_list() == ["ok", "failed"]
    assert project.table("prices").equals(PRICES.sort("date", "ticker"))


def test_names_and_paths_stay_text(tmp_path):
    names = {"A": "x' OR '1'='1", "B": "NA", "C": "../^$.*", "D": "0700", "E": "^.*$"}
    prices = PRICES.with_columns(pl.col("ticker").replace(names))
    sectors = dict.fromkeys(names.values(), "=SUM(A1) [red]")
    project = Project(tmp_path / "my [risk] é #1 100%", prices, sectors=sectors)
    project.edit("A = 1.3, C = -0.3", "NA = 1")
    project.run()
    project.set_prices(scaled(prices, cell(names["A"], day(PRICES, 390)), 0.9))
    assert project.run()["restated_tickers"] == [names["A"]]
    assert set(project.table("asset_risk")["ticker"]) == set(names.values())
    assert "=SUM(A1) [red]" in project("show").out
    project("show", "--output", tmp_path / "out.csv")
    assert "'=SUM(A1) [red]" in (tmp_path / "out.csv").read_text()


STUDY = """
[source]
kind = "file"
path = "prices.parquet"
start = 1999-01-04
[estimate]
window_size = 500
min_samples = 500
eps = [0.05]
methods = ["empirical"]
[[portfolio]]
name = "with"
[[portfolio]]
name = "without"
replace = false
"""


@pytest.mark.slow
def test_the_study_of_li_and_wang(tmp_path, real_data):
    """They report 2.98, 2.75, 2.72 and 2.74; the digits come from a separate implementation."""
    universe = '[universe]\npath = "sp500_sectors.csv"\nexclude = ["TT", "AMCR"]'
    universe += '\nmembership = "sp500_membership.csv"'
    members, index = (
        Project(tmp_path / "m", config=STUDY + universe),
        Project(tmp_path / "i", config=STUDY),
    )
    shutil.copy(real_data / "sp500_sectors.csv", members.folder)
    shutil.copy(real_data / "sp500_membership.csv", members.folder)
    shutil.copy(real_data / "sp500_prices.parquet", members.folder / "prices.parquet")
    shutil.copy(real_data / "sp500_index.parquet", index.folder / "prices.parquet")
    assert members.run(3)["failed_tickers"] == ["BF.B", "BRK.B"]
    index.run()

    stored = members.table("sector_risk").filter(sector="All")
    assert stored["pelve"].mean() == pytest.approx(2.98, abs=0.01)
    # The separate figures for sectors count a stock also before it joined the index.
    listed = pl.read_csv(real_data / "sp500_sectors.csv")
    sectors = pf.sector_risk(members.table("asset_risk"), listed)
    assert sectors.filter(sector="All")["pelve"].mean() == pytest.approx(2.978, abs=0.001)
    crisis = dict(sectors.filter(date=date(2008, 12, 31)).select("sector", "pelve").rows())
    assert (crisis["Financials"], crisis["Energy"]) == pytest.approx((3.3606, 3.2228), abs=0.001)
    means = dict(members.table("portfolio_risk").group_by("portfolio").agg(pl.mean("pelve")).rows())
    assert means == pytest.approx({"with": 2.708, "without": 2.729}, abs=0.001)
    for table in ("asset_risk", "portfolio_risk"):
        assert index.table(table)["pelve"].mean() == pytest.approx(2.752, abs=0.001)


@pytest.mark.slow
def test_the_example_redraws_the_study(tmp_path, real_data, monkeypatch, capsys):
    """The means come from a separate implementation."""
    script = str(Path(__file__).parents[3] / "examples/sp500_study.py")
    line = (
        "sp500_prices.parquet sp500_sectors.csv --membership sp500_membership.csv "
        "--index sp500_index.parquet --vix vix.parquet --exclude TT AMCR --folder"
    )
    monkeypatch.chdir(real_data)
    monkeypatch.setattr(sys, "argv", [script, *line.split(), str(tmp_path)])
    runpy.run_path(script, run_name="__main__")
    printed = capsys.readouterr().out
    assert all(f"mean PELVE {mean}" in printed for mean in (2.978, 2.708, 2.729, 2.752))
    assert printed.count("mean of 10 windows") == 3
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [b"\x89PNG"] * 5
