"""Rules for any file of holdings. Expected values are read off each file's text."""

from datetime import date

import polars as pl
import pytest

from holdings_exports import FIDELITY, GERMAN, HARGREAVES, SCHWAB
from pelve_jobs._reading import read_holdings
from pelve_jobs._support.errors import UsageError


def test_bonds_and_options_show_without_a_column_of_classes(held):
    classes = held(FIDELITY, "asset_class")
    assert list(classes.values()) == ["cash", None, "option", "bond"]
    sheet = (
        "ticker,name,value\nF,FORD MOTOR 6.1% 08/19/2032,5\nF,FORD MOTOR,7\nF,CALL FORD $12,1\n"
        "BIL,SPDR 1-3 MONTH T-BILL ETF,9\nFCFS,FIRST CASH HOLDINGS,3\nTTE,TOTAL SE,2\n"
    )
    expected = {"F (bond)": 5, "F": 7, "F (option)": 1, "BIL": 9, "FCFS": 3, "TTE": 2}
    assert held(sheet, "value") == expected


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        (
            "ticker,value\nA,(1200.50)\nB,300-\nSUM,4\n",
            ["value"],
            {"A": -1200.5, "B": -300, "SUM": 4},
        ),
        (
            "Symbol;Side;Qty;Value\nA;Short;10;99,5\nB;long;5;20\n",
            ["quantity", "value"],
            {"A": (-10, -99.5), "B": (5, 20)},
        ),
        ("ticker,weight\nA,60%\nB,40%\nTotal,100%\n", ["weight"], {"A": 0.6, "B": 0.4}),
        ("ticker,position,shares\nA,Long,1\nB,Short,2\n", ["quantity"], {"A": 1, "B": -2}),
        (
            "ticker,value\nA,1\nB,2\nTech Total,3\nC,4\nSubtotal Oil,4\nTotal Bond,9\nTotal,16\n",
            ["value"],
            {"A": 1, "B": 2, "C": 4, "Total Bond": 9},
        ),
        (
            "ticker,shares,value\nTech,,3\nA,1,1\nB,1,2\nOil,,4\nC,1,4\nCash,,7\n",
            ["value"],
            {"A": 1, "B": 2, "C": 4, "Cash": 7},
        ),
        ("ticker,shares,value\nCash,,4\nC,1,4\n", ["value"], {"Cash": 4, "C": 4}),
        ("ticker,value,notional\nA,5,5\nESZ4,0,600\n", ["value"], {"A": 5, "ESZ4": 600}),
        ("As of 05/Apr/2024\nticker,value\nA,1\n", ["date"], {"A": date(2024, 4, 5)}),
        ("ticker,weight\nA,1.3\nB,-0.3\n", ["weight"], {"A": 1.3, "B": -0.3}),
        ("ticker,Value (USD 000s)\nA,12\nB,3\n,15\n", ["value"], {"A": 12_000, "B": 3000}),
        (
            "ticker,shares,purchase date\nA,1,2020-01-02\nA,2,2021-05-06\nNA,4,2022-01-03\n",
            ["quantity", "date"],
            {"A": (3, None), "NA": (4, None)},
        ),
        (
            "ticker,shares\nTSLA UW,1\nVOD LN Equity,2\n700 HK,3\nBRK-B,4\nBF/B US,5\nSAP.DE,6\n",
            ["quantity"],
            {"TSLA": 1, "VOD.L": 2, "0700.HK": 3, "BRK-B": 4, "BF.B": 5, "SAP.DE": 6},
        ),
        (
            "ticker,shares,price,value,currency\nBP.L,100,450,450,GBP\nA,2,5,10,USD\n",
            ["quote_currency", "currency"],
            {"BP.L": ("GBp", "GBP"), "A": ("USD", "USD")},
        ),
        (
            "ticker,shares,price,value,currency\nBP.L,100,450,570,GBX\nA,2,5,10,USD\n",
            ["quote_currency", "currency"],
            {"BP.L": ("GBp", "USD"), "A": ("USD", "USD")},
        ),
        (
            "Code,Stock,Units held,Price (pence),Value (£)\nVOD,Vodafone,100,70.5,70.50\n",
            ["price", "quote_currency", "currency"],
            {"VOD": (70.5, "GBp", "GBP")},
        ),
        (
            "ticker,shares,value\nA,1,5\nUSD,,70\nCASH,10,400\nEUR,30,30\n",
            ["asset_class"],
            {"A": None, "Cash USD": "cash", "CASH": "equity", "Cash EUR": "cash"},
        ),
        (
            "ticker,shares,value\nA,1,5\nCOP,,70\nCASH UW,,4\nUSD\xa0cash,,1\n",
            ["asset_class"],
            {"A": None, "COP": None, "CASH": "equity", "Cash USD": "cash"},
        ),
        (
            "ShareClass ISIN;Constituent ISIN;Constituent Name;Constituent Currency ISO Code;"
            "Constituent Weighting\nLU0000000001;NL0000000002;A NV;EUR;0.99\n"
            "LU0000000001;_CURRENCYEUR;EURO CURRENCY;EUR;0.01\n",
            ["weight"],
            {"NL0000000002": 0.99, "Cash EUR": 0.01},
        ),
        ("ISIN code,Name,Weight\nFR0000000001,A,100%\n", ["weight"], {"FR0000000001": 1}),
        ("Account,Name,Value\nX,A,1\nX,B,2\nTotal,Pension,3\n", ["value"], {"A": 1, "B": 2}),
        ("Symbol,Qty,Price,Value £\nA,2,$200,320\n", ["quote_currency"], {"A": "USD"}),
        ("ticker,shares,price,value\nFGXXX,390,100,390\n", ["value"], {"Cash": 390}),
        ("ticker,type,value\nA,Equity Linked Notes,5\n", ["value"], {"A (other)": 5}),
        ("ticker,weight,price,equity\nA,100%,5,50\n", ["quantity", "value"], {"A": (None, 50)}),
        ("ticker,value\nSAP GY,5\n", ["currency", "quote_currency"], {"SAP.DE": (None, "EUR")}),
        (
            "ticker,Value (base),ccy\nA,5,EUR\n",
            ["currency", "quote_currency"],
            {"A": (None, "EUR")},
        ),
    ],
)
def test_hand_made_sheets(held, text, columns, expected):
    assert held(text, *columns) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,amount\nA,100\n", "could be shares or money"),
        ("ticker,shares\nA,100\nB,\nC,3\n", "line 3: 'B' has no quantity"),
        ("ticker,shares\nA,100\nB,ten\n", "line 3: 'ten' in column 'shares' is not a number"),
        ("ticker,value\nA,100\n,7\n", "line 3: the row has an amount but no ticker"),
        ("ticker,shares,side\nA,-1,long\n", "contradicts"),
        ("ticker,shares,side\nA,1,flat\n", "neither long nor short"),
        ("date,ticker,shares\n03/04/2024,A,1\n", "set --date-order"),
        ("date,ticker,shares\n2024-01-02,A,1\n2024-02-05,B,1\n", "may be those of purchases"),
        ("date,ticker,qty\n2020-01-02,A,1\n2021-01-04,A,1\n2022-01-04,B,1\n", "of purchases"),
        ("Action,Symbol,Quantity\nBuy,A,1\n", "lists trades"),
        ("Instrument,Trans Code,Quantity,Amount\nA,Buy,100,($900.00)\n", "lists trades"),
        ("date,close\n2024-01-02,5\n", "found no table of holdings"),
        ("ticker,value,value\nA,1,2\n", "could be any of the columns"),
        ("ticker,value,currency\nA,1,dollars\n", "is no currency"),
        ("ticker,value\n", "lists no positions"),
        ("", "is empty"),
    ],
)
def test_what_is_unclear_is_refused(held, text, message):
    with pytest.raises(UsageError, match=message):
        held(text, "value")


def test_totals_and_weights_that_do_not_add_up_are_reported(write):
    [warning] = read_holdings(write(SCHWAB.replace("$570.00", "$900.00"))).warnings
    assert "line 14 is 900.00, but the positions add up to 570.00" in warning
    [warning] = read_holdings(write(GERMAN.rpartition("RR.")[0])).warnings
    assert "87.5%" in warning
    cut = "date,ticker,value\n" + "".join(f"2024-01-02,{t},1\n" for t in "ABC") + "2024-01-03,A,1\n"
    assert "1 positions and the one before 3" in read_holdings(write(cut)).warnings[0]


def test_one_account_of_several(held):
    assert held(SCHWAB, "value", table_number=2) == {"BRK.B": 450, "SPY 12/20/2024 400.00 P": 120}


def test_a_dated_history_in_parquet(tmp_path):
    days = [date(2024, 1, 3), date(2024, 1, 3), date(2024, 1, 2)]
    given = pl.DataFrame({"date": days, "ticker": ["A", "B", "A"], "quantity": [1.125, 2, 3]})
    given.write_parquet(tmp_path / "book.parquet")
    frame = read_holdings(tmp_path / "book.parquet").frame
    assert frame.select(given.columns).rows() == sorted(given.rows())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "days", "last", "ticker", "value"),
    [
        ("ishares_IVV.csv", 1, date(2023, 4, 6), "BRK.B", 5_000_730_018.24),
        ("ark_ARKK.csv", 1, date(2024, 6, 4), "Cash USD", 11_064_246.51),
        ("ark_ARKK_history.csv", 661, date(2024, 6, 4), "TSLA", 727_247_902.97),
        ("schwab_positions.csv", 1, date(2019, 1, 1), "193845XM2", 9979.72),
    ],
)
def test_real_files(real_data, name, days, last, ticker, value):
    holdings = read_holdings(real_data / "holdings" / name)
    frame = holdings.frame
    assert (frame["date"].n_unique(), frame["date"].max(), holdings.currency) == (days, last, "USD")
    assert frame.filter(date=last, ticker=ticker)["value"].item() == value


@pytest.mark.parametrize(
    ("header", "cells", "sign"),
    [
        ("Position Type", ("Long", "Short", "Cash"), -1),
        ("Indicator", ("Long", "Short", "--"), -1),
        ("Pos", ("L", "S", ""), -1),
        ("Term", ("Long", "Short", ""), 1),
    ],
)
def test_a_column_of_sides_may_skip_cash_and_is_no_holding_period(held, header, cells, sign):
    text = "Ticker,Value,{}\nAAPL,900,{}\nKO,300,{}\nCash USD,50,{}\n".format(header, *cells)
    assert held(text, "value") == {"AAPL": 900, "KO": sign * 300, "Cash USD": 50}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ticker,Value\nAAPL,900\nShort positions,\nKO,300\n", "give them a minus sign"),
        ("Securities sold short\nTicker,Value\nKO,300\n", "give them a minus sign"),
        ("Ticker,Short Quantity,Value\nAAPL,0,900\nKO,5,300\n", "keeps short positions apart"),
        ("Ticker,Shares,Price\nKO,5,30\nKO,5,60\n", "may be the prices paid"),
    ],
)
def test_unsigned_shorts_and_lots_at_cost_are_refused(held, text, message):
    with pytest.raises(UsageError, match=message):
        held(text)


def test_signed_shorts_may_have_a_title_and_a_put_is_no_share(held):
    text = "Ticker,Value,Put/Call\nAAPL,900,\nAAPL,400,Put\nShort positions,,\nKO,-300,\n"
    assert held(text, "value") == {"AAPL": 900, "AAPL (option)": 400, "KO": -300}


def test_cash_above_the_table_counts_once(held):
    above = 'Stock value:,"1,000.00"\nTotal cash:,"1,250.50"\nTotal value:,"2,250.50"\n'
    for text in (HARGREAVES, HARGREAVES.replace(",Totals", ',Cash GBP,,,"1,250.50"\n,Totals')):
        assert held(above + text, "value") == {"RIO": 1000, "Cash GBP": 1250.5}


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Holdings (in thousands)\nTicker,Value\nKO,300\n", "A title says 'in thousands'"),
        ("Ticker,Shares,Currency,Value\nBP.L,100,GBp,450\n", "BP.L are taken as pence"),
        ("Ticker,Weight\nAAPL,4\nKO,-3\n", "gross weight is 700%"),
        ("Ticker,Value,Exposure\nAAPL,900,900\nKO,15,-9000\n", "of KO are used, though far below"),
    ],
)
def test_values_of_a_doubtful_scale_get_a_warning(write, text, doubt):
    assert doubt in read_holdings(write(text)).warnings[0]


@pytest.mark.parametrize("title", ["Top 10 Holdings", "Largest positions", "Top ten"])
def test_top_holdings_beside_the_whole_list_count_once(held, title):
    top, whole = f"{title}\nTicker,Value\nAAPL,900\n\n", "All\nTicker,Value\nAAPL,900\nKO,300\n\n"
    for text in (top + whole, whole + top):
        assert held(text, "value") == {"AAPL": 900, "KO": 300}
    assert held(top, "value") == {"AAPL": 900}


def test_a_cost_or_a_percentage_is_no_market_value(held):
    text = "Ticker,Shares,Price (avg),Value (cost),Market Value %\nKO,10,30,300,100\n"
    assert held(text, "quantity", "price", "value", "weight") == {"KO": (10, None, None, 1)}
    assert held("Ticker,Value (cost),Value (market)\nKO,300,450\n", "value") == {"KO": 450}


@pytest.mark.parametrize(("exposure", "value"), [("-9000", -9000), ("12%", 15), ("Europe", 15)])
def test_a_swap_counts_at_an_exposure_in_money(held, exposure, value):
    text = f"Ticker,Asset Class,Market Value,Exposure\nKO,Swap,15,{exposure}\n"
    assert held(text, "value") == {"KO (other)": value}


def test_a_starred_share_is_no_cash(held):
    text = "Symbol,Quantity,Value\nSPAXX**,,50\nKO**,10,300\n**PEP**,,200\n"
    assert held(text, "value") == {"Cash": 50, "KO**": 300, "**PEP**": 200}
