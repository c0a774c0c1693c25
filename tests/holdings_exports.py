"""Funds' and brokers' exports of holdings. Headers are theirs; every row is invented."""

from datetime import date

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
FUND_OF_FUNDS = (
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
# Each file with its date, and each ticker's value and currency as read off its text.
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
    "proshares": (
        PROSHARES,
        DAY,
        {"KO": (600, None), "EXAMPLE INDEX SWAP BANK A": (-9000, None), "Cash": (50, None)}
        | {"EXAMPLE E-MINI INDEX 15/MAR/2024": (4000, None), "METAL CONTRACT": (700, None)},
    ),
    "direxion": (DIREXION, DAY, {"Cash": (400, None), "KO": (600, None), "EXAMPLEL": (2400, None)}),
    "jpmorgan": (JPMORGAN, DAY, {"KO": (600, "USD")}),
    "ishares": (
        FUND_OF_FUNDS,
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
