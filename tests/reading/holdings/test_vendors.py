"""What single vendors do in their exports. Expected values are read off each file's text."""

from datetime import date

import pytest

from holdings_exports import (
    CONSOLE,
    DAY,
    FUND_OF_FUNDS,
    GERMAN,
    GERMAN_CASH,
    ISHARES,
    LAYOUTS,
    YAHOO,
)
from pelve_jobs._reading import ReadOptions, read_holdings
from pelve_jobs._support.errors import UsageError


@pytest.mark.parametrize(("text", "day", "values"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(write, text, day, values):
    holdings = read_holdings(write(text))
    rows = holdings.frame.select("ticker", "value", "currency").rows()
    assert {ticker: tuple(rest) for ticker, *rest in rows} == values
    assert set(holdings.frame["date"]) == {day}
    assert holdings.warnings == []


def test_a_funds_values_are_in_its_currency_and_listings_keep_apart(held):
    assert held(ISHARES, "value", "currency", "quote_currency", "price", "asset_class") == {
        "MRK": (1100, "USD", "USD", 110, "equity"),
        "MRK.DE": (1800, "USD", "EUR", None, "equity"),
        "BRK.B": (600, "USD", "USD", 300, "equity"),
        "CASH": (400, "USD", "USD", 40, "equity"),
        "AAPL (bond)": (950, "USD", "USD", 95, "bond"),
        "Cash USD": (100, "USD", "USD", None, "cash"),
        "Cash JPY": (50, "USD", "JPY", None, "cash"),
        "ESM3": (206_600, "USD", "USD", 4132, "future"),
    }
    assert set(held(ISHARES, "date").values()) == {date(2023, 4, 6)}


def test_only_a_cash_line_shows_the_currency_of_a_german_ishares_file(held):
    assert held(GERMAN + GERMAN_CASH, "value", "currency", "quote_currency", "date") == {
        "SAP.DE": (2000, "EUR", "EUR", date(2024, 7, 31)),
        "HM-B.ST": (1500, "EUR", "SEK", date(2024, 7, 31)),
        "RR.L": (400, "EUR", "GBP", date(2024, 7, 31)),
        "Cash EUR": (100, "EUR", "EUR", date(2024, 7, 31)),
    }
    assert set(held(GERMAN, "currency").values()) == {None}


def test_spdr_workbook(held, workbook):
    header = ["Name", "Ticker", "Identifier", "Weight", "Sector", "Shares Held", "Local Currency"]
    path = workbook(
        holdings=[
            ["Fund Name:", "Example ETF"],
            ["Ticker Symbol:", "EXA"],
            ["Holdings:", "As of 26-Oct-2023"],
            [],
            header,
            ["APPLE INC", "AAPL", "037833100", 60.125, "-", 1200, "USD"],
            ["MERCK KGAA", "MRK", "474184900", 38.875, "-", 300, "EUR"],
            ["US DOLLAR", "-", "999USDZ92", 1.0, "-", 3500.5, "USD"],
            [],
            ["Past performance is no guarantee of future results."],
        ]
    )
    assert held(path, "quantity", "value", "weight", "date") == {
        "AAPL": (1200, None, pytest.approx(0.60125), date(2023, 10, 26)),
        "MRK (EUR)": (300, None, pytest.approx(0.38875), date(2023, 10, 26)),
        "Cash USD": (None, 3500.5, 0.01, date(2023, 10, 26)),
    }


def test_the_table_that_looks_through_funds_can_be_picked(write):
    frame = read_holdings(write(FUND_OF_FUNDS), ReadOptions(table_number=2)).frame
    assert frame["ticker"].to_list() == ["PEP"]


def test_yahoos_lots_are_netted_whatever_the_date_of_each_price(write):
    frame = read_holdings(write(YAHOO)).frame
    assert frame.select("ticker", "quantity", "date").rows() == [("KO", 6, DAY), ("EXAMX", 5, DAY)]


@pytest.mark.parametrize(
    ("symbol", "exchange", "currency", "ticker"),
    [
        ("NDA SE", "Nasdaq Omx Nordic", "SEK", "NDA-SE.ST"),
        ("EXA.UN", "Toronto Stock Exchange", "CAD", "EXA-UN.TO"),
        ("EXA", "TSX Venture Exchange", "CAD", "EXA.V"),
        ("EXA", "", "CAD", "EXA.TO"),
        ("EXA-AUTO", "National Stock Exchange Of India", "INR", "EXA-AUTO.NS"),
        ("EXA.R", "Stock Exchange Of Thailand", "THB", "EXA.BK"),
        ("EXA.E", "Istanbul Stock Exchange", "TRY", "EXA.IS"),
        ("12345", "Korea Exchange (Kosdaq)", "KRW", "012345.KQ"),
        ("BTC-EUR", "", "EUR", "BTC-EUR"),
    ],
)
def test_an_exchanges_own_symbols(write, symbol, exchange, currency, ticker):
    text = f"Ticker,Value,Exchange,Market Currency\n{symbol},5,{exchange},{currency}\n"
    assert read_holdings(write(text)).frame["ticker"].item() == ticker


@pytest.mark.parametrize("size", ["value", "weight"])
def test_a_future_without_contracts_keeps_its_size(write, size):
    text = f"ticker,asset class,{size}\nKO,Equity,0.75\nESM4,Future,0.25\n"
    assert read_holdings(write(text)).frame[size].to_list() == [0.75, 0.25]


def test_a_fund_with_swap_in_its_name_is_no_swap(write):
    text = "ticker,name,value\nEXA.L,World Swap 1C,5\nIE0000000001,Asia Swap,5\n,Swap UCITS ETF,5\n"
    assert read_holdings(write(text)).frame["asset_class"].null_count() == 3


def test_a_full_row_without_a_known_size_gets_a_warning(write):
    text = "Fund,Ticker,Name,Lots,At risk,Value\nEX,KO,Cola,1,,60\nEX,,Index deal,2,900,\n"
    [warning] = read_holdings(write(text)).warnings
    assert "'Index deal' (line 3)" in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CONSOLE.replace("2,0,0", "2,0,5"), "add them to the available quantity"),
        ("Instrument,Qty,Trade Price,Mark,Mrk Chng\nKO,+1,5,6,+.10\n", "its Account Statement"),
        (YAHOO + "$$CASH_TX,,,20230101,,900,,DEPOSIT\n", "or remove the row"),
    ],
)
def test_what_cannot_be_read_names_its_fix(write, text, message):
    with pytest.raises(UsageError, match=message):
        read_holdings(write(text))


def test_a_deposit_among_trades_is_no_cash_balance(write):
    text = "Symbol,Quantity,Action\nCash,500,Deposit\n\nSymbol,Value\nKO,600\n"
    assert read_holdings(write(text)).frame["ticker"].to_list() == ["KO"]
