"""Holdings files. Each is invented in a real layout; expected values are read off its text."""

from datetime import date

import polars as pl
import pytest

from pelve_jobs._reading import ReadOptions, read_holdings
from pelve_jobs._support.errors import UsageError


@pytest.fixture
def held(write):
    """Read a file, and give each ticker's chosen fields."""

    def held(content, *columns, **options):
        path = write(content) if isinstance(content, str | bytes) else content
        frame = read_holdings(path, ReadOptions(**options)).frame
        rows = frame.select("ticker", *columns).rows()
        return {ticker: rest[0] if len(rest) == 1 else tuple(rest) for ticker, *rest in rows}

    return held


ISHARES = """Example World ETF
Fund Holdings as of,"Apr 06, 2023"
Inception Date,"May 15, 2000"
Shares Outstanding,"1,000.00"
\xa0
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price,Location,\
Exchange,Currency,FX Rate,Market Currency
MRK,MERCK & CO,Health,Equity,"1,100.00",22,"1,100.00",10,110.00,United States,\
New York Stock Exchange Inc.,USD,1.00,USD
MRK,MERCK KGAA,Health,Equity,"1,800.00",36,"1,800.00",10,180.00,Germany,Xetra,USD,0.92,EUR
BRKB,BERKSHIRE CLASS B,Financials,Equity,600.00,12,600.00,2,300.00,United States,NYSE,USD,1.00,USD
CASH,PATHWARD FINANCIAL,Financials,Equity,400.00,8,400.00,10,40.00,United States,NASDAQ,USD,1,USD
AAPL,APPLE INC,Industrial,Fixed Income,950.00,19,950.00,1000,95.00,United States,-,USD,1.00,USD
USD,USD CASH,Cash and/or Derivatives,Cash,60.00,1,60.00,60,100.00,United States,-,USD,1.00,USD
UBFUT,CASH COLLATERAL USD UBFUT,-,Cash Collateral and Margins,40,1,40,40,100.00,-,-,USD,1.00,USD
JPY,JPY CASH,Cash and/or Derivatives,Cash,50.00,1,50.00,6500,0.77,Japan,-,USD,130.00,JPY
ESM3,S&P500 EMINI JUN 23,Cash and/or Derivatives,Futures,0.00,0,"206,600.00",1,"4,132.00",-,\
Index And Options Market,USD,1.00,USD
\xa0
"Holdings are subject to change, as of any day."
"""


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


GERMAN = """Fondsposition per,"31.Juli2024"
\xa0
Emittententicker,Name,Sektor,Anlageklasse,Marktwert,Gewichtung (%),Nominalwert,Nominale,Kurs,\
Standort,Börse,Marktwährung
SAP,SAP SE,IT,Aktien,"2.000,00","50,00","2.000,00","10,00","200,00",Deutschland,Xetra,EUR
HM B,HENNES,Konsum,Aktien,"1.500,00","37,50","1.500,00","100,00","15,00",Schweden,\
Nasdaq Omx Nordic,SEK
RR.,ROLLS-ROYCE,Industrie,Aktien,"400,00","10,00","400,00","80,00","5,00",Vereinigtes Königreich,\
London Stock Exchange,GBP
"""
GERMAN_CASH = 'EUR,EUR CASH,Cash,Cash,"100,00","2,50","100,00","100,00","100,00",-,-,EUR\n'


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


VANGUARD_FUND = """Holdings details

Example World Stock ETF (EX)

Equity,as of 09/30/2020

,SEDOL,HOLDINGS,TICKER,% OF FUNDS*,SECTOR,COUNTRY,SECURITYDEPOSITORYRECEIPTTYPE,MARKET VALUE*,SHARES
,2046251,Apple Inc.,AAPL,60.00%,Technology,US,---,"$6,000.00",50
,7110388,Roche Holding,ROG,20.00%,Health,CH,---,"$2,000.00",6
,BP41ZD1,Alibaba,BABA,<0.01%,Retail,HK,ADR,$0.50,1

Fixed income,as of 09/30/2020

,SEDOL,HOLDINGS,COUPON/YIELD,% OF FUNDS*,MARKET VALUE*,FACE AMOUNT
,B1234X5,Apple Inc.,2.4,15.00%,"$1,500.00","$1,400"

Short-term reserves,as of 09/30/2020

,SEDOL,HOLDINGS,% OF FUNDS*,FACE AMOUNT
,---,Market Liquidity Fund,5.00%,$500.00
"""
VANGUARD_ACCOUNT = """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
111,TOTAL STOCK MARKET ETF,VTI,10,240.00,2400.00,
111,FEDERAL MONEY MARKET,VMFXX,500,1,500,

222,TOTAL STOCK MARKET ETF,VTI,5,240.00,1200.00,

Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,Share Price
111,2024-03-02,2024-03-04,Buy,TOTAL STOCK MARKET ETF,VTI,10,100
"""
INVESCO = """Fund Ticker,Security Identifier,Holding Ticker,Shares/Par Value,MarketValue,Weight,\
Name,Class of Shares,Sector,Date
QQQ,037833100,AAPL ,"1,000","190,000.50",95,Apple Inc,Common Stock,Technology,03/04/2024
QQQ,CASHUSD00,-CASH-,"10,000","10,000.00",5,Cash,Currency,,03/04/2024
"""
FIDELITY = """Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Type
Z1,IRA,SPAXX**,HELD IN MONEY MARKET,,,$412.50,Cash,
Z1,IRA,AAPL,APPLE INC,20,$200.00,"$4,000.00",Cash,
Z1,IRA, -AAPL250117C200,AAPL JAN 17 2025 $200 CALL,-1,$6.00,-$600.00,Margin,
Z1,IRA,037833DX5,APPLE INC NOTE 0.55000% 08/20/2025,1000,$96.00,$960.00,Cash,
Z1,IRA,Pending Activity,,,,-$12.50,,

"The data in this spreadsheet is for information only, and is not advice."

"Date downloaded 07/09/2024 3:32 PM ET"
"""
SCHWAB = """"Positions for All-Accounts as of 09:15 AM ET, 03/04/2024"

"Individual ...111"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type",
"BRK/B","BERKSHIRE CL B","2","$450.00","$900.00","Equity",
"USD","PROSHARES ULTRA SEMICONDUCTORS","10","$50.00","$500.00","ETFs & Closed End Funds",
"Cash & Cash Investments","--","--","--","$250.00","Cash and Money Market",
"Account Total","--","--","--","$1,650.00","--",

"IRA"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type",
"BRK/B","BERKSHIRE CL B","1","$450.00","$450.00","Equity",
"SPY 12/20/2024 400.00 P","PUT SPDR S&P 500","1","$1.20","$120.00","Option",
"Account Total","--","--","--","$570.00","--",
"""
STATEMENT = """Statement,Header,Field Name,Field Value
Statement,Data,Period,"January 1, 2024 - March 28, 2024"
Account Information,Header,Field Name,Field Value
Account Information,Data,Base Currency,EUR
Cash Report,Header,Currency Summary,Currency,Total,Securities
Cash Report,Data,Ending Cash,Base Currency Summary,560,560
Cash Report,Data,Ending Cash,EUR,100,100
Cash Report,Data,Ending Cash,USD,500,500
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,\
Close Price,Value
Open Positions,Data,Summary,Stocks,CAD,ENB,154,1,50.5,7777
Open Positions,Data,Lot,Stocks,CAD,ENB,154,,50.5,7777
Open Positions,Total,,Stocks,CAD,,,,,7777
Open Positions,Data,Summary,Stocks,EUR,SAPd,-10,1,180,-1800
Open Positions,Data,Summary,Stocks,USD,BRK B,1,1,420,420
Open Positions,Data,Summary,Equity and Index Options,USD,AAPL 20DEC24 260 C,-2,100,6.4,-1280
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,T. Price
Trades,Data,Order,Stocks,USD,SHOP,10,70.5
Financial Instrument Information,Header,Asset Category,Symbol,Description,Listing Exch
Financial Instrument Information,Data,Stocks,SAPd,SAP SE,IBIS
"""
DEGIRO = """Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"512,30","512,30"
EXAMPLE CORP,US0000000001,10,"130,00",USD,"1300,00","1196,00"
"""
OLD_DEGIRO = """Produkt,Symbol/ISIN,Anzahl,Schlußkurs,Wert,Wert in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR 512.30,"512,30"
EXAMPLE CORP,US0000000001,10,"130,00",USD 1300.00,"1196,00"
"""
VANECK = """Daily Holdings (%)  03/04/2024
Number,Ticker,Holding Name,Identifier (FIGI),Shares,Asset Class,Market Value (US$),% of Net Assets
1,AEM CN,Agnico Eagle,BBG000000001,100,Stock,$900.00,90.00%
2,-USD CASH-,,,100,Cash Bal,$100.00,10.00%
"""
GLOBAL_X = """Fund Holdings Data as of 07/02/2026
% of Net Assets,Ticker,Name,SEDOL,Market Price ($),Shares Held,Market Value ($)
90.00,000598 C2,CHENGDU XINGRONG,B000001,1.00,900,900.00
10.00,"",OTHER PAYABLE & RECEIVABLES,"",1.0,100.00,100.00
"""
FIRST_TRUST = """Security Name,Identifier,CUSIP,Shares / Quantity,Market Value,Weighting
Coca-Cola,KO,191216100,10,$990.00,99.00%
US Dollar,$USD,,10,$10.00,1.00%
"""
CHASE = """Asset Class,Description,Ticker,CUSIP,Quantity,Base CCY,Price,Value
Fixed Income & Cash,US TREASURY NOTE 4.25% 12/31/2025,,91282CJS1,1000,USD,99,990
Fixed Income & Cash,TREASURY MONEY MARKET FUND,VUSXX,921932109,5,USD,1,5
"""
ETRADE = """Symbol,Security type(s),Sort by,Sort order,
,All,Symbol,Asc,

Symbol,Last Price $,Change %,Qty #,Price Paid $,Total Gain $,Value $
KO,62.00,-0.32,50,55.00,350.00,3100.00
CASH,,,,,,1670.00,
TOTAL,,,,2750,350.00,4770.00,

Generated at Nov 12 2026 10:22 AM ET
"""
HARGREAVES = """Spreadsheet created at,03-09-2026 19:11, , ,

Code,Stock,Units held,Price (pence),Value (£)
RIO,Rio Tinto plc Ordinary 10p,20,"5,000","1,000.00"
,Totals,,,"1,000.00"
"""
TRADING_212 = """Slice,Name,Invested value,Value,Result,Owned quantity
KO,Coca-Cola,250,261.5,11.5,5
Total,My pie,250,261.5,11.5,-
"""
ROBINHOOD = "Name,Symbol,Shares,Price,Average cost,Equity\nFord,F,10,$10.00,$12.00,$100.00\n"
IN_DEGIRO = {"Cash EUR": (512.3, "EUR"), "US0000000001": (1196, "EUR")}
LAYOUTS = {
    "vanguard fund": (
        VANGUARD_FUND,
        date(2020, 9, 30),
        {"AAPL": (6000, "USD"), "ROG.SW": (2000, "USD"), "BABA": (0.5, "USD")}
        | {"B1234X5": (1500, "USD"), "Cash": (500, None)},
    ),
    "vanguard account": (VANGUARD_ACCOUNT, None, {"VTI": (3600, None), "Cash": (500, None)}),
    "invesco": (INVESCO, date(2024, 3, 4), {"AAPL": (190_000.5, None), "Cash": (10_000, None)}),
    "fidelity": (
        FIDELITY,
        date(2024, 7, 9),
        {"Cash USD": (400, "USD"), "AAPL": (4000, "USD"), "-AAPL250117C200": (-600, "USD")}
        | {"037833DX5": (960, "USD")},
    ),
    "schwab": (
        SCHWAB,
        date(2024, 3, 4),
        {"BRK.B": (1350, "USD"), "USD": (500, "USD"), "Cash USD": (250, "USD")}
        | {"SPY 12/20/2024 400.00 P": (120, "USD")},
    ),
    "interactive brokers": (
        STATEMENT,
        date(2024, 3, 28),
        {"ENB.TO": (7777, "CAD"), "SAP.DE": (-1800, "EUR"), "BRK.B": (420, "USD")}
        | {"AAPL 20DEC24 260 C": (-1280, "USD"), "Cash EUR": (100, "EUR")}
        | {"Cash USD": (500, "USD")},
    ),
    "vaneck": (VANECK, date(2024, 3, 4), {"AEM.TO": (900, "USD"), "Cash USD": (100, "USD")}),
    "global x": (GLOBAL_X, date(2026, 7, 2), {"000598.SZ": (900, "USD"), "Cash USD": (100, "USD")}),
    "first trust": (FIRST_TRUST, None, {"KO": (990, "USD"), "Cash USD": (10, "USD")}),
    "chase": (CHASE, None, {"91282CJS1": (990, "USD"), "Cash USD": (5, "USD")}),
    "e*trade": (ETRADE, date(2026, 11, 12), {"KO": (3100, "USD"), "Cash USD": (1670, "USD")}),
    "hargreaves lansdown": (HARGREAVES, date(2026, 9, 3), {"RIO": (1000, "GBP")}),
    "trading 212": (TRADING_212, None, {"KO": (261.5, None)}),
    "robinhood": (ROBINHOOD, None, {"F": (100, "USD")}),
    "degiro": (DEGIRO, None, IN_DEGIRO),
    "old degiro": (OLD_DEGIRO, None, IN_DEGIRO),
}


@pytest.mark.parametrize(("text", "day", "values"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(write, text, day, values):
    holdings = read_holdings(write(text))
    rows = holdings.frame.select("ticker", "value", "currency").rows()
    assert {ticker: tuple(rest) for ticker, *rest in rows} == values
    assert set(holdings.frame["date"]) == {day}
    assert holdings.warnings == []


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
