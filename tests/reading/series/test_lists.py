"""Universe and membership files. Expected values are those typed in each file."""

from datetime import date

import pytest

from pelve_jobs._reading import read_membership, read_universe
from pelve_jobs._support.errors import UsageError


@pytest.mark.parametrize(
    "content",
    [
        b"ticker,sector\nNA,Banks\n0700,\nNA,Banks\n",
        b"My list\n\nName;Symbol;GICS Sector\nx;NA;Banks\ny;0700;n/a\nSource: the exchange\n",
        b"```\nticker,sector\nNA,Banks\n0700,\n```\n",
    ],
)
def test_universe(content):
    assert read_universe(content).rows() == [("NA", "Banks"), ("0700", None)]


@pytest.mark.parametrize("content", [b"Ticker\nTRUE\nSUM\n", b"TRUE\nSUM\n"])
def test_universe_without_sectors(content):
    assert read_universe(content).rows() == [("TRUE", None), ("SUM", None)]


def test_a_bare_list_may_hold_tickers_that_are_also_headers():
    assert read_universe(b"AAPL\nTO\nRIC\nMSFT\n")["ticker"].to_list() == [
        "AAPL",
        "TO",
        "RIC",
        "MSFT",
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"ticker,sector\nA,X\nB,X\nA,Y\n", "line 4: 'A' is in 'Y' here but in 'X' on line 2"),
        (b"\n<html><body>Sign in</body></html>", "web page"),
        (b"404: Not Found", "cannot tell which column"),
        (b"ticker,sector\n,X\nA,Y\n", "line 2: there is no ticker"),
        (b"ticker,name,sector\nA,Acme, Inc.,X\n", "line 2: 'X' lies beyond"),
    ],
)
def test_bad_universe(content, words):
    with pytest.raises(UsageError, match=words):
        read_universe(content)


def test_membership_takes_its_date_order_from_both_columns(write):
    path = write("Symbol,From,To\nA,01/02/2001,13/02/2002\nA,03/04/2005,present\nB,,01/02/2003\n")
    assert read_membership(path).rows() == [
        ("A", date(2001, 2, 1), date(2002, 2, 13)),
        ("A", date(2005, 4, 3), None),
        ("B", None, date(2003, 2, 1)),
    ]


def test_membership_with_no_leavers(write):
    path = write("ticker,start_date,end_date\nA,2001-02-01,\n")
    assert read_membership(path).rows() == [("A", date(2001, 2, 1), None)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("ticker,start,end\nA,2002-01-01,2001-01-01\n", "line 2: 'A' ends on 2001-01-01"),
        ("ticker,start,end\nA,2002-01-01,soon\n", "line 2: 'soon' in column 'end'"),
        ("ticker,start,gone\nA,2002-01-01,2003-01-01\n", "no column for the end"),
    ],
)
def test_bad_membership(write, content, words):
    with pytest.raises(UsageError, match=words):
        read_membership(write(content))


@pytest.mark.parametrize("name", ["Gold Fund", "Total Energies"])
def test_a_last_member_with_a_space_is_no_footer(name):
    content = f"ticker,sector\nA,Banks\nB,Banks\n{name},Oil\nTotal,3\n".encode()
    assert read_universe(content)["ticker"].to_list() == ["A", "B", name]
