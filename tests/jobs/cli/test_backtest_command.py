"""`pelve backtest`, against the library and the job's stored results."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import literal
import pelve_frames as pf
from project import CONFIG, Project, cell, day, pelve, random_prices

PRICES = random_prices("A").drop("ticker")
RETURNS = PRICES.select("date", pf.returns("price").alias("return"))
EXPECTED = pf.backtest(RETURNS, 100, min_samples=95)
OWN = EXPECTED.forecasts.select("date", "loss", VaR="value_at_risk", ES="expected_shortfall")


@pytest.fixture
def on_file(tmp_path):
    def run(frame, *arguments):
        frame.write_csv(tmp_path / "data.csv")
        return pelve("backtest", tmp_path / "data.csv", "--window-size", 100, *arguments)

    return run


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    prices = random_prices()
    excluded = f'exclude = ["E", {{ ticker = "A", date = {day(prices, 200)} }}]\n[estimate]'
    config = CONFIG.replace("[estimate]", excluded).replace("= 60", "= 100")
    prices = prices.filter(~cell("B", day(prices, 250)))
    project = Project(tmp_path_factory.mktemp("backtest"), prices, config)
    project.run()
    return project


def column(rows, name):
    return [row[name] for row in rows]


def test_a_stores_forecasts_are_its_results_of_the_day_before(project, tmp_path):
    outcome = project("backtest", "--table", "forecasts", "-o", tmp_path / "out.parquet")
    assert outcome.status == 0, outcome.err
    found = pl.read_parquet(tmp_path / "out.parquet")
    assert set(found["name"]) == {"A", "B", "C", "D", "equal", "pair"}
    measures = ["value_at_risk", "expected_shortfall", "pelve"]
    stored = pl.concat(
        project.table(table).rename({key: "name"}).select("date", "name", "method", *measures)
        for table, key in (("asset_risk", "ticker"), ("portfolio_risk", "portfolio"))
    )
    stored = stored.filter(method="empirical").with_columns(pl.col("date").dt.add_business_days(1))
    # The job stores no result for a portfolio's day without a return.
    gaps = project.table("portfolio_returns").filter(pl.col("return").is_null())
    after_gaps = gaps.select(pl.col("date").dt.add_business_days(1), name="portfolio")
    found = found.join(after_gaps, on=["date", "name"], how="anti")
    expected = found.select("date", "name").join(stored, on=["date", "name"], how="left")
    assert_frame_equal(
        found.select("date", "name", *measures), expected.drop("method"), check_row_order=False
    )


def test_the_overview_covers_assets_portfolios_and_sectors(project):
    found, text = project("backtest", "--json").json, project("backtest").out
    assert set(column(found["summary"], "name")) == {"All", "equal", "pair"}
    assert column(found["capital"], "name") == ["All", "Banks", "Oil", "equal", "pair"]
    assert "4 assets, pooled" in text
    assert max(map(len, text.splitlines())) <= 100
    unwrapped = " ".join(text.split())
    assert all(row["verdict"] in unwrapped for row in found["summary"] + found["comparison"])
    assert text.index("Overall") < text.index("Kupiec")


def test_printed_tests_fit_100_columns_uncut(on_file):
    text = on_file(PRICES, "--table", "tests").out
    assert max(map(len, text.splitlines())) <= 100
    assert all(verdict in " ".join(text.split()) for verdict in EXPECTED.tests["verdict"])


def test_several_eps_give_the_librarys_results_at_each(on_file):
    found = on_file(PRICES, "--eps", 0.05, "--eps", 0.01, "--eps", 0.05, "--json").json
    strict = pf.backtest(RETURNS, 100, 0.01, min_samples=95)
    expected = pl.concat([EXPECTED.summary, strict.summary])
    assert found["setting"]["eps"] == [0.05, 0.01]
    assert column(found["summary"], "eps") == np.repeat([0.05, 0.01], strict.tests.height).tolist()
    assert column(found["summary"], "p_value") == literal.close_to(expected["p_value"])

    basel = pf.basel_table(strict.forecasts, losses=True)
    assert column(found["basel"], "exceptions") == [basel["exceptions"][-1]]
    days = on_file(PRICES, "--eps", 0.01, "--table", "basel", "--json").json
    assert column(days, "exceptions") == basel["exceptions"].to_list()
    assert f"{basel['zone'][-1]}  " in on_file(PRICES, "--eps", 0.01).out


def test_options_reach_the_library(project):
    returns = project.table("portfolio_returns").filter(portfolio="pair")
    start, ewma = returns["date"][200], pf.ewma_volatility("return")
    options = {"method": "smoothed", "fixed_pelve": 2.5, "min_samples": 76, "start": start}
    expected = pf.backtest(returns, 80, 0.1, volatility=ewma, **options).tests
    arguments = "--window-size 80 --eps 0.1 --method smoothed --fixed-pelve 2.5 --volatility ewma"
    arguments += f" --start {start} --ticker pair --table tests --json"
    found = project("backtest", *arguments.split()).json
    assert column(found, "p_value") == literal.close_to(expected["p_value"])


@pytest.mark.parametrize(
    ("frame", "arguments"),
    [
        (PRICES.reverse(), []),
        (PRICES.drop("date"), []),
        (RETURNS, []),
        (RETURNS.select("date", x=100 * pl.col("return")), ["--kind", "percent"]),
        (RETURNS.select(loss=-pl.col("return")).drop_nulls(), []),
    ],
    ids=["prices", "undated prices", "returns", "percent", "undated losses"],
)
def test_every_kind_of_file_gives_the_librarys_result(on_file, frame, arguments):
    found = on_file(frame, "--json", *arguments).json["summary"]
    assert column(found, "statistic") == literal.close_to(EXPECTED.tests["statistic"])


def test_a_zero_price_is_a_gap_and_is_reported(on_file):
    spoilt = PRICES.with_columns(pl.col("price") * (np.arange(400) != 300))
    outcome = on_file(spoilt, "--json")
    assert f"impossible price: 1, first data on {PRICES['date'][300]}" in outcome.err
    assert outcome.json["summary"][0]["days"] == EXPECTED.forecasts.height - 2


def test_a_users_forecasts_are_scored_and_compared(on_file):
    frame = OWN.select("date", PnL=-pl.col("loss"), VaR_95="VaR", VaR_99=pl.col("VaR") * 2, ES="ES")
    found = on_file(frame, "--forecasts", "--eps", 0.05, "--json").json
    assert column(found["summary"], "statistic")[:5] == literal.close_to(
        EXPECTED.tests["statistic"][:5]
    )
    scores = {row["forecaster"]: row["score"] for row in found["comparison"]}
    assert scores["yours"] == pytest.approx(scores["empirical"])


def test_forecasts_in_another_unit_get_a_warning(on_file):
    outcome = on_file(OWN.with_columns(pl.col("VaR", "ES") * 100), "--forecasts", "--eps", 0.05)
    assert "check that they share a unit" in outcome.err


SCORE = "--forecasts --eps 0.05"


@pytest.mark.parametrize(
    ("frame", "arguments", "message"),
    [
        (PRICES, "--eps 0.95", "--eps is a tail probability"),
        (PRICES, "--window-size 5", "at least 20 rows"),
        (PRICES.head(50), "", "smaller --window-size"),
        (PRICES, "--start 2030-01-01", "earlier --start"),
        (PRICES.drop("date"), "--start 2021-01-01", "one row for each date"),
        (PRICES, "--ticker Z", "there is no Z; choose from data"),
        (PRICES, "--table forecasts", "too long to print"),
        (PRICES, "--table basel --json", "add --eps 0.01"),
        (PRICES, "--table tests -o pack.html", "leave out --table"),
        (PRICES, "-o pack.pdf", ".html or .xlsx"),
        (OWN, f"{SCORE} --eps 0.01", "names no level"),
        (PRICES, "--config pelve.toml", "not both"),
        (OWN, "", "add --forecasts"),
        (OWN, "--forecasts", "needs --eps"),
        (OWN, f"{SCORE} --volatility ewma", "does not apply"),
        (OWN.drop("loss"), SCORE, "it has neither"),
        (OWN.rename({"VaR": "VaR (99%)"}), SCORE, "--eps 0.05 means 95%"),
        (OWN.select("date", "loss", -pl.col("VaR")), SCORE, "negate the forecasts"),
    ],
)
def test_mistakes_exit_2_with_the_fix(on_file, frame, arguments, message):
    outcome = on_file(frame, *arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_output_may_not_replace_the_input(on_file, tmp_path):
    assert "overwrite the input" in on_file(PRICES, "-o", tmp_path / "data.csv").err
    assert pl.read_csv(tmp_path / "data.csv").columns == PRICES.columns
