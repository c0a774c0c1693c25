"""Excel and Parquet. Expected values are those written to each file."""

import datetime as dt
import zipfile
from zoneinfo import ZoneInfo

import polars as pl
import pytest
import xlsxwriter

from pelve_jobs._reading import read_series
from pelve_jobs._reading.table import limits

DAY = dt.date(2024, 1, 2)
ISO = "2024-01-02"


@pytest.fixture
def parquet(tmp_path):
    def parquet(columns, name="data.parquet"):
        pl.DataFrame(columns).write_parquet(tmp_path / name)
        return tmp_path / name

    return parquet


def test_a_workbook_keeps_every_digit_and_its_tickers(read, workbook):
    rows = [["Prices"], [], ["date", "ticker", "close"], [DAY, "0700", 1.234567890123e-5]]
    path = workbook(Notes=[["About this file"]], Data=[*rows, [DAY, 7203, 1.234], [DAY, "NA", 5]])
    assert read(path) == [(ISO, "0700", 1.234567890123e-5), (ISO, "7203", 1.234), (ISO, "NA", 5)]


def test_stored_numbers_ignore_the_decimal_mark_of_text(read, refusal, workbook):
    path = workbook(Data=[["loss"], [1.234], ["1.234"], ["2,5"]])
    assert [value for _, value in read(path)] == [1.234, 1234, 2.5]
    assert "--decimal" in refusal(workbook(Data=[["loss"], [1.5], ["1.234"]]))


def test_a_bad_cell_has_its_row(refusal, workbook):
    path = workbook(Data=[[], ["date", "close"], [DAY, 1], [DAY, True], [DAY, 2]])
    assert "row 4: 'true'" in refusal(path)


def test_several_sheets_need_a_choice(read, refusal, workbook):
    path = workbook(One=[["loss"], [1]], Two=[["loss"], [2]])
    assert "'One', 'Two'; choose one with --sheet" in refusal(path)
    assert "no sheet 'Three'" in refusal(path, sheet="Three")
    assert read(path, sheet="two") == [("loss", 2)]


def test_a_workbook_that_unpacks_too_far(refusal, workbook, monkeypatch):
    path = workbook(Data=[["loss"], [1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 1_000_000)
    monkeypatch.setattr(limits, "UNPACKED_WORKBOOK_BYTES", 500_000)
    assert "bytes unpacked is over the limit" in refusal(path)


def test_a_far_off_cell(refusal, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "loss")
        sheet.write("Z1000000", 1)
    assert "26,000,000 cells" in refusal(tmp_path / "far.xlsx")


def test_a_workbook_cut_short(refusal, workbook):
    assert "cannot be opened" in refusal(workbook(Data=[["loss"], [1]]).read_bytes()[:900])


def test_long_parquet_stays_lazy_whatever_its_name(read, parquet):
    tickers = pl.Series(["A ", "B", "C"], dtype=pl.Categorical)
    columns = {"date": [DAY] * 3, "ticker": tickers, "adj_close": [1.5, float("nan"), None]}
    path = parquet(columns, "prices[1].parquet")
    series = read_series(path)
    assert "Parquet SCAN" in series.frame.explain()
    assert series.tickers == ["A", "B", "C"]
    assert read(path) == [(ISO, "A", 1.5)]
    assert [row[2] for row in read(path, keep_missing=True)] == [1.5, None, None]


@pytest.mark.parametrize(
    "date",
    [
        dt.datetime(2024, 1, 2, 0, 30, tzinfo=ZoneInfo("Asia/Tokyo")),
        dt.datetime(2024, 1, 2, 23, 30, tzinfo=ZoneInfo("America/New_York")),
        20240102,
        "2 Jan 2024",
    ],
)
def test_parquet_dates(read, parquet, date):
    assert read(parquet({"date": [date], "close": ["1,5"]})) == [(ISO, "data", 1.5)]


def test_parquet_from_pandas(read, parquet):
    columns = {"('Close', 'A')": [1.5], "('Volume', 'A')": [9], "__index_level_0__": [DAY]}
    assert read(parquet(columns)) == [(ISO, "A", 1.5)]


def test_parquet_faults(refusal, parquet):
    assert "row 2: there is a value but no date" in refusal(
        parquet({"date": [DAY, None], "close": [1, 2]})
    )
    assert "holds Boolean" in refusal(parquet({"date": [DAY], "close": [True]}))
