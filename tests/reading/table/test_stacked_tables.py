"""Several tables in one file. Expected values are those typed in each file."""

import pytest

from pelve_jobs._reading import ReadOptions, read_series
from typed_tables import ONE, TWO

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
