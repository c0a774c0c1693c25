"""One file in the job and in `pelve book`. Expected values come from `literal_book`."""

import polars as pl
import pytest
import time_machine

import market
from literal_book import es_parts, latest, rates, revalue
from offline import chart
from project import Project, pelve, random_prices

PRICES = random_prices(["A", "B.L", "C.DE", "D"], 70)
DAYS = PRICES["date"].unique().sort().to_list()
DATE, TICKER = pl.col("date"), pl.col("ticker")
NAMED = PRICES.with_columns(
    currency=TICKER.replace_strict({"B.L": "GBp", "C.DE": "EUR"}, default="USD")
)
FX = rates(["USD", "GBP"], DAYS)
PRICE = {name: latest(PRICES, name) for name in PRICES["ticker"].unique()}
DOLLAR, POUND = latest(FX, "USD"), latest(FX, "GBP")
# One unit of each, in euros.
WORTH = {
    "A": lambda day: PRICE["A"](day) * DOLLAR(day),
    "B.L": lambda day: PRICE["B.L"](day) / 100 * POUND(day),
    "C.DE": PRICE["C.DE"],
    "GBP": POUND,
    "CASH": lambda _: 1,
    "NEW.L": lambda day: PRICE["D"](day) * POUND(day),
}
REST = """
[report]
refresh = false
[forecast]
enabled = false
[estimate]
window_size = 60
eps = 0.05
[[portfolio]]
name = "fund"
positions = "book.csv"
"""
CONFIG = '[source]\nkind = "file"\npath = "prices.csv"\n' + REST
RESTATE = "--restate-holdings"
IN_EUROS = 'currency = "EUR"\nrates = "fx.csv"\n'


def exactly(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-9)


def run(project, text, prices, index=-1, *flags, status=0):
    project.set_prices(prices.filter(DAYS[index] >= DATE))
    FX.write_csv(project.folder / "fx.csv")
    (project.folder / "book.csv").write_text(text)
    return project.run(status, *flags)["message"]


def units(counts):
    return {name: count * WORTH[name](DAYS[-1]) for name, count in counts.items()}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("text", "prices", "values"),
    [
        (
            "ticker,quantity\nA,10\nB.L,-200\nGBP,300\nCASH,5\n",
            NAMED,
            units({"A": 10, "B.L": -200, "GBP": 300, "CASH": 5}),
        ),
        slow("ticker,quantity\nA,10\nC.DE,5\n", PRICES, units({"A": 10, "C.DE": 5})),
        slow("ticker,value,currency\nA,900,EUR\nB.L,-900,EUR\n", NAMED, {"A": 900, "B.L": -900}),
        slow(
            "ticker,quantity,price,market value (EUR),market currency\n"
            "A,10,100,1200,USD\nB.L,200,5,1300,GBP\nNEW,10,50,650,GBP\n",
            NAMED,
            {"A": 1200, "B.L": 1300, "NEW.L": 650},
        ),
    ],
    ids=["pence and plain cash", "a plain symbol", "converted values", "a fund with a proxy"],
)
def test_the_job_and_the_command_agree_with_a_revaluation(tmp_path, text, prices, values):
    project = Project(tmp_path, config=CONFIG + IN_EUROS + 'proxies = { "*" = "D" }\n')
    run(project, text, prices)
    options = "--currency", "EUR", "--rates", tmp_path / "fx.csv", "--proxy", "*=D", "--json"
    command = "book", tmp_path / "book.csv", "--window-size", 60, *options
    parts = es_parts(revalue(values, WORTH, DAYS[-61:]), 0.05)
    for rows in (
        project.table("position_risk").to_dicts(),
        project(*command).json["positions"],
        pelve(*command, "--prices", tmp_path / "prices.csv").json["positions"],
    ):
        assert {row["ticker"]: row["value"] for row in rows} == exactly(values)
        found = {row["ticker"]: row["expected_shortfall"] for row in rows}
        assert found == exactly(dict(zip(values, parts, strict=True)))


@pytest.mark.slow
def test_a_proxy_that_misses_and_prices_without_a_currency_are_named(tmp_path):
    project = Project(tmp_path, config=CONFIG + IN_EUROS + 'proxies = { NEW = "D" }\n')
    assert "no currency is named for the prices of A" in run(project, "ticker,value\nA,9\n", PRICES)
    text = "ticker,quantity,price,market value (EUR),market currency\n"
    message = run(project, text + "A,10,100,1200,USD\nNEW,10,50,650,GBP\n", PRICES, -1, RESTATE)
    assert "the proxy for NEW does not serve 'NEW.L'" in message
    assert "no currency is named" not in message


@pytest.mark.slow
def test_an_undated_file_that_was_not_updated_is_no_trade(tmp_path):
    project = Project(tmp_path, config=CONFIG)
    text = f"ticker,quantity,value\nA,10,{10 * PRICE['A'](DAYS[-2])}\n"
    run(project, text, PRICES, -2)
    assert f"the same file as on {DAYS[-2]}" in run(project, text, PRICES)
    last = project.table("book_risk").row(-1, named=True)
    assert (last["date"], last["holdings_date"]) == (DAYS[-1], DAYS[-2])
    assert (last["value"], last["es_trades"]) == exactly((10 * PRICE["A"](DAYS[-1]), 0))
    books = project("status").out.partition("\nBooks: ")[2]
    assert f"fund has the holdings of {DAYS[-2]}." in books
    assert run(project, "ticker,quantity,value\nA,20,999\n", PRICES) == ""
    assert project.table("book_risk")["value"][-1] == 999


@pytest.mark.slow
def test_a_store_fed_by_yahoo_values_shares_across_a_split(tmp_path, yahoo):
    project = Project(tmp_path, config='[source]\nkind = "yahoo"\npause_seconds = 0\n' + REST)
    for day, factor in ((200, 1), (201, 4), (202, 4)):
        prices = market.history("A", day)
        yahoo.replies = {"A": chart({when: price / factor for when, price in prices.items()})}
        (tmp_path / "book.csv").write_text(f"ticker,quantity\nA,{10 * factor}\n")
        with time_machine.travel(market.evening(day)):
            assert "miss a split" not in project.run()["message"]
    values = [10 * prices[day] for day in market.DAYS[200:203]]
    assert project.table("prices")["price"][-1] == exactly(values[-1] / 10)
    assert project.table("book_risk")["value"].to_list() == exactly(values)
    assert project.table("book_risk")["es_trades"][1:].to_list() == exactly([0, 0])
    outcome = project("book", tmp_path / "book.csv", "--window-size", 60, "--json")
    assert outcome.status == 0, outcome.err
    result = outcome.json
    assert result["total"]["value"] == exactly(values[-1])


@pytest.mark.slow
def test_backtest_scores_a_stores_books(tmp_path):
    project = Project(tmp_path, config=CONFIG)
    run(project, f"date,ticker,value\n{DAYS[61]},A,1000\n", PRICES)
    assert f"Book fund, {DAYS[62]} to {DAYS[-1]}" in project("backtest").out
    rows = project("backtest", "--start", DAYS[64], "--json").json["books"]
    [kupiec] = (row for row in rows if row["test"] == "kupiec")
    assert (kupiec["book"], kupiec["test"], kupiec["days"]) == ("fund", "kupiec", 6)
    assert "no day to score" in project("backtest", "--eps", 0.1).out


@pytest.mark.slow
def test_a_later_foreign_listing_leaves_the_past_alone(tmp_path):
    project = Project(tmp_path, config=CONFIG + IN_EUROS)
    run(project, "ticker,quantity\nA,10\n", PRICES, -2)
    assert "of A are taken as USD" in run(project, "ticker,quantity\nA,10\nC.DE,5\n", PRICES)
    values = 10 * PRICE["A"](DAYS[-2]), sum(units({"A": 10, "C.DE": 5}).values())
    assert project.table("book_risk")["value"].to_list() == exactly(values)


@pytest.mark.slow
def test_pence_for_pounds_are_refused_and_a_price_paid_is_named(tmp_path):
    project = Project(tmp_path, config=CONFIG + IN_EUROS)
    text = f"B.L,10,{PRICE['B.L'](DAYS[-1])},GBP\nA,5,{PRICE['A'](DAYS[-1]) / 2},USD\n"
    text = "ticker,quantity,price,currency\n" + text
    run(project, "ticker,quantity\nB.L,10\n", NAMED, -2)
    project.set_prices(NAMED)
    (tmp_path / "book.csv").write_text(text)
    outcome = project("run")
    assert outcome.status == 3
    assert "prices of B.L differ from the source's about a hundredfold" in outcome.err
    assert project.table("book_risk")["value"][-1] == exactly(units({"B.L": 10})["B.L"])
    message = run(project, text.replace("GBP", "GBp"), NAMED)
    assert "prices value A, but are far from" in message


@pytest.mark.slow
def test_a_late_day_before_a_split_is_named(tmp_path):
    text = f"date,ticker,quantity\n{DAYS[-2]},A,10\n{DAYS[-1]},A,30\n"
    assert f"the case for A on {DAYS[-1]}" in run(Project(tmp_path, config=CONFIG), text, PRICES)
