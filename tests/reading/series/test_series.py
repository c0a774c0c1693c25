"""Layouts and kinds of values. Expected values are those typed in each file."""

import pytest

from pelve_jobs._reading import ReadOptions, read_series

DAY = "2024-01-02"


def column(header, *values):
    rows = (f"2024-01-{day:02},{value}\n" for day, value in enumerate(values, 1))
    return f"date,{header}\n" + "".join(rows)


def test_tickers_stay_as_typed(read):
    rows = read(f'Symbol,Date,Close\nNA,{DAY},1\nTRUE,{DAY},2\n0700,{DAY},3\n="0005",{DAY},4\n')
    assert [row[1:] for row in rows] == [("0005", 4), ("0700", 3), ("NA", 1), ("TRUE", 2)]


def test_a_wide_table_lists_its_empty_series(write, read):
    path = write(f",0700,LOW,NEW,Volume\n{DAY},1.5,2.5,,900\n")
    assert read_series(path).tickers == ["0700", "LOW", "NEW"]
    assert read(path) == [(DAY, "0700", 1.5), (DAY, "LOW", 2.5)]
    assert read(path, columns=("low",), kind="prices")[0][2] == 2.5


def test_a_company_named_like_a_field(read, refusal):
    assert len(read(f"date,A,B,C,D,E,NAV,LOW\n{DAY},1,2,3,4,5,6,7\n")) == 7
    assert "--column" in refusal(f"date,NAV,AUM\n{DAY},1,2\n")


@pytest.mark.parametrize(
    "header",
    [
        "Price,Close,Close,Volume,Volume\nTicker,A,LOW,A,LOW\nDate,,,,",
        ",Close,,Volume,\n,A,LOW,A,LOW\nDate,,,,",
        "Ticker,A,LOW,A,LOW\nPrice,Close,Close,Volume,Volume\nDate,,,,",
        "Date,A.Adjusted,LOW.Adjusted,A.Close,LOW.Close",
        "Date,Adj Close_A,Adj Close_LOW,Low_A,Low_LOW",
    ],
)
def test_headers_with_field_and_ticker(read, header):
    content = f"{header}\n{DAY},1.5,2.5,70,80\n"
    assert read(content) == [(DAY, "A", 1.5), (DAY, "LOW", 2.5)]
    assert read(content, columns=("A",)) == [(DAY, "A", 1.5)]


def test_the_adjusted_close_is_preferred(read):
    assert read(f"Date,Close,Adj. Close (USD)\n{DAY},2,1\n") == [(DAY, "data", 1)]
    assert read(f"Date,Close,Adj Close\n{DAY},2,1\n", columns=("Close",)) == [(DAY, "data", 2)]


def test_repeated_dates_point_to_a_ticker_column(read, refusal):
    content = f"date,Name,close\n{DAY},A,1\n{DAY},B,2\n"
    assert read(content) == [(DAY, "A", 1), (DAY, "B", 2)]
    content = content.replace("Name", "Papier")
    assert "--ticker-column (perhaps 'Papier')" in refusal(content)
    assert read(content, ticker_column="papier") == [(DAY, "A", 1), (DAY, "B", 2)]


def test_prices_are_not_screened(read):
    rows = read(f"date,ticker,close\n{DAY},A,0\n{DAY},A,5\n{DAY},B,-1\n{DAY},C,inf\n")
    assert [row[2] for row in rows] == [0, 5, -1, float("inf")]


@pytest.mark.parametrize(
    ("content", "given", "kind", "first"),
    [
        (column("XYZ", 100, 101, 99), None, "prices", 100),
        (column("XYZ", 0.01, -0.02), None, "returns", 0.01),
        (column("XYZ", "1%", "-2%"), None, "returns", 0.01),
        (column("XYZ", "1%", "-2%"), "percent", "returns", 0.01),
        (column("XYZ", 1, -2), "percent", "returns", 0.01),
        (column("Return (%)", 1, -2), None, "returns", 0.01),
        (column("log_return", 0.01, 0.02), None, "log-returns", 0.01),
        (column("Claim amount", 5, 900), None, "losses", 5),
        (column("close", 5, 900), "losses", "losses", 5),
        (column("Desk", 5, -900), "pnl", "losses", -5),
        (column("close,return", "5,0.01", "6,0.2"), "returns", "returns", 0.01),
    ],
)
def test_kinds(write, content, given, kind, first):
    series = read_series(write(content), ReadOptions(kind=given))
    assert series.kind == kind
    assert series.frame.collect().sort("date")["value"][0] == first


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (column("return", 0.6, -0.9, 0.1), "--kind"),
        (column("Return %", 0.006, -0.009), "--kind"),
        (column("XYZ", 5, 900, 20), "--kind"),
        (column("XYZ", *[1.01, 0.99, 1.0] * 8), "--kind"),
        (column("close", 0.01, -0.02), "--kind"),
        (column("A,B", "100,0.01", "101,-0.01"), "'B' does not"),
        ("amount\n5\n6\n", "--kind"),
        ("age,cost\n17,5\n18,6\n", "'age', 'cost'; choose one with --column"),
        (column("return", "1%", 2), "line 3: '2' in column 'return' has no percent sign"),
        (column("A,B", "1%,0.01", "-1%,-0.01"), "percent signs"),
        (column("A,A", "1,2"), "several columns are headed 'A'"),
        (column("open,high,low,xyz", "1,2,3,4"), "--column"),
        (column("volume", 100, 101), "not a closing price"),
        (column("close", "NA"), "every value"),
        (f"date,return\n{DAY},0.01\n{DAY},0.02\n", "line 3: 2024-01-02 is also on line 2"),
        (f"date,ticker,close\n{DAY},A,1\n{DAY},,2\n", "line 3: there is a value but no ticker"),
        (f"date,ticker,close\n{DAY},A\tB,1\n", "line 2: the ticker 'A\\tB'"),
        (f"bought,sold,close\n{DAY},{DAY},1\n", "--date-column"),
    ],
)
def test_what_is_ambiguous_is_refused(refusal, content, words):
    assert words in refusal(content)


def test_a_folder_has_a_file_a_ticker(write, read, refusal, tmp_path):
    write(column("close", 1), "BRK.B.csv")
    write("Datum;Schluss\n2024-01-01;2,5\n", "SAP.txt")
    write("not data", "README.txt")
    assert read(tmp_path) == [("2024-01-01", "BRK.B", 1), ("2024-01-01", "SAP", 2.5)]
    write(column("return", 0.01), "X.csv")
    assert "X.csv holds dated returns" in refusal(tmp_path)
