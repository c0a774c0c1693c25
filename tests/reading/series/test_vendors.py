"""Vendors' layouts, and files that only resemble them. Expected values are those typed in each."""

# A file is easier to read on one line.
# ruff: noqa: E501

import pytest

from typed_tables import DAYS, NOISE, ONE, TWO, WALK, table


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


def test_finam_in_its_code_page(read):
    content = "<TICKER>;<PER>;<DATE>;<CLOSE>\n" + "Яндекс;D;20240102;1.5\n"
    assert read(content.encode("cp1251"), encoding="cp1251") == [(ONE, "Яндекс", 1.5)]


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
        "日付,始値,終値,終値調整値\n2024/1/2,1,3,1.5\n2024/1/3,1,5,2.5\n",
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
        f"日期,股票代码,名称,开盘,收盘\n{ONE},'A,浦发银行,1,1.5\n{TWO},'A,浦发银行,1,2.5\n{TWO},'B,万科,1,3.5\n",
        f"代码,简称,日期,前收盘价(元),收盘价(元)\nA,甲,{ONE},1,1.5\nA,甲,{TWO},1,2.5\nB,乙,{TWO},1,3.5\n\n数据来源:Wind\n",
        f"history\n\nBOARDID;TRADEDATE;SHORTNAME;SECID;VALUE;CLOSE\nTQBR;{ONE};Сбербанк;A;9;1.5\nTQBR;{TWO};Сбербанк;A;9;2.5\nTQBR;{TWO};Газпром;B;9;3.5\n\nhistory.cursor\n\nINDEX;TOTAL;PAGESIZE\n0;3;100\n",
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
