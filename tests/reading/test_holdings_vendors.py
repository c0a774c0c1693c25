"""What single vendors do in their exports. Headers are theirs; every row is invented."""

from datetime import date

import pytest

from pelve_jobs._reading import ReadOptions, read_holdings
from pelve_jobs._support.errors import UsageError

DAY = date(2024, 3, 4)
PROSHARES = """AS OF 3/4/2024,,,,
Fund Ticker, Security Ticker, Security Description, Shares/Contracts, \
Exposure Value (Notional + G/L), Market Value
EX,KO,COLA CO,10,,600,
EX,,EXAMPLE INDEX SWAP BANK A,-2,-9000,,
EX,,EXAMPLE E-MINI INDEX 15/MAR/2024,1,4000,,
EX,,METAL CONTRACT,1,700,,
EX,,Net Other Assets (Liabilities),50,,50,
"""
DIREXION = """Shares Outstanding:100

TradeDate,AccountTicker,StockTicker,SecurityDescription,Shares,Price,MarketValue,Cusip,\
HoldingsPercent
3/4/2024 12:00:00 AM,EX,,EXAMPLE GOVT INSTL,400,1,400,X9USDAAAA,40
3/4/2024 12:00:00 AM,EX,KO,COLA CO,10,60,600,191216100,60
3/4/2024 12:00:00 AM,EX,,EXAMPLE SWAP ASSET LEG,24,100,2400,EXAMPLEL,240
"""
JPMORGAN = """Example ETF,,,As of Date: 03/04/2024
Ticker,Security Description,Security Type,Shares/Par,Market Value (USD),Country,Currency
KO,COLA CO,DOMESTIC COMMON STOCK,10,600,United States,USD
"""
ISHARES_TABLE = """Example Fund of Funds
Fund Holdings as of,"Mar 04, 2024"
Stock,"-"

Ticker,Name,Type,Asset Class,Market Value,Notional Value,Exchange,Currency,Market Currency
"""
ISHARES = (
    f"{ISHARES_TABLE}EXA,EXAMPLE ETF,EQUITY,Equity,900,900,NASDAQ,USD,USD\n"
    "KO,COLA CO,SWAP,Equity,2,500,NYSE,USD,USD\n"
    "-,MAR24 EXA C @ 9,OPTION,Other Derivatives,-7,-300,-,USD,USD\n\n"
    f"{ISHARES_TABLE}PEP,SODA CO,EQUITY,Equity,900,900,NASDAQ,USD,USD\n"
)
THIRTEEN_F = """nameOfIssuer,titleOfClass,cusip,value,sshPrnamt,sshPrnamtType,putCall
COLA CO,COM,191216100,600,10,SH,
COLA CO,COM,191216100,120,2,SH,Put
"""
WEALTHSIMPLE = """Symbol,Exchange,Name,Security Type,Quantity,Position Direction,Market Price,\
Market Price Currency,Book Value (CAD),Market Value,Market Value Currency
KO,NYSE,Cola,EQUITY,10,LONG,60,USD,700,600,USD
KO,CBOE CANADA,Cola CDR,EQUITY,10,LONG,20,CAD,150,200,CAD
BTC,,Bitcoin,CRYPTOCURRENCY,0.01,LONG,9000,CAD,50,90,CAD

"As of 2024-03-04 12:00 GMT-05:00"
"""
QUESTRADE = "Equity Symbol,Equity Description,Currency,Quantity,Market Value\nRY.TO,Bank,CAD,2,9\n"
AVANZA = """Namn;Kortnamn;Volym;Marknadsvärde;GAV (SEK);GAV;Valuta;Land;ISIN;Marknad;Typ
Exempel B;EXE B;10;900,50;80;80;SEK;SE;SE0000000001;XSTO;STOCK
Cola;KO;1;620,00;500;50;USD;US;US0000000001;XNYS;STOCK
"""
NORDNET = "Namn\tValuta\tAntal\tSenaste kurs\tVärde\tVärde SEK\nCola\tUSD\t1\t60,5\t60,5\t620,5\n"
KITE = "Instrument,Qty.,Avg. cost,LTP,Cur. val,P&L\nHAL,2,100,300,600,400\n"
CONSOLE = """Holdings as on 2024-03-04
Symbol,Quantity Available,Quantity Discrepant,Quantity Pledged (Margin),Previous Closing Price
HAL,2,0,0,300
"""
THINKORSWIM = """Account Statement for 1 (margin) since 2/1/24 through 3/4/24

Cash Balance
DATE,TIME,TYPE,REF #,DESCRIPTION,Misc Fees,Commissions & Fees,AMOUNT,BALANCE
2/2/24,10:00:00,TRD,1,BOT +10 KO @50,,,-500.00,"1,500.00"

"Total Cash $1,500.00"

Account Trade History
,Exec Time,Spread,Side,Qty,Pos Effect,Symbol,Price
,2/2/24 10:00:00,STOCK,BUY,+10,TO OPEN,KO,50.00

Equities
Symbol,Description,Qty,Trade Price,Mark,Mark Value
KO,COLA CO,+10,50.00,60.00,$600.00
,OVERALL TOTALS,,,,$600.00

Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value
KO,KO240621C65,21 JUN 24,65,CALL,-1,2.00,1.00,($100.00)
KO,KO240621P55,21 JUN 24,55,PUT,+1,2.00,1.00,$100.00

Profits and Losses
Symbol,Description,P/L Open,P/L YTD,P/L Diff,Mark Value
KO,COLA CO,$100.00,$100.00,$0.00,$600.00
"""
TASTYTRADE = "Symbol,Type,Quantity,DTE,Trade Price,Net Liq\nKO,STOCK,10,,-50,600\n"
MORGAN_STANLEY = """Name,Symbol,CUSIP,Last ($),As of,Quantity,Market Value ($)
COLA CO,KO,191216100,60,03/04/2024,10,600
EXAMPLE FUND,EXAMX,000000001,20,03/01/2024,5,100
"""
VANGUARD_PLAN = """Plan Number,Plan Name,Fund Name,Shares,Price,Total Value,
1,OUR PLAN,Example Trust,10,50,500,

Account Number,Trade Date,Run Date,Transaction Activity,Investment Name,Dollar Amount,
1,02/15/2024,02/15/2024,Contribution,Example Trust,100,
"""
FLEX = """ClientAccountID,CurrencyPrimary,Symbol,Quantity,MarkPrice,PositionValue
U1,EUR,MRK,2,150,300
ClientAccountID,CurrencyPrimary,FromDate,ToDate,StartingCash,EndingCash
U1,EUR,20240301,20240304,10,20
"""
NO_CASH_REPORT = """Account Information,Data,Base Currency,USD
Net Asset Value,Header,Asset Class,Prior Total,Current Total
Net Asset Value,Data,Cash ,10,20
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Value
Open Positions,Data,Summary,Stocks,USD,KO,10,600
"""
FLATEX = """Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,Waarde in EUR
FLATEX EURO BANKACCOUNT,,0,"1,00","EUR 45,50","45,50"
"""
YAHOO = """Symbol,Current Price,Date,Trade Date,Purchase Price,Quantity,High Limit,Transaction Type
KO,60,2024/03/04,20230102,50,10,,BUY
KO,60,2024/03/04,20230602,55,4,,SELL
EXAMX,20,2024/03/01,20230102,10,5,,
"""
LAYOUTS = {
    "proshares": (
        PROSHARES,
        DAY,
        {"KO": (600, None), "EXAMPLE INDEX SWAP BANK A": (-9000, None), "Cash": (50, None)}
        | {"EXAMPLE E-MINI INDEX 15/MAR/2024": (4000, None), "METAL CONTRACT": (700, None)},
    ),
    "direxion": (DIREXION, DAY, {"Cash": (400, None), "KO": (600, None), "EXAMPLEL": (2400, None)}),
    "jpmorgan": (JPMORGAN, DAY, {"KO": (600, "USD")}),
    "ishares": (
        ISHARES,
        DAY,
        {"EXA": (900, "USD"), "KO (other)": (500, "USD"), "MAR24 EXA C @ 9": (-7, "USD")},
    ),
    "13f": (THIRTEEN_F, None, {"191216100": (600, None), "191216100 (option)": (120, None)}),
    "wealthsimple": (
        WEALTHSIMPLE,
        DAY,
        {"KO": (600, "USD"), "KO.NE": (200, "CAD"), "BTC (other)": (90, "CAD")},
    ),
    "questrade": (QUESTRADE, None, {"RY.TO": (9, "CAD")}),
    "avanza": (AVANZA, None, {"EXE-B.ST": (900.5, "SEK"), "KO": (620, "SEK")}),
    "nordnet": (NORDNET, None, {"Cola": (620.5, "SEK")}),
    "zerodha kite": (KITE, None, {"HAL.NS": (600, "INR")}),
    "zerodha console": (CONSOLE, DAY, {"HAL.NS": (None, "INR")}),
    "thinkorswim": (
        THINKORSWIM,
        DAY,
        {"KO": (600, "USD"), "KO240621C65": (-100, "USD"), "KO240621P55": (100, "USD")}
        | {"Cash USD": (1500, "USD")},
    ),
    "tastytrade": (TASTYTRADE, None, {"KO": (600, None)}),
    "morgan stanley": (MORGAN_STANLEY, DAY, {"KO": (600, "USD"), "EXAMX": (100, "USD")}),
    "vanguard plan": (VANGUARD_PLAN, None, {"Example Trust": (500, None)}),
    "flex": (FLEX, None, {"MRK (EUR)": (300, "EUR")}),
    "no cash report": (NO_CASH_REPORT, None, {"KO": (600, "USD"), "Cash USD": (20, "USD")}),
    "flatex": (FLATEX, None, {"Cash EUR": (45.5, "EUR")}),
}


@pytest.mark.parametrize(("text", "day", "values"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(write, text, day, values):
    holdings = read_holdings(write(text))
    rows = holdings.frame.select("ticker", "value", "currency").rows()
    assert {ticker: tuple(rest) for ticker, *rest in rows} == values
    assert set(holdings.frame["date"]) == {day}
    assert holdings.warnings == []


def test_the_table_that_looks_through_funds_can_be_picked(write):
    frame = read_holdings(write(ISHARES), ReadOptions(table_number=2)).frame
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
