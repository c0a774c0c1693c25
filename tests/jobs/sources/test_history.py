"""The store may hold the only copy of its prices, so no mishap of the source may lose them."""

import re
import shutil
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from time_machine import travel

from market import DAYS, TODAY, YAHOO_CONFIG, evening, history
from offline import chart
from project import RESULTS, Project, cell, day, random_prices, scaled

PRICES = random_prices(days=100)
RECENT = PRICES.filter(pl.col("date") >= day(PRICES, 85))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("stored"), PRICES)
    project.run()
    return project


@pytest.fixture
def project(stored, tmp_path):
    return stored.copy(tmp_path / "project")


def set_aside_in(message):
    return re.search(r"--restore (\S+)`", message)[1]


def test_a_moved_tree_and_a_renamed_file_are_the_same_source(project, tmp_path):
    project.set_prices(RECENT)
    moved = project.twin(tmp_path / "elsewhere")
    shutil.move(project.store.path, moved.store.path)
    (moved.folder / "prices.csv").rename(tmp_path / "renamed.csv")
    moved.edit('"prices.csv"', '"../renamed.csv"')
    assert moved.run()["restated_tickers"] == []
    assert moved.table("prices").height == PRICES.height
    assert_frame_equal(moved.table("asset_risk"), moved.table("asset_risk", run=1))


def test_a_last_digit_restates_nothing(project):
    project.set_prices(PRICES.with_columns(price=np.nextafter(PRICES["price"].to_numpy(), 0)))
    assert project.run()["restated_tickers"] == []
    assert project.table("prices").equals(project.table("prices", run=1))


@pytest.mark.parametrize("mishap", ["refetch", "another source"])
def test_dropped_prices_outlive_retention_and_come_back(project, mishap):
    before = {name: project.table(name) for name in ("prices", *RESULTS)}
    if mishap == "refetch":
        project.set_prices(RECENT)
    else:
        random_prices(days=100, seed=1).write_csv(project.folder / "other.csv")
        project.edit("prices.csv", "other.csv")
        refusal = project("run")
        assert (refusal.status, "--refetch" in refusal.err) == (2, True)
        assert pl.read_delta(project.store.path / "prices").height == PRICES.height
    message = project("run", "--json", "--refetch").json
    assert not project.table("prices").equals(before["prices"])
    for days in (40, 80):
        with travel(timedelta(days)):
            project.run()
    assert project("show", "--run", 1).status == 1

    project.set_prices(RECENT)
    project.config.write_text(project.config.read_text().replace("other.csv", "prices.csv"))
    assert project("run", "--restore", set_aside_in(message["message"])).status == 0
    assert project.run()["restated_tickers"] == []
    for name, rows in before.items():
        assert_frame_equal(project.table(name), rows, rel_tol=1e-9)


@pytest.mark.parametrize("first", [0, TODAY + 40], ids=["own history", "later listing"])
def test_a_reused_symbol_starts_afresh_and_keeps_the_old_company(tmp_path, yahoo, first):
    project = Project(tmp_path, config=YAHOO_CONFIG)
    for today, symbol in (
        (TODAY, history("E", TODAY)),
        (TODAY + 45, history("Z", TODAY + 45, first)),
    ):
        yahoo.replies = {ticker: chart(history(ticker, today)) for ticker in "ABCD"}
        yahoo.replies["E"] = chart(symbol)
        with travel(evening(today)):
            message = project.run()["message"]
    stored = project.table("prices").filter(ticker="E")
    assert stored["date"].to_list() == DAYS[first : TODAY + 46]
    assert stored["price"].to_list() == pytest.approx(list(symbol.values()))
    old = pl.read_parquet(set_aside_in(message)).sort("date")
    assert_frame_equal(old, project.table("prices", run=1).filter(ticker="E"))


def test_a_file_s_reused_symbol_starts_afresh(project):
    longer = PRICES.with_columns(pl.col("date") + timedelta(140))
    everyone = pl.concat([PRICES, longer])
    new = random_prices("A", days=200, seed=3).with_columns(pl.col("price") * 4)
    days = pl.col("date").is_between(day(everyone, 95), day(everyone, 104))
    project.set_prices(pl.concat([everyone.filter(pl.col("ticker") != "A"), new]).filter(days))
    old = pl.read_parquet(set_aside_in(project.run()["message"])).sort("date")
    assert_frame_equal(old, PRICES.filter(ticker="A"))
    assert_frame_equal(project.table("prices").filter(ticker="A"), new.filter(days))


@pytest.mark.parametrize("factor", [0.05, pytest.param(1.8, marks=pytest.mark.slow)])
def test_a_share_that_reopens_after_a_long_halt_is_the_same_share(project, factor):
    later = PRICES.with_columns(pl.col("date") + timedelta(140))
    halt = later.filter(pl.col("ticker") != "A", pl.col("date") < day(later, 60))
    reopened = scaled(later.filter(date=day(later, 60)), pl.col("ticker") == "A", factor)
    for rows, status in ((halt, 3), (reopened, 0)):
        project.set_prices(rows)
        assert project.run(status)["restated_tickers"] == []
    assert_frame_equal(
        project.table("prices"), pl.concat([PRICES, halt, reopened]).sort("date", "ticker")
    )


@pytest.mark.slow
def test_no_change_of_config_deletes_a_record(tmp_path, web):
    project = Project(tmp_path, scaled(PRICES, cell("B", day(PRICES, 5)), 0))
    web.body = (tmp_path / "sectors.csv").read_bytes()
    project.edit("sectors.csv", f"http://{web.address}/first")
    project.run()
    project.set_prices(RECENT)
    for old, new in [
        ("[universe]", '[universe]\nexclude = ["B"]'),
        ("[source]", "[source]\nstart = 2021-03-01"),
        ("/first", "/second"),
    ]:
        for edit in ((old, new), (new, old)):
            project.edit(*edit)
            project.run()
    for name in ("prices", "unusable_prices", "constituents", "data_flags", *RESULTS):
        before, after = project.table(name, run=1), project.table(name)
        assert before.height
        if name == "constituents":
            after = after.filter(list=before["list"][0])
        assert_frame_equal(after, before, rel_tol=1e-9)


def test_a_slip_in_the_config_loses_no_price_of_a_file_of_one_day(project):
    later = PRICES.with_columns(pl.col("date") + timedelta(140))
    slips = [
        ("[universe]", '[universe]\nexclude = ["B"]', 0),
        ("sectors.csv", "sector.csv", 2),
        ("[source]", "[source]\nstart = 2201-01-04", 2),
    ]
    for index, (old, new, status) in enumerate(slips):
        project.set_prices(later.filter(date=day(later, index)))
        project.edit(old, new)
        assert project("run").status == status
        project.edit(new, old)
    project.set_prices(later.filter(date=day(later, 3)))
    project.run()
    whole = pl.concat([PRICES, later.filter(pl.col("date") <= day(later, 3))])
    assert_frame_equal(project.table("prices"), whole.sort("date", "ticker"))
    assert project.table("asset_risk").filter(ticker="B")["date"].max() == day(later, 3)


def test_a_replay_takes_no_later_day_from_yahoo(tmp_path, yahoo):
    project = Project(tmp_path, config=YAHOO_CONFIG)
    yahoo.replies = {ticker: chart(history(ticker, TODAY + 9)) for ticker in "ABCDE"}
    with travel(evening(TODAY + 9)):
        project.run(0, "--as-of", DAYS[TODAY])
    assert project.table("prices")["date"].max() == DAYS[TODAY]
    assert "stale" not in project.table("alerts")["rule"]


def test_only_set_aside_prices_can_be_restored(project):
    PRICES.with_columns(portfolio=pl.lit("fund")).write_parquet(project.folder / "holdings.parquet")
    (project.folder / "empty.parquet").touch()
    for name in ("holdings.parquet", "empty.parquet", "prices.csv", "none"):
        outcome = project("run", "--restore", project.folder / name)
        assert (outcome.status, "set-aside" in outcome.err) == (2, True)
    assert project.store.runs().height == 1


def test_a_half_written_file_exits_3_and_stores_no_cut_price(project, tmp_path):
    prices = random_prices(days=100)
    newest = prices.filter(date=day(prices, 99)).with_columns(pl.col("date") + timedelta(3))
    whole = pl.concat([prices, newest]).sort("date", "ticker")
    text = whole.write_csv()
    for cut in (text[: text.rindex(",") + 2], text[: text.rindex(",C,") - 10], text[:999], ""):
        (project.folder / "prices.csv").write_text(cut)
        assert project.run(3)["failed_tickers"]
        stored = project.table("prices")
        assert stored.height >= prices.height
        assert stored.join(whole, on=whole.columns, how="anti").is_empty()
    project.set_prices(whole)
    assert project.run()["restated_tickers"] == []
    assert project.table("prices").height == whole.height


def test_a_corrupt_cache_of_yfinance_is_discarded(tmp_path, yahoo):
    project = Project(tmp_path, config=YAHOO_CONFIG)
    (project.store.path / "yfinance").mkdir(parents=True)
    (project.store.path / "yfinance/tkr-tz.db").write_bytes(b"no database " * 500)
    yahoo.replies = {ticker: chart(history(ticker, TODAY)) for ticker in "ABCDE"}
    with travel(evening(TODAY)):
        assert project.run()["as_of"] == str(DAYS[TODAY])
