"""Vendors' layouts, and files that only resemble them. Expected values are those typed in each."""

# A file is easier to read on one line.
# ruff: noqa: E501

import datetime as dt

import numpy as np
import pytest

from pelve_jobs._reading import ReadOptions, read_series, read_universe

ONE, TWO = "2024-01-02", "2024-01-03"
DAYS = np.busday_offset(ONE, np.arange(60))
WALK = np.random.default_rng(0).normal(0, 0.04, 60).cumsum()
NOISE = np.random.default_rng(1).normal(0, 0.02, 60).round(4)

FRENCH = """This file was created by CMPT_IND_RETS using the 202401 CRSP database.
It contains value- and equal-weighted returns for 2 industry portfolios.

The portfolios are constructed at the end of June, and hold utilities.

Missing data are indicated by -99.99 or -999.


  Average Value Weighted Returns -- Monthly
,Food ,Other
192607,   0.50, -99.99
192608,  -2.50,   4.00


  Average Equal Weighted Returns -- Monthly
,Food ,Other
192607,   1.00,   2.00
192608,   3.00,   -999

  Average Value Weighted Returns -- Annual
,Food ,Other
  1927,  25.00, -50.00
  1928,  12.50,  75.00

  Number of Firms in Portfolios
,Food ,Other
192607,     40,      3
192608,     41,      3

Copyright 2024 Kenneth R. French
""".replace("\n", "\r\n")


def table(header, *columns):
    return (
        header
        + "\n"
        + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    )


def test_the_first_of_several_tables_is_read_and_the_others_are_named(write, read):
    assert read(FRENCH) == [
        ("1926-07-01", "Food", 0.005),
        ("1926-08-01", "Food", -0.025),
        ("1926-08-01", "Other", 0.04),
    ]
    note = read_series(write(FRENCH)).account.lines()[-1]
    assert "of 4 tables in the file, this is table 1 'Average Value Weighted Returns -- M" in note
    assert "--table-number chooses another: 2 'Average Equal" in note


def test_another_table_can_be_chosen(read, refusal):
    assert [row[2] for row in read(FRENCH, table_number=2)] == [0.01, 0.02, 0.03]
    assert read(FRENCH, table_number=3)[:2] == [
        ("1927-01-01", "Food", 0.25),
        ("1927-01-01", "Other", -0.5),
    ]
    assert "has no table 5" in refusal(FRENCH, table_number=5)
    assert "counts from 1" in refusal(FRENCH, table_number=0)


@pytest.mark.parametrize(
    "second",
    [
        "\nFund B\nday,loss\n1,7\n2,8\n",
        "\nday,loss,paid\n1,7,1\n2,8,1\n",
        "\n\nCosts\nitem,amount\nrent,7\n",
        "\nReturns\n,x,y\n1,7,8\n",
        "\nFund B\n1,7\n2,8\n",
    ],
)
def test_undated_tables_are_not_pooled(read, second):
    assert read("day,loss\n1,1.5\n2,2.5\n" + second) == [("loss", 1.5), ("loss", 2.5)]


@pytest.mark.parametrize(
    ("first", "second"), [("202401", "2024"), ("20240102", "20240102"), ("20240102", "202401")]
)
def test_a_table_without_a_title_shows_in_its_dates(read, first, second):
    rows = read(f",A\n{first},1.5\n\n,A\n{second},9.5\n", kind="percent")
    assert [row[2] for row in rows] == [0.015]


def test_a_header_that_repeats_on_each_page_starts_no_table(read):
    assert len(read(f"date,close\n{ONE},1\n\ndate,close\n{TWO},2\n")) == 2
    assert len(read(f"date,ticker,close\n{ONE},A,1\n\ndate,ticker,close\n{ONE},B,2\n")) == 2


def test_a_faulty_row_starts_no_table(refusal):
    assert "'unknown'" in refusal("type,loss\nfire,1\n\nflood,unknown\n\nfire,2\n")


def test_portfolios_may_be_named_by_numbers_or_like_fields(write):
    content = FRENCH.replace("Food ,Other", "Low,2")
    assert read_series(write(content), ReadOptions(table_number=2)).tickers == ["Low", "2"]


def test_codes_for_missing_returns_need_no_preamble(read):
    content = table(",A", [20240102, 20240103, 20240104], [-99.99, -66, -999])
    assert read(content, kind="percent") == [(TWO, "A", -0.66)]
    assert len(read(content, kind="pnl")) == 3


CRSP = """PERMNO,date,TICKER,PRC,RET,RETX
10001,20240102,AA,-40.5,C,C
10001,20240103,AA,10.5,0.5,0.25
10002,20240102,BB,5,-66,-66
10002,20240103,BB,4,-0.25,-0.3
10002,20240104,BB,,-99.0,B
"""


def test_crsp_is_read_from_its_returns(read, refusal):
    assert read(CRSP) == [(TWO, "AA", 0.5), (TWO, "BB", -0.25)]
    assert read(CRSP, columns=("RETX",)) == [(TWO, "AA", 0.25), (TWO, "BB", -0.3)]
    assert "not adjusted for splits" in refusal(CRSP, kind="prices")
    assert read(CRSP, columns=("PRC",))[0] == (ONE, "AA", 40.5)


def test_crsps_codes_may_be_written_as_in_sas(read):
    assert read(CRSP.replace(",C,C", ",.C,.C")) == read(CRSP)


def test_bars_headed_by_letters(read):
    assert read("t,o,h,l,c,v\n1704171600000,1,3,1,1.5,9\n", kind="prices") == [(ONE, "c", 1.5)]
    assert len(read(f"date,O,H,L,C\n{ONE},1.5,3.5,1.5,2.5\n", kind="prices")) == 4


def test_csmar_is_read_from_its_returns(read):
    content = f"Stkcd,Trddt,Clsprc,Dretwd\n000001,{ONE},20,0.01\n000001,{TWO},10,0.02\n"
    assert read(content) == [(ONE, "000001", 0.01), (TWO, "000001", 0.02)]


def test_finams_headers_show_its_code_page(read):
    content = "<TICKER>;<PER>;<DATE>;<CLOSE>\n" + "Яндекс;D;20240102;1.5\n"
    assert read(content.encode("cp1251")) == [(ONE, "Яндекс", 1.5)]


def test_crsps_headers_alone_do_not_settle_the_unit(refusal):
    assert "may be in percent" in refusal(table("date,prc,ret", DAYS, 100 + WALK, 100 * NOISE))


@pytest.mark.parametrize(("old", "new"), [("BB", "AA"), ("03,AA", "03,CC"), ("03,AA", "03,")])
def test_permno_names_the_series_when_tickers_cannot(read, old, new):
    assert [row[1] for row in read(CRSP.replace(old, new))] == ["10001", "10002"]


@pytest.mark.parametrize(
    "content",
    [
        # TradingView, Binance with and without its header, CoinGecko, and a pandas index.
        "time,open,high,low,close\n1704292200,1,3,1,2.5\n1704205800,1,3,1,1.5\n",
        "open_time,close,close_time\n1704153600000,1.5,1704239999999\n1704240000000,2.5,1704326399999\n",
        "1704153600000000,1,3,1,1.5,9,1704239999999999\n1704240000000000,2,3,1,2.5,9,1704326399999999\n",
        "timestamp,price\n1704153723456.0,1.5\n1704240012345.0,2.5\n",
        ",close\n1704240000,2.5\n1704153600,1.5\n",
        "Time (UTC),close\n45294,2.5\n45293,1.5\n",
        # MetaTrader 4 and 5.
        "2024.01.02,00:00,1.2,3,1,1.5,70\n2024.01.03,00:00,1.5,3,1,2.5,80\n",
        "2024.01.02 00:00,1.2,3,1,1.5,70,0\n2024.01.03 00:00,1.5,3,1,2.5,80,0\n".encode("utf-16"),
        "data,D,20240102,000000,1.2,3,1,1.5,70\ndata,D,20240103,000000,1.5,3,1,2.5,80\n",  # Finam.
        "<DATE>\t<OPEN>\t<CLOSE>\t<TICKVOL>\n2024.01.02\t1\t1.5\t7\n2024.01.03\t1\t2.5\t8\n",
        f"Date,Prev Close,Last,Close\n{ONE},1,1.4,1.5\n{TWO},1.5,2.4,2.5\n",
        f"Time,Open,High,Low,Latest\n{ONE},1,3,1,1.5\n{TWO},1,3,1,2.5\n",
        f"Date,Last,Settle\n{ONE},1.4,1.5\n{TWO},2.4,2.5\n",
        f"Security,X US Equity\nStart Date,{ONE}\nPeriod,D\n\nDate,PX_LAST,PX_VOLUME\n{TWO},2.5,9\n{ONE},1.5,9\n",
        "X.O\nVAP,Volume\n1.0 - 2.0,70\n\nExchange Date,Close,Net,%Chg\n03-Jan-2024,2.5,1,66%\n02-Jan-2024,1.5,0,0%\n",
        "日付,始値,終値,終値調整値\n2024/1/2,1,3,1.5\n2024/1/3,1,5,2.5\n".encode("cp932"),
        '"Дата","Цена","Откр."\n"2024-01-03","2,5","1,0"\n"2024-01-02","1,5","1,0"\n',
    ],
)  # fmt: skip
def test_one_series(read, content):
    assert read(content, kind="prices") == [
        (ONE, "data", 1.5),
        (TWO, "data", 2.5),
    ]


@pytest.mark.parametrize(
    "content",
    [
        # Bloomberg's spreadsheet builder, and BDH with a date column for each security.
        f"Start Date,{ONE}\n\n,A,,B,\n,Last Price,Volume,Last Price,Volume\nDates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME\n{ONE},1.5,9,#N/A N/A,9\n{TWO},2.5,9,3.5,9\n",
        f"A,,,B,,\nDate,PX_OPEN,PX_LAST,Date,PX_OPEN,PX_LAST\n{ONE},1,1.5,{TWO},1,3.5\n{TWO},1,2.5,,,\nSource: Bloomberg\n",
        f"B,,,A,,,C\nDate,PX_LAST,,Date,PX_LAST,,Date,PX_LAST\n{TWO},3.5,,{ONE},1.5,,#N/A Invalid Security,\n,,,{TWO},2.5\n",
        f"Date,A,Date.1,B\n{ONE},1.5,{TWO},3.5\n{TWO},2.5,,\n",
        f"A,,B,\n{ONE},1.5,{TWO},3.5\n{TWO},2.5,,\n",
        f",A,,B\n{ONE},1.5,{TWO},3.5\n{TWO},2.5,,\n",
        "A,,B,\nDate,PX_LAST,Date,PX_LAST\n45293,1.5,45294,3.5\n45294,2.5,,\n",
        f",A,B\n,USD,EUR\nDates,PX_LAST,PX_LAST\n{ONE},1.5,\n{TWO},2.5,3.5\n",
        # Refinitiv and Datastream.
        f",A,,B\nTimestamp,TRDPRC_1,Timestamp,TRDPRC_1\n{TWO},2.5,{TWO},3.5\n{ONE},1.5,,\n",
        f"Date,Close,Close\n,A,B\n{ONE},1.5,\n{TWO},2.5,3.5\n",
        f"Start,{ONE}\nFrequency,D\nName,A INC,B INC\nCode,A,B\nCURRENCY,U$,U$\n{ONE},1.5,NA\n{TWO},2.5,3.5\n",
        f"Instrument,Date,Price Close\nA,{ONE}T00:00:00Z,1.5\nA,{TWO}T00:00:00Z,2.5\nB,{TWO}T00:00:00Z,3.5\n",
        # tushare, akshare, Wind, the Moscow Exchange and Finam.
        ",ts_code,trade_date,close,pre_close,pct_chg\n0,A,20240103,2.5,1.5,66\n1,A,20240102,1.5,1,50\n2,B,20240103,3.5,3,16\n",
        f"日期,股票代码,名称,开盘,收盘\n{ONE},'A,浦发银行,1,1.5\n{TWO},'A,浦发银行,1,2.5\n{TWO},'B,万科,1,3.5\n".encode("gbk"),
        f"代码,简称,日期,前收盘价(元),收盘价(元)\nA,甲,{ONE},1,1.5\nA,甲,{TWO},1,2.5\nB,乙,{TWO},1,3.5\n\n数据来源:Wind\n".encode("gbk"),
        f"history\n\nBOARDID;TRADEDATE;SHORTNAME;SECID;VALUE;CLOSE\nTQBR;{ONE};Сбербанк;A;9;1.5\nTQBR;{TWO};Сбербанк;A;9;2.5\nTQBR;{TWO};Газпром;B;9;3.5\n\nhistory.cursor\n\nINDEX;TOTAL;PAGESIZE\n0;3;100\n".encode("cp1251"),
        "<TICKER>;<PER>;<DATE>;<TIME>;<CLOSE>\nA;D;20240102;000000;1.5\nA;D;20240103;000000;2.5\nB;D;20240103;000000;3.5\n",
    ],
)  # fmt: skip
def test_two_series(read, content):
    assert read(content, kind="prices") == [(ONE, "A", 1.5), (TWO, "A", 2.5), (TWO, "B", 3.5)]


def test_a_numeric_ticker_starts_no_block(read):
    assert len(read(f",A,7203,B\n{ONE},1.5,45000,2.5\n")) == 3


def test_securities_may_have_different_fields(read):
    content = f",A Equity,B Index\nDates,PX_LAST,TOT_RETURN_INDEX_GROSS_DVDS\n{ONE},1.5,2.5\n"
    assert read(content) == [(ONE, "A Equity", 1.5), (ONE, "B Index", 2.5)]


def test_a_security_with_its_own_dates_can_be_chosen(read):
    content = f"A,,B,\nDate,PX_LAST,Date,PX_LAST\n{ONE},1.5,{TWO},3.5\n"
    assert read(content, columns=("B",)) == [(TWO, "B", 3.5)]


def test_unrelated_columns_without_a_header_are_no_bars(refusal):
    level = (100 + WALK).round(2)
    assert "--column" in refusal(table("", DAYS, level, level + 50, level - 50, level + 9))


@pytest.mark.parametrize("hours", [-8, -5.5, -1, 0, 14.5, 21])
def test_daily_bars_keep_their_day_in_any_zone(read, hours):
    seconds = DAYS.astype("datetime64[s]").astype(int) + int(hours * 3600)
    rows = read(table("time,close", seconds[::-1], range(1, 61)))
    assert [row[0] for row in rows] == list(map(str, DAYS))


def test_unix_times_reach_back_before_1970(read):
    rows = read(table("time,close", [100_000_000, 86_400, -100_000_000], [3, 2, 1]))
    assert [row[0] for row in rows] == ["1966-10-31", "1970-01-02", "1973-03-03"]


def test_days_of_six_digits_are_no_months(read):
    rows = read(table("<DATE>,<CLOSE>", [f"{day:%y%m%d}" for day in DAYS.tolist()], range(60)))
    assert [row[0] for row in rows] == list(map(str, DAYS))


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("month", ["202402", "202401"]),
        ("", ["Feb 2024", "Jan 2024"]),
        ("", ["2024M02", "2024M01"]),
        ("年月", ["2024年2月", "2024年1月"]),
        ("period", ["2024Q2", "2024Q1"]),
        ("year", [2025, 2024]),
    ],
)
def test_periods_are_dates(read, header, labels):
    assert read(table(f"{header},close", labels, [2, 1]))[0] == ("2024-01-01", "data", 1)


@pytest.mark.parametrize(
    "labels",
    [
        DAYS.astype("datetime64[ms]").astype(int)[::-1],
        [200001 + 100 * (month // 12) + month % 12 for month in range(60)],
        (DAYS - np.datetime64("1899-12-30")).astype(int),
        ["Jan-20", "Feb-20", "Mar-20"] * 20,
    ],
)
def test_what_only_looks_like_dates_is_a_question(read, refusal, labels):
    content = table("x,close", labels, range(100, 160))
    assert "'x' looks like them" in refusal(content)
    assert read(content, date_column="none")[0] == ("data", 100)


def test_a_run_of_months_with_short_years_is_no_run_of_days(read, refusal):
    months = np.arange("1999-01", "2001-01", dtype="datetime64[M]").astype("datetime64[D]")
    labels = [f"{month:%b-%y}" for month in months.tolist()]
    rows = read(table("Month,close", labels[::-1], range(1, 25)))
    assert [row[0] for row in rows] == list(map(str, months))
    days = [f"{day:%b-%d}" for day in DAYS.tolist()]
    assert "is not a date" in refusal(table("Date,close", days, range(1, 61)))


def test_unix_times_that_a_spreadsheet_has_rounded(refusal):
    assert "'time' looks like them" in refusal("time,close\n1.70415E+12,1\n1.70424E+12,2\n")


@pytest.mark.parametrize(
    ("header", "numbers"),
    [
        ("volume", range(1_600_000_000, 1_660_000_000, 1_000_000)),
        ("market_cap", (1.5e9 * (1 + NOISE)).astype(int)),
        ("policy", range(1_600_000_000, 1_600_000_060)),
        ("policy", range(200_001, 200_061)),
        ("claim_no", [200001 + 100 * (month // 12) + month % 12 for month in range(60)]),
        ("time", range(1, 61)),
        ("", range(40_000, 40_060)),
        ("year", [2021] * 30 + [2020] * 30),
        ("downtime", range(30_000, 36_000, 100)),
    ],
)
def test_amounts_and_serial_numbers_are_no_dates(read, header, numbers):
    assert read(table(f"{header},loss", numbers, range(60)))[0] == ("loss", 0)


def test_a_year_and_a_month_make_a_date(read):
    content = table("year,month,close", [2024, 2024, 2023], [2, 1, 12], [3, 2, 1])
    assert [(day, value) for day, _, value in read(content)] == [
        ("2023-12-01", 1),
        ("2024-01-01", 2),
        ("2024-02-01", 3),
    ]


LOSSES = [3.5, 1.25, 8, 2, 6, 4.75]
NUMBERED = table("n,loss", range(1, 7), LOSSES)
NAMED = table("site,loss", "abcdef", LOSSES)


@pytest.mark.parametrize(
    "content",
    [
        NUMBERED + "MÉDIA,4.25\nOrtalama,4.25\n",
        NUMBERED + "count,6\nmean,4.25\nstd,2.5\nmin,1.25\n25%,2.4\n50%,4.1\nmax,8\n",
        NUMBERED + ",25.5\n",
        NUMBERED.replace("4,2\n", "Total,12.75\n4,2\n") + "Total,12.75\n",
        NUMBERED.replace("loss\n", "loss\nAverage,4.25\n"),
        NAMED + "合计,25.5\n",
        NAMED + "Mean,4.25\nStandard deviation,2.5\nVaR 95%,8\nSource: the insurer\n",
        NAMED.replace("d,2\n", "North total,12.75\nd,2\n") + "South total,12.75\n",
        NAMED.replace("site", "company") + "TOTAL,25.5\n",
        NAMED + "Yhteensä,25.5\n",
        NAMED + "Average loss,4.25\nMax loss,8\nNumber of claims,6\n",
        NAMED + "Mean,4.25\n95th percentile,7.5\n99% VaR,8\n",
        NAMED + "\nMean,4.25\nWorst of 2023,8\n",
        NAMED + "Yhteensä,25.5\nKeskiarvo,4.25\nLukumäärä,6\n",
        NAMED.replace("d,2\n", "2022 Ergebnis,12.75\nd,2\n")
        + "2023 Ergebnis,12.75\nGesamtergebnis,25.5\n",
        NAMED + "Volatility,2.5\nSharpe ratio,1.7\nMax drawdown,8\n",
        table("loss,note", LOSSES, [""] * 6) + "2.5,Std dev\n4.1,Median\n",
        table("loss", LOSSES) + "\n4.25\n8\n",
        table(
            "loss,,statistic,figure",
            LOSSES,
            [""] * 6,
            ["Mean", "Max", *[""] * 4],
            [4.25, 8, *[""] * 4],
        ),
        (
            NAMED.replace("site", "Póliza")
            + "Total,25.5\nMedia,4.25\nDesviación típica,2\nNº de casos,6\n"
        ).encode("cp1252"),
        NUMBERED + "\n,4.25\n,8\n",
        "Year,2023\n" + NAMED,
        "2023\n" + NUMBERED,
        "2023\nloss\n" + "\n".join(map(str, LOSSES)),
        table("loss", [*LOSSES, 25.5]),
    ],
)
def test_summary_and_title_rows_are_no_data(read, content):
    assert [value for _, value in read(content)] == LOSSES


def test_a_value_that_equals_the_sum_above_it_is_data_if_more_data_follow(read):
    assert len(read(NAMED + "g,25.5\nh,3\n")) == 8


def test_a_header_of_years_is_no_data(read):
    assert read(",2022,2023\nfire,1.5,2.5\n", columns=("2023",), kind="losses") == [("2023", 2.5)]


def test_a_company_named_like_a_summary_is_data(write, read):
    assert len(read(NAMED.replace("site", "company") + "MAX,3\nTOTAL,5\n")) == 8
    assert len(read(NAMED.replace("c,8", "Max,8"))) == 6
    assert len(read("type,loss\nfire,1\nhail,2\nTotal loss,3\nfire,4\nTotal loss,9\n")) == 5
    assert len(read(f"ticker,date,close\nA,{ONE},1\nMAX,{ONE},2\nTOTAL,{ONE},3\n")) == 3
    assert len(read(table("ticker,close", ["A", "A", "TOTAL", "TOTAL"], [1, 2, 3, 4]))) == 4
    assert read_universe(write("ticker,sector\nA,Health\nMAX,Media\n")).height == 2


@pytest.mark.parametrize(
    ("header", "name"),
    [
        *((name, "data.csv") for name in ("DGS10", "DTB3", "10 Yr", "US10Y", "bond_yield", "rate")),
        *((name, "data.csv") for name in ("USGG10YR Index", "DE10YT=RR", "Yield (%)", "SOFR")),
        *((name, "data.csv") for name in ("ECBDFR", "IUDSOIA", "4 WEEKS BANK DISCOUNT")),
        *((name, "data.csv") for name in ("Euro short-term rate", "Доходность ОФЗ")),
        ("Close", "10usy_b_d.csv"),
        ("VALUE", "DGS10.csv"),
        ("Adj Close", "^TNX.csv"),
        ("Price", "United States 10-Year Bond Yield Historical Data.csv"),
    ],
)
def test_yields_are_a_question(write, read, refusal, header, name):
    path = write(table(f"date,{header}", DAYS, (4 + WALK).round(2)), name)
    assert "look like yields" in refusal(path)
    assert len(read(path, kind="prices")) == 60


@pytest.mark.parametrize(("header", "other"), [("DGS10", 4 + WALK), ("Fund", NOISE)])
def test_prices_beside_another_kind_can_be_chosen(refusal, header, other):
    assert "--column" in refusal(table(f"date,Index level,{header}", DAYS, 100 + WALK, other))


@pytest.mark.parametrize("level", [0.2, 0.02])
def test_unnamed_yields_around_zero_are_a_question(refusal, level):
    assert "--kind" in refusal(table("date,X", DAYS, (level * np.linspace(-1, 1, 60)).round(4)))


@pytest.mark.parametrize(
    ("header", "name", "level"),
    [
        ("3M", "data.csv", 4),
        ("close", "F_5y.csv", 4),
        ("rate", "data.csv", 1.1),
        ("SOFR", "data.csv", 100),
        ("NAV", "High Yield Bond.csv", 7),
        ("GS", "data.csv", 4),
    ],
)
def test_prices_named_a_little_like_yields_are_prices(write, header, name, level):
    path = write(table(f"date,{header}", DAYS, (level + WALK).round(4)), name)
    assert read_series(path).kind == "prices"


@pytest.mark.parametrize("header", ["RF", "TBILL", "Deposit", "10Y"])
def test_returns_beside_a_risk_free_rate(write, refusal, header):
    cash = (0.003 + WALK / 1000).round(5)
    assert read_series(write(table(f"date,Fund,{header}", DAYS, NOISE, cash))).kind == "returns"
    assert "may be in percent" in refusal(table("date,Fund,RF", DAYS, 100 * NOISE, 100 * cash))


def test_a_yearly_rate_beside_daily_returns_is_left_out(write):
    series = read_series(write(table("date,Fund,RF", DAYS, NOISE, (4 + WALK).round(2))))
    assert (series.tickers, "'RF' is left out" in series.account.lines()[-1]) == (["Fund"], True)


@pytest.mark.parametrize(
    "content",
    [
        table("date,time,close", np.repeat(DAYS, 2), ["10:00", "11:00"] * 60, range(1, 121)),
        table("<DATE>,<TIME>,<CLOSE>", np.repeat(DAYS, 2), [100000, 110000] * 60, range(1, 121)),
        table("time,close", range(1704153600, 1704153600 + 3600 * 60, 3600), range(1, 61)),
        table("", np.repeat(DAYS, 2), ["10:00", "11:00"] * 60, range(100, 220)),
        table("date,return", [dt.datetime(2024, 1, 2, hour) for hour in (9, 10)], NOISE[:2]),
    ],
    ids=["clock", "digits", "unix", "no header", "returns"],
)
def test_intraday_rows_are_refused(refusal, content):
    assert "intraday" in refusal(content)


def test_holdings_without_tickers_are_no_series(write, refusal):
    prices = np.exp(3 + 50 * NOISE).round(2)
    content = table("Holding,Price", [f"Firm {number}" for number in range(60)], prices)
    assert "list of holdings" in refusal(content)
    assert read_series(write(content), ReadOptions("losses")).account.rows_used == 60
