"""`pelve multiplier` gives the numbers of `pf.multiplier`, and so do the other commands."""

import numpy as np
import polars as pl
import pytest

import pelve_frames as pf
from browser import opened
from project import CONFIG, Project, day, pelve, random_prices

PRICES = random_prices(days=500)
RETURNS = PRICES.with_columns(pf.returns("price").over("ticker").alias("return"))
FIGURES = ("pelve", "lower", "upper", "capital_ratio", "neutral_level")


@pytest.fixture
def path(tmp_path):
    PRICES.write_csv(tmp_path / "prices.csv")
    return tmp_path / "prices.csv"


def figures(rows, names=FIGURES):
    rows = rows.to_dicts() if isinstance(rows, pl.DataFrame) else rows
    return np.array([[row[name] for name in names] for row in rows], float)


def test_a_file_gives_the_functions_table(path):
    split, names = day(PRICES, 260), (*FIGURES, "earlier_pelve", "later_ratio_fitted")
    options = "--eps", 0.02, "--against", 3, "--split", split, "--horizon", 2
    expected = pf.multiplier(RETURNS, 0.02, against=3, split=split, horizon=2)
    found = pelve("multiplier", path, *options, "--json").json
    np.testing.assert_allclose(figures(found, names), figures(expected, names), rtol=1e-9)
    chosen = pelve("multiplier", path, *options, "--ticker", "C", "--json").json
    assert chosen == [row for row in found if row["ticker"] == "C"]


def test_the_terminal_leads_with_the_answer_within_100_columns(path):
    out = pelve("multiplier", path).out
    assert f"The panel: {pf.multiplier(RETURNS)['sentence'][0]}" in " ".join(out.split())
    assert max(map(len, out.splitlines())) <= 100


def test_estimate_and_the_backtests_capital_agree_with_it(path):
    expected = figures(pf.multiplier(RETURNS).filter(basis="raw").drop_nulls("ticker"))
    estimate = pelve("estimate", path, "--eps", 0.01, "--json").json["series"]
    np.testing.assert_allclose(figures(estimate), expected, rtol=1e-9)
    assert "pelve multiplier" in pelve("estimate", path).out
    capital = pelve("backtest", path, "--table", "capital", "--json").json
    last = [row for row in capital if row["date"] == str(day(PRICES, 499))]
    np.testing.assert_allclose(figures(last, FIGURES[3:]), expected[:, 3:], rtol=1e-9)


def test_a_store_gives_its_sectors_while_they_are_members_and_its_portfolios(tmp_path):
    config = CONFIG.replace("[estimate]", 'membership = "members.csv"\n[estimate]')
    project, left = Project(tmp_path, config=config), day(PRICES, 300)
    spells = "".join(f"{name},2000-01-01,{left if name == 'E' else ''}\n" for name in "ABCDE")
    (tmp_path / "members.csv").write_text(f"ticker,start_date,end_date\n{spells}")
    project.set_prices(PRICES)
    project.run()
    rows = [row for row in project("multiplier", "--json").json if row["basis"] == "raw"]
    assert [row["ticker"] for row in rows] == ["All", "equal", "pair", "Banks", "Oil"]
    ticker = pl.col("ticker")
    oil = RETURNS.filter(ticker >= "C", (ticker != "E") | (pl.col("date") < left))
    pair = project.table("portfolio_returns").filter(portfolio="pair")
    expected = pl.concat(pf.multiplier(own).head(1) for own in (pair, oil))
    np.testing.assert_allclose(figures(rows[2::2]), figures(expected), rtol=1e-9)
    named = project("multiplier", "--ticker", "A", "--ticker", "Oil", "--json").json
    assert {(row["level"], row["ticker"]) for row in named} == {("asset", "A"), ("sector", "Oil")}


def test_claims_are_judged_raw_and_split_by_row(tmp_path):
    claims = 1 + np.random.default_rng(0).pareto(1.5, 3000)
    pl.DataFrame({"claim": claims}).write_csv(tmp_path / "claims.csv")
    out = " ".join(pelve("multiplier", tmp_path / "claims.csv", "--split", 2000).out.split())
    assert ("2.5 is too low" in out, "before row 2,000" in out, "filtered" in out) == (
        True,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--split", "June"], "a date such as"),
        (["--split", "1990-01-01"], "--split must leave days"),
        (["--against", 0.5], "--against is a multiplier"),
        (["--ticker", "Z"], "choose from A, B"),
        (["--plot", "chart.png"], ".html"),
        (["--config", "pelve.toml"], "not both"),
    ],
)
def test_wrong_options_lead_to_the_next_step(path, options, words):
    outcome = pelve("multiplier", path, *options)
    assert (outcome.status, words in outcome.err) == (2, True)


@pytest.mark.slow
def test_the_page_shows_the_answer_and_a_chart_for_each_basis(path):
    assert pelve("multiplier", path, "--plot", path.with_suffix(".html")).status == 0
    with opened(path.with_suffix(".html")) as page:
        assert pf.multiplier(RETURNS)["sentence"][0] in page.inner_text("main")
        assert page.locator(".chart").count() == 2
