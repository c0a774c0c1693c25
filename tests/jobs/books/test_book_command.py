"""`pelve book`. Expected risk is a literal revaluation of the test's own prices, in `worst`."""

import json
import zipfile
from datetime import date

import fastexcel
import numpy as np
import polars as pl
import pytest

from browser import opened
from offline import chart
from pelve_jobs._support.stopping import Stop
from project import Project, pelve, random_prices

WIDE = random_prices(["AAA", "BRK-B", "MRK", "SAP.DE", "BP.L", "usd", "gbp"], 330).pivot(
    "ticker", index="date"
)
DAYS = WIDE["date"].to_list()
PRICE = {name: WIDE[name].to_numpy() for name in WIDE.columns[1:]}
# Units for one euro, as the ECB gives them.
USD, GBP = PRICE.pop("usd") / 45, PRICE.pop("gbp") / 70
WINDOW = ("--window-size", 100)


def losses(*positions):
    """From pairs of today's value and the series of its price in the book's currency."""
    return sum(value * (1 - series[1:] / series[:-1]) for value, series in positions)


def worst(*positions, until=None):
    """ES at 5% of 100 days is the mean of the five largest losses."""
    return pytest.approx(np.sort(losses(*positions)[:until][-100:])[-5:].mean(), rel=1e-9)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    long = WIDE.drop("usd", "gbp").unpivot(index="date", variable_name="ticker", value_name="price")
    long.write_parquet("prices.parquet")
    codes = {"SAP.DE": "EUR", "BP.L": "GBp"}
    long.with_columns(currency=pl.col("ticker").replace_strict(codes, default="USD")).write_csv(
        "prices.csv"
    )
    pl.DataFrame({"Date": DAYS, "USD": USD, "GBP": GBP}).reverse().write_csv("ecb.csv")


@pytest.fixture
def run(tmp_path):
    def run(holdings, *options, prices="prices.parquet"):
        (tmp_path / "book.csv").write_text(holdings, "utf-8")
        return pelve(
            "book", "book.csv", *WINDOW, *(("--prices", prices) if prices else ()), *options
        )

    return run


@pytest.fixture
def answer(run):
    def answer(*arguments, **keywords):
        outcome = run(*arguments, "--json", **keywords)
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return answer


def es(result):
    return result["total"]["expected_shortfall"]


BOOK = "ticker,shares,value\nAAA,100,$6000\nBRKB,(10),($3000)\nNEW,5,$500\nCash,,$500\n"
HELD = (6000, PRICE["AAA"]), (-3000, PRICE["BRK-B"])


def test_the_terminal_leads_with_money_and_states_the_coverage(run, answer):
    result = answer(BOOK)
    assert es(result) == worst(*HELD)
    assert result["uncovered"] == [{"ticker": "NEW", "value": 500, "cause": "no prices"}]
    text = run(BOOK).out
    assert text.startswith("VaR ")
    assert f"{es(result):,.2f} USD" in text.splitlines()[1]
    assert "Covered: 95% of the gross value. Not covered" in text
    assert "100% of the gross value, 5.0% with a proxy" in run(BOOK, "--proxy", "NEW=MRK").out


def test_long_names_and_large_sums_fit_the_terminal(run):
    book = f"ticker,value,sector\nAAA,9e14,{'s' * 90}\n{'N' * 90},-8e14,x\n"
    lines = run(book, "--trade", "AAA=-50%", "--stressed").out.splitlines()
    assert 60 < max(map(len, lines)) <= 100


@pytest.mark.parametrize(
    ("trades", "added"),
    [
        (["AAA=-25"], [(-1500, PRICE["AAA"])]),
        (["aaa=-25", "AAA=-75"], [(-6000, PRICE["AAA"])]),
        (["BRK.B=-50%"], [(1500, PRICE["BRK-B"])]),
        (["MRK=20"], [(20 * PRICE["MRK"][-1], PRICE["MRK"])]),
        (["MRK=-2_000USD"], [(-2000, PRICE["MRK"])]),
    ],
)
def test_trades(answer, trades, added):
    result = answer(BOOK, *(f"--trade={trade}" for trade in trades))
    assert (es(result), es(result["after"])) == (worst(*HELD), worst(*HELD, *added))


@pytest.mark.parametrize(
    ("book", "trade", "prices", "value"),
    [
        ("ticker,value (£)\nBP.L,100\n", "BP.L=5000GBp", "prices.csv", 150),
        ("ticker,value ($)\nAAA,100\n", "AAA=50EUR", "prices.parquet", 100 + 50 * USD[-1]),
        (
            "ticker,value,currency\nAAA,100,EUR\n",
            "AAA=2",
            "prices.csv",
            100 + 2 * PRICE["AAA"][-1] / USD[-1],
        ),
        (
            f"date,ticker,value\n{DAYS[200]},AAA,100\n",
            "AAA=50USD",
            "prices.csv",
            100 * PRICE["AAA"][-1] / PRICE["AAA"][200] + 50,
        ),
    ],
    ids=["pence", "other money", "shares of a converted value", "after the holdings' date"],
)
def test_a_trade_adds_what_it_says_to_the_position(answer, book, trade, prices, value):
    result = answer(book, "--trade", trade, "--rates", "ecb.csv", "--date", DAYS[-1], prices=prices)
    (after,) = result["after"]["positions"]
    assert (after["value"], after["cause"]) == (pytest.approx(value, rel=1e-9), None)


def test_a_bonds_price_is_not_the_value_of_one_unit(answer):
    book = "ticker,quantity,price,asset class\nAAA,10,50,equity\nT30,10000,99.5,bond\n"
    result = answer(book, "--proxy", "*=MRK")
    assert [row["value"] for row in result["positions"]] == [500, None]


def test_a_files_price_is_checked_against_the_sources(run, answer):
    book, pence = f"date,ticker,shares,price,currency\n{DAYS[-1]},BP.L,10,", PRICE["BP.L"][-1]
    for text in (f"{pence},GBp", f"{pence / 100},GBP"):
        result = answer(book + text, prices="prices.csv")
        assert (es(result), result["notes"]) == (worst((pence / 10, PRICE["BP.L"])), [])
    for text in (f"{pence},GBP", f"{pence / 100},GBp"):
        assert "about a hundredfold" in run(book + text, prices="prices.csv").err
    assert "prices paid" in answer(f"{book}{pence / 2},GBp", prices="prices.csv")["notes"][0]


def test_stressed_gives_the_worst_twelve_months(answer):
    total = answer(BOOK, "--stressed")["stressed"]["total"]
    first, last = (DAYS.index(date.fromisoformat(total[k])) for k in ("start_date", "end_date"))
    length, all_losses = last - first + 1, losses(*HELD)
    # 5% of 261 days are 13 whole ones, and a twentieth of the next.
    ranked = np.sort(np.lib.stride_tricks.sliding_window_view(all_losses, length))
    shortfalls = (ranked[:, -13:].sum(axis=1) + 0.05 * ranked[:, -14]) / 13.05
    assert length == 261
    assert [total["expected_shortfall"], shortfalls[first - 1]] == pytest.approx(
        [max(shortfalls)] * 2
    )


def test_shares_in_three_currencies_with_pence(answer):
    book = "ticker,shares\nAAA,10\nSAP.DE,20\nBP.L,3000\nEUR,700\n"
    result = answer(book, "--rates", "ecb.csv", "--currency", "usd", prices="prices.csv")
    series = PRICE["AAA"], PRICE["SAP.DE"] * USD, PRICE["BP.L"] / 100 * USD / GBP, USD
    held = [(shares * s[-1], s) for shares, s in zip((10, 20, 3000, 700), series, strict=True)]
    assert es(result) == worst(*held)
    assert result["total"]["value"] == pytest.approx(sum(value for value, _ in held))


FUND = """Fund Holdings as of,"Apr 06, 2023"
Ticker,Asset Class,Market Value,Exchange,Currency,Market Currency
SAP,Equity,4000,Xetra,USD,EUR
MRK,Equity,2000,Xetra,USD,EUR
AAA,Fixed Income,1000,-,USD,USD
GBP,Cash,3000,-,USD,GBP
"""


def test_a_funds_foreign_lines_carry_their_currency_and_borrow_no_other_series(answer):
    result = answer(FUND, "--rates", "ecb.csv")
    held = (4000, PRICE["SAP.DE"] * USD), (3000, USD / GBP)
    assert es(result) == worst(*held)
    assert [row["ticker"] for row in result["uncovered"]] == ["MRK.DE", "AAA (bond)"]
    assert (
        f"The prices end on {DAYS[-1]}, so this is not the risk on 2023-04-06." in result["notes"]
    )
    result = answer(FUND, "--rates", "ecb.csv", "--proxy", "*=SAP.DE")
    assert es(result) == worst(*held, (2000, PRICE["SAP.DE"] * USD))
    assert result["total"]["covered_share"] == pytest.approx(0.9)


def test_a_price_in_pence_picks_the_london_listing(answer):
    WIDE.select("date", "BP.L", BP="AAA").write_csv("both.csv")
    book = "Code,Units held,Price (pence),Value (£)\nBP,100,450,450\n"
    assert es(answer(book, prices="both.csv")) == worst((450, PRICE["BP.L"]))


def test_a_symbol_priced_in_another_currency_needs_the_users_word(answer):
    book = "ticker,shares,value,currency\nMRK,5,900,EUR\nAAA,5,100,USD\n"
    options = "--rates", "ecb.csv", "--currency", "USD"
    result = answer(book, *options, prices="prices.csv")
    assert es(result) == worst((100, PRICE["AAA"]))
    assert "--proxy 'MRK (EUR)=MRK'" in " ".join(result["notes"])
    result = answer(book, *options, "--proxy", "MRK (EUR)=MRK", prices="prices.csv")
    assert es(result) == worst((100, PRICE["AAA"]), (900 * USD[-1], PRICE["MRK"] * USD))


def test_weights(answer):
    result = answer("ticker,weight\nAAA,70%\nMRK,30%\n", "--value", 1000)
    assert es(result) == worst((700, PRICE["AAA"]), (300, PRICE["MRK"]))
    # Beside shares, weights value what has no price, and what has split since the last one.
    values = {"AAA": 2000, "BRK-B": 2000, "MRK": 8000}
    shares = {name: value / PRICE[name][-1] for name, value in values.items()} | {"NEW": 1}
    book = f"As of {DAYS[-1]}\nticker,shares,weight\n" + "".join(
        f"{t},{n},25%\n" for t, n in shares.items()
    )
    assert [row["value"] for row in answer(book)["positions"]] == pytest.approx([2000] * 4)


def test_a_history_gives_the_holdings_of_the_date(answer):
    book = f"date,ticker,value\n{DAYS[200]},AAA,100\n{DAYS[250]},AAA,900\n"
    assert es(answer(book)) == worst((900, PRICE["AAA"]), until=250)
    assert es(answer(book, "--date", DAYS[200])) == worst((100, PRICE["AAA"]), until=200)


def test_sectors_from_a_file(answer, tmp_path):
    (tmp_path / "sectors.csv").write_text("ticker,sector\nAAA,Tech\nBRK-B,Banks\n")
    sectors = answer(BOOK, "--sectors", "sectors.csv")["sectors"]
    assert {row["sector"]: row["value"] for row in sectors} == {
        "Tech": 6000,
        "Banks": -3000,
        "Cash": 500,
        None: 500,
    }


def test_without_any_prices_the_risk_is_unknown(run):
    outcome = run("ticker,value\nNEW,900\nCash,100\n", "--stressed", "-o", "page.html")
    assert outcome.status == 3
    assert "ES    unknown" in outcome.out
    assert "Covered: 10% of the gross value" in outcome.out


@pytest.mark.parametrize(
    ("book", "options", "message"),
    [
        (BOOK, ["--trade", "AAA=1,000"], "no thousands marks"),
        (BOOK, ["--trade", "TYPO=5"], "TYPO is not held and cannot be covered"),
        (BOOK, ["--trade", "MRK=5%"], "the book has no MRK"),
        (BOOK, ["--proxy", "TYPO=AAA"], "the book has no TYPO"),
        (BOOK, ["--proxy", "NEW=TYPO"], "no prices for the proxy TYPO"),
        (BOOK, ["--eps", "0.95"], "--eps"),
        (BOOK, ["--currency", "EUR"], "add --rates"),
        (BOOK, ["-o", "book.csv"], "would overwrite"),
        (BOOK, ["-o", "book.pdf"], ".html or .xlsx"),
        ("ticker,weight\nAAA,1\n", [], "--value"),
        ("ticker,shares\nAAA,1\nSAP.DE,1\n", [], "name the book's with --currency"),
        ("ticker,shares\nBP.L,1\n", [], "could be in GBP or in hundredths"),
        ("ticker,shares,price\nBP.L,1,450\n", [], "could be in GBP or in hundredths"),
    ],
)
def test_refusals(run, book, options, message):
    outcome = run(book, *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_yahoo_gives_prices_currencies_and_rates(run, answer, yahoo, monkeypatch):
    monkeypatch.setattr(Stop, "sleep", lambda *_: None)
    for symbol, series, zone, currency in (
        ("BRK-B", PRICE["BRK-B"], "America/New_York", "USD"),
        ("BP", PRICE["MRK"], "America/New_York", "USD"),
        ("BP.L", PRICE["BP.L"], "Europe/London", "GBp"),
        ("GBPUSD=X", USD / GBP, "Europe/London", "USD"),
    ):
        yahoo.replies[symbol] = chart(dict(zip(DAYS, series, strict=True)), zone, currency=currency)
    book = f"As of {DAYS[-1]}\nticker,shares,currency\nBRK/B,10,\nBP,2000,GBP\nGONE,1,\n"
    result = answer(book, "--currency", "USD", prices="yahoo")
    in_dollars = PRICE["BP.L"] / 100 * USD / GBP
    assert es(result) == worst(
        (10 * PRICE["BRK-B"][-1], PRICE["BRK-B"]), (2000 * in_dollars[-1], in_dollars)
    )
    assert (result["uncovered"][0]["ticker"], result["total"]["covered_share"]) == ("GONE", None)
    assert "could be cash or the security" in run("ticker,value\nCASH,5\n", prices="yahoo").err
    yahoo.faults["BP.L"] = [429] * 20
    outcome = run(book, prices="yahoo")
    assert (outcome.status, "no answer for BP.L" in outcome.err) == (1, True)


@pytest.mark.slow
def test_a_store_gives_prices_and_sectors(answer, tmp_path):
    project = Project(tmp_path / "daily", random_prices())
    project.run()
    series = project.table("prices").filter(ticker="A").sort("date")["price"].to_numpy()
    result = answer("ticker,shares\nA,10\n", "-c", project.folder / "pelve.toml", prices=None)
    assert es(result) == worst((10 * series[-1], series))
    assert (
        result["positions"][0]["sector"] == project.table("tickers").filter(ticker="A")["sector"][0]
    )


HOSTILE = (
    'ticker,name,sector,value\nAAA,=1+1,<img src=x onerror=alert(1)>,60\n"=A1",http://a.b,0700,5\n'
)


def test_a_workbook_keeps_text_as_text(answer):
    result = answer(HOSTILE, "--trade", "AAA=-50%", "-o", "book.xlsx")
    book = fastexcel.read_excel("book.xlsx")
    positions = book.load_sheet("Positions").to_polars()
    assert positions.select("ticker", "name").rows() == [("AAA", "=1+1"), ("=A1", "http://a.b")]
    assert positions["sector"][1] == "0700"
    totals = book.load_sheet("Total").to_polars()["expected_shortfall"].to_list()
    assert totals == pytest.approx([es(result), es(result["after"])])
    with zipfile.ZipFile("book.xlsx") as archive:
        sheets = b"".join(archive.read(n) for n in archive.namelist() if "worksheets/" in n)
    assert b"<f>" not in sheets
    assert b"hyperlink" not in sheets


@pytest.mark.slow
def test_the_page(answer, tmp_path):
    result = answer(HOSTILE, "--trade", "AAA=-50%", "--stressed", "-o", "book.html")
    with opened(tmp_path / "book.html") as page:
        assert page.locator(".cards b").nth(1).inner_text() == f"{es(result):,.2f}"
        assert page.locator("#cases tbody tr").count() == 4
        page.select_option("select", "After the trades")
        page.wait_for_selector('[data-member-of="case"]:not([hidden]) .main-svg')
        assert f"{es(result['after']):,.2f}" in page.locator("#positions-after").inner_text()
        assert page.locator("img").count() == 0


@pytest.mark.slow
def test_ivv_on_the_sp500_prices(real_data):
    holdings, prices = real_data / "holdings/ishares_IVV.csv", real_data / "sp500_prices.parquet"
    result = json.loads(pelve("book", holdings, "--prices", prices, "--json").out)
    values = {r["ticker"]: r["value"] for r in result["positions"] if r["cause"] is None}
    del values["Cash USD"]
    wide = pl.read_parquet(prices).pivot("ticker", index="date").sort("date").tail(501)
    wide = wide.fill_null(strategy="forward")
    daily = losses(*((value, wide[ticker].to_numpy()) for ticker, value in values.items()))
    assert es(result) == pytest.approx(np.sort(daily)[-25:].mean(), rel=1e-9)
    assert values["AAPL"] == 21_749_937_094.76
