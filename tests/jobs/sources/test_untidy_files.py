"""Slips in a price file, and in the store, that must not leave a wrong number behind."""

import shutil
from datetime import date

import polars as pl
import pytest

from project import CONFIG, Project, cell, day, random_prices, scaled

PRICES = random_prices(days=200)
LAST = day(PRICES, 199)


@pytest.fixture
def clean(tmp_path):
    project = Project(tmp_path / "clean", PRICES)
    project.run()
    return project


@pytest.mark.slow
@pytest.mark.parametrize("overlap", [1, 2, 3, 4])
def test_a_correction_in_a_short_overlap_is_no_split(tmp_path, clean, overlap):
    past = PRICES.filter(pl.col("date") < LAST)
    project = Project(tmp_path / "daily", scaled(past, cell("A", day(PRICES, 198)), 0.9))
    project.run()
    project.set_prices(PRICES.filter(pl.col("date") >= day(PRICES, 199 - overlap)))
    assert project.run()["restated_tickers"] == ["A"]
    project.assert_same_results(clean)


def test_a_last_price_is_withdrawn_by_a_blank_or_by_refetch(clean):
    clean.set_prices(PRICES.filter(~cell("A", LAST)))
    assert "that the file lacks are kept" in clean.run()["message"]
    assert clean.table("prices").height == PRICES.height
    assert f"No price for {LAST}: A" in clean("run", "--refetch").out
    assert clean.table("prices").height == PRICES.height - 1
    clean.set_prices(PRICES.with_columns(price=pl.when(~cell("B", LAST)).then("price")))
    assert clean.run()["restated_tickers"] == ["B"]
    assert clean.table("asset_risk").filter(cell("B", LAST)).is_empty()


def test_a_date_in_the_future_is_flagged_and_not_stored(clean):
    clean.set_prices(pl.concat([PRICES, PRICES.tail(1).with_columns(date=date(2099, 1, 5))]))
    assert clean.run()["as_of"] == str(LAST)
    assert clean.table("data_flags")["flag"].to_list() == ["future_date"]
    clean.set_prices(PRICES)
    clean.run()
    assert clean.table("data_flags").is_empty()


def test_a_lone_tickers_impossible_price_is_a_missed_day(tmp_path):
    prices = scaled(PRICES, cell("A", day(PRICES, 150)), 0).filter(ticker="A")
    project = Project(
        tmp_path, prices, CONFIG.partition('name = "pair"')[0].rpartition("[[")[0], {"A": "x"}
    )
    project.run()
    assert project.table("portfolio_returns")["return"].null_count() == 2


def test_another_spelling_of_the_path_is_the_same_source(clean):
    clean.set_prices(PRICES.filter(pl.col("date") > day(PRICES, 190)))
    clean.edit('"prices.csv"', '"./prices.csv"')
    clean.run()
    assert clean.table("prices").height == PRICES.height


def test_one_ruined_portfolio_stops_nothing_else(clean):
    clean.set_prices(scaled(PRICES, cell("C", day(PRICES, 195), 999), 15))
    assert f"'pair' loses all of its capital on {day(PRICES, 195)}" in clean.run()["message"]
    assert clean.table("portfolio_risk").filter(date=LAST)["portfolio"].unique().to_list() == [
        "equal"
    ]


def test_results_are_only_as_fresh_as_half_of_the_tickers(tmp_path):
    project = Project(
        tmp_path, PRICES.filter((pl.col("ticker") > "C") | (pl.col("date") <= day(PRICES, 185)))
    )
    project.run(3)
    assert project("status", "--json").json["results_to"] == str(day(PRICES, 185))


@pytest.mark.parametrize("table", ["runs", "asset_risk"])
def test_a_store_that_lost_a_table_is_refused_untouched(clean, table):
    shutil.rmtree(clean.store.path / table)
    files = set((clean.store.path / "prices").rglob("*"))
    for _ in range(2):
        outcome = clean("run")
        assert (outcome.status, f"{table} is damaged" in outcome.err) == (1, True)
    assert set((clean.store.path / "prices").rglob("*")) == files
