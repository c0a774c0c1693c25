"""Archives and folders. A folder's reference is each of its files read alone."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest

from pelve_jobs._reading import UnfinishedFileError, read_series, read_universe
from pelve_jobs._reading.series import batches
from pelve_jobs._reading.table import limits
from pelve_jobs._support.errors import UsageError

PLAIN = b"date,close\n2024-01-02,10.5\n"
DAYS = np.busday_offset("2024-01-02", np.arange(15)).tolist()


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("BRK.B.csv.gz", gzip.compress(PLAIN[:9]) + gzip.compress(PLAIN[9:])),
        ("BRK.B.csv.bz2", bz2.compress(PLAIN)),
        ("BRK.B.csv.xz", lzma.compress(PLAIN)),
        ("x.zip", zipped({"d/": "", "d/BRK.B.CSV": PLAIN, "__MACOSX/d/._BRK.B.CSV": "\0"})),
        ("x.zip", zipped({"BRK.B.csv": PLAIN, "README.txt": "Prices", "terms.pdf": "\0"})),
    ],
    ids=["gzip", "bzip2", "xz", "macOS", "with notes"],
)
def test_a_packed_file_reads_alone_and_in_a_folder(write, read, tmp_path, name, content):
    assert read(write(content, name)) == read(tmp_path) == [("2024-01-02", "BRK.B", 10.5)]


def test_a_zip_of_several_files_is_a_folder(write, read, refusal):
    path = write(zipped({"A.csv": PLAIN, "B.csv": PLAIN}), "x.zip")
    assert [row[1] for row in read(path)] == ["A", "B"]
    with pytest.raises(UsageError, match=r"several files .*A\.csv"):
        read_universe(path)
    assert "data.csv/B.csv, line 3" in refusal(zipped({"A.csv": PLAIN, "B.csv": PLAIN + b"x,1\n"}))


def test_a_packed_workbook(read, workbook):
    content = workbook(Data=[["loss"], [1.5]]).read_bytes()
    assert read(zipped({"claims.xlsx": content})) == [("loss", 1.5)]


def test_an_archive_beside_its_unpacked_files_is_passed_over(write, read, tmp_path):
    write(PLAIN, "A.csv")
    write(zipped({"A.csv": PLAIN.replace(b"10.5", b"9")}), "old.zip")
    assert read(tmp_path) == [("2024-01-02", "A", 10.5)]


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda data: zipped({"A.csv": data[:60_000], "B.csv": data[60_000:]})]
)
def test_the_size_limit_applies_to_the_unpacked_bytes(refusal, monkeypatch, pack):
    monkeypatch.setattr(limits, "TEXT_BYTES", 100_000)
    assert "unpacked" in refusal(pack(b"0\n" * 60_000))


def test_an_archive_in_an_archive_is_refused(refusal):
    assert "unpack it" in refusal(gzip.compress(gzip.compress(PLAIN)))
    assert "unpack it" in refusal(zipped({"inner.zip": zipped({"A.csv": PLAIN})}))


@pytest.mark.parametrize(
    "content", [gzip.compress(PLAIN), zipped({"A.csv": PLAIN})], ids=["gzip", "zip"]
)
def test_an_archive_cut_short_is_unfinished(write, content):
    with pytest.raises(UnfinishedFileError):
        read_series(write(content[:-10]))


LAYOUTS = {
    "yahoo": ("Date,Close,Adj Close\n", "{day},9,{value}\n", ""),
    "yfinance": ("Price,Close,Volume\nTicker,{name},{name}\nDate,,\n", "{day},{value},9\n", ""),
    "footer": (
        "Kurse von {name}-Werke\nDatum;Schluss\n",
        '{day:%d.%m.%Y};"{value:.0f},5 €"\r\n\r\n',
        "Ende\n",
    ),
    "tickers": ("ts_code,trade_date,close\n", "{name}.SZ,{day:%Y%m%d},{value}\n", ""),
    "no header": ("", "{day:%Y.%m.%d},00:00,{value},15,14,{value},7\n", ""),
}


def fill(write, layout, count=9):
    head, row, foot = LAYOUTS[layout]
    rng = np.random.default_rng(0)
    return [
        write(
            head.format(name=name)
            + "".join(row.format(name=name, day=day, value=rng.uniform(14, 15)) for day in DAYS)
            + foot,
            f"{name}.csv",
        )
        for name in "ABCDEFGHI"[:count]
    ]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_files_of_one_layout_are_opened_once(write, read, tmp_path, monkeypatch, layout):
    paths = fill(write, layout, 5)
    alone = sorted(row for path in paths for row in read(path))
    opened, load = [], batches.load_table
    monkeypatch.setattr(batches, "load_table", lambda *given: opened.append(1) or load(*given))
    assert (read(tmp_path), len(opened)) == (alone, 1)
    assert read_series(tmp_path).account.rows_used == 75


def test_files_without_a_header_may_differ_in_layout(write, read, tmp_path):
    fill(write, "no header", 5)
    write("2024.01.02,1,3,1,2,70,0\n2024.01.03,2,3,1,3,80,0\n", "E.csv")
    assert [value for _, name, value in read(tmp_path, kind="prices") if name == "E"] == [2, 3]


@pytest.mark.slow
@pytest.mark.parametrize("odd", ["A", "E"])
@pytest.mark.parametrize(
    "rows",
    [
        "2024-01-02,7,\n2024-01-03,8,\n",
        "13/01/2024,1,2\n",
        '2024-01-02,1,"2,5"\n',
        "2024-01-02,1,2\nTotal,1,2\n",
        "2024-01-02,1,2\n\nWeekly\nDate,Close,Adj Close\n2024-01-05,3,4\n",
    ],
)
def test_an_odd_file_reads_as_it_does_alone(write, read, tmp_path, odd, rows):
    paths = fill(write, "yahoo", 5)
    path = write("Date,Close,Adj Close\n" + rows, f"{odd}.csv")
    together = read(tmp_path)
    assert [row for row in together if row[1] == odd] == read(path)
    assert len(together) == 15 * (len(paths) - 1) + len(read(path))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("2024-01-02,1,2\n2024-01-03,1,x\n", "E.csv, line 3: 'x'"),
        ("2024-01-02,1,2\n2024-01-03,1,1,234.5\n", "E.csv, line 3: '234.5' lies beyond"),
        ("2024-01-02,1,-0.01\n2024-01-03,1,0.01\n", "E.csv: the column is headed"),
    ],
)
def test_a_fault_in_a_folder_names_its_file(write, refusal, tmp_path, rows, words):
    fill(write, "yahoo")
    write("Date,Close,Adj Close\n" + rows, "E.csv")
    assert words in refusal(tmp_path)
