"""Screening, with dirt planted on known days."""

import shutil

import polars as pl
import pytest

from project import Project, cell, day, random_prices, scaled

PRICES = random_prices(days=200)


def test_each_kind_of_dirt_is_flagged_and_only_impossible_values_go(tmp_path):
    zero, clash, gap, crash = (day(PRICES, index) for index in (100, 110, 120, 130))
    dirty = scaled(scaled(PRICES, cell("A", zero), 0), cell("D", crash, 999), 0.7)
    frozen = (pl.col("ticker") == "E") & pl.col("date").is_between(
        day(PRICES, 140), day(PRICES, 145)
    )
    dirty = dirty.with_columns(
        price=pl.when(frozen).then(pl.col("price").filter(frozen).first()).otherwise("price")
    )
    twice = [PRICES.head(3), scaled(PRICES.filter(cell("B", clash)), True, 1.01)]
    project = Project(tmp_path, pl.concat([dirty.filter(~cell("C", gap)), *twice]))
    assert "New data flags" in project("run").err
    assert set(project.table("data_flags").select("ticker", "date", "flag").rows()) == {
        ("A", zero, "impossible_price"),
        ("A", zero, "gap"),
        ("B", clash, "conflicting_duplicate"),
        ("B", clash, "gap"),
        ("C", gap, "gap"),
        ("D", crash, "jump"),
        ("E", day(PRICES, 144), "stale"),
    }
    assert project.table("prices").height == PRICES.height - 3
    assert project.table("asset_risk").filter(cell("D", crash))["expected_shortfall"].min() > 0.05

    project.set_prices(PRICES)
    project.run()
    assert project.table("data_flags").is_empty()


@pytest.mark.slow
def test_the_known_dirt_in_real_prices_stands_out(tmp_path, real_data):
    config = '[source]\nkind = "file"\npath = "sp500_prices.parquet"\n[estimate]\neps = 0.05'
    project = Project(tmp_path, config=config)
    shutil.copy(real_data / "sp500_prices.parquet", tmp_path)
    project.run()
    first, second, third, *_ = project("status", "--json").json["flags"]
    assert (first["ticker"], second["ticker"]) == ("TT", "AMCR")
    assert second["flags"] > 5 * third["flags"]
    jumps = (
        project.table("data_flags").filter(flag="jump").select("ticker", pl.col("date").cast(str))
    )
    false = {
        ("DHR", "2016-07-05"),
        ("ETN", "2019-08-15"),
        ("LYB", "2019-01-14"),
        ("WY", "2010-07-20"),
    }
    assert false <= set(jumps.rows())
    errors = project.table("data_flags").drop_nulls("likely_error")
    assert errors.filter(ticker="AAPL").is_empty()
    assert errors.filter(pl.col("date").dt.strftime("%Y-%m") == "2020-03").is_empty()
