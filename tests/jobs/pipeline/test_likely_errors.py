"""Bad prices planted on known days: which are called errors, and where that shows."""

import polars as pl
import pytest
from time_machine import travel

from market import DAYS, TODAY, YAHOO_CONFIG, evening, history
from offline import chart
from project import RESULTS, Project, cell, day, random_prices, scaled

PRICES = random_prices(days=150)
DAY = day(PRICES, 120)


def moved(*factors, ticker="A", prices=PRICES):
    """The price is multiplied for good by each factor in turn, one a day from DAY."""
    for offset, factor in enumerate(factors):
        prices = scaled(prices, cell(ticker, day(PRICES, 120 + offset), 999), factor)
    return prices


def errors(project):
    rows = project.table("data_flags").drop_nulls("likely_error")
    return rows.select("ticker", "date", "likely_error").rows()


def test_errors_are_told_from_crashes(tmp_path):
    planted = {
        "spike": (2.5, 1 / 2.5),
        "units": (0.002,),
        "split": (0.25,),
        "after_stale": (1.6,),
        # October 1987 for the S&P 500 and for a stock hit twice as hard, and Apple in 2000.
        "index 1987": (0.795, 1.053, 1.091),
        "stock 1987": (0.6, 1.2, 1.2),
        "apple": (0.481,),
    }
    prices = random_prices(list(planted), days=150)
    # Without a move of their own on those days, the planted ones are exact.
    quiet = pl.col("date").is_between(DAY, day(PRICES, 122)) | (
        (pl.col("ticker") == "after_stale") & pl.col("date").is_between(day(PRICES, 100), DAY)
    )
    steps = pl.when(quiet).then(0).otherwise(pl.col("price").log().diff()).fill_null(0)
    prices = prices.with_columns(price=steps.cum_sum().exp().over("ticker"))
    for ticker, factors in planted.items():
        prices = moved(*factors, ticker=ticker, prices=prices)
    config = '[source]\nkind = "file"\npath = "prices.csv"\n[report]\nrefresh = false'
    project = Project(tmp_path, prices, config)
    project.run()
    assert errors(project) == [(kind, DAY, kind) for kind in sorted(list(planted)[:4])]
    flags = project.table("data_flags")
    assert set(flags.filter(flag="jump", date=DAY)["ticker"]) == set(planted)
    assert flags.filter(flag="stale").height == 1
    assert project.table("prices").height == prices.height


def test_an_error_is_marked_ranked_and_cured_by_the_printed_line(tmp_path):
    project = Project(tmp_path, moved(0.5, ticker="B", prices=moved(1 / 3)))
    project.edit("refresh = false", "refresh = true")
    project.run()
    marked = project.table("asset_risk").filter(pl.col("likely_errors") > 0)
    assert marked["date"].min() == DAY
    assert set(marked["ticker"]) == {"A", "B"}
    sectors = project.table("sector_risk").filter(pl.col("likely_errors") > 0)
    assert set(sectors["sector"]) == {"All", "Banks"}

    line = f'{{ ticker = "A", date = {DAY} }}'
    for text in project("status").out, project("show").out:
        assert text.index(line) < text.index(line.replace("A", "B"))
    assert str(DAY) in (tmp_path / "report.html").read_text()

    # Each effect is checked against a run that really excludes the day.
    effects = project.table("error_effects").filter(ticker="A")
    assert set(effects["name"]) == {"A", "Banks", "All", "equal", "pair"}
    project.edit('"sectors.csv"', f'"sectors.csv"\nexclude = [{line}]')
    project.run()
    assert [ticker for ticker, *_ in errors(project)] == ["B"]
    for effect in effects.to_dicts():
        level = effect["level"]
        key = {"date": effect["date"], "method": effect["method"]}
        key["ticker" if level == "asset" else level] = effect["name"]
        before, after = (
            project.table(f"{level}_risk", run).filter(**key)["expected_shortfall"].item()
            for run in (1, 2)
        )
        # Excluding the pair's only long holding blanks two of its days, which the effect keeps.
        tolerance = 1e-3 if effect["name"] == "pair" else 1e-9
        assert effect["es_effect"] == pytest.approx(before - after, abs=tolerance)


def test_exclusion_by_rule_equals_exclusion_by_name_and_a_backfill(tmp_path):
    prices = moved(2.5, 1 / 2.5)
    project = Project(tmp_path / "daily")
    project.edit('"sectors.csv"', '"sectors.csv"\nexclude_likely_errors = true')
    for last in (119, 120, 121, 149):
        project.set_prices(prices.filter(pl.col("date") <= day(PRICES, last)))
        project.run()
    named = project.twin(tmp_path / "named")
    named.edit("exclude_likely_errors = true", f'exclude = [{{ ticker = "A", date = {DAY} }}]')
    named.run()
    project.assert_same_results(named, ("prices", *RESULTS))
    assert errors(project) == [("A", DAY, "spike")]


def test_a_split_that_yahoo_applies_late_heals_unasked(tmp_path, yahoo):
    project = Project(tmp_path, config=YAHOO_CONFIG)
    for today, adjusted_from in ((TODAY, DAYS[TODAY - 25]), (TODAY + 1, DAYS[0])):
        yahoo.replies = {ticker: chart(history(ticker, today)) for ticker in "BCDE"}
        split = {d: p / (4 if d >= adjusted_from else 1) for d, p in history("A", today).items()}
        yahoo.replies["A"] = chart(split)
        with travel(evening(today)):
            restated = project.run()["restated_tickers"]
        assert errors(project) == ([] if restated else [("A", DAYS[TODAY - 25], "split")])
    assert restated == ["A"]
