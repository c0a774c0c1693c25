"""Encodings, separators, titles and footers. Expected values are those typed in each file."""

import pytest

from pelve_jobs._reading import ReadOptions, read_series
from pelve_jobs._reading.table import limits
from pelve_jobs._reading.table.decoding import decode
from pelve_jobs._support.errors import UsageError

PLAIN = "date,close\n2024-01-02,10.5\n2024-01-03,11.25\n"
ROWS = [("2024-01-02", "data", 10.5), ("2024-01-03", "data", 11.25)]


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16")),
        *(PLAIN.replace(",", mark) for mark in (";", "\t", "|", "   ", " , ")),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",,\r\n\r\n"),
        "sep=:\n" + PLAIN.replace(",", ":"),
        "Prices, daily\nTicker,XYZ\nExported,2024-02-01\n\n" + PLAIN,
        "2024-02-01\n" + PLAIN,
        PLAIN + "\nTotal,21.75\nSource: the exchange, delayed\n(2 rows)\n",
        "date,close\n,USD\n2024-01-02,10.5\n# halted\ndate,close\n2024-01-03,11.25",
        "Date;Clôture\n2024-01-02;10,5 €\n2024-01-03;11,25 €\n".encode("cp1252"),
        'date,note,close\n2024-01-02,"two\nlines",10.5\n2024-01-03,5" disk, "11.25"\n',
        ",Date,Close\n0,2024-01-02,10.5\n1,2024-01-03,11.25\n",
        '"Close"\n"2024-01-02",10.5\n"2024-01-03",11.25\n',
        "2024-01-02,10.5\n2024-01-03,11.25\n",
    ],
)
def test_ways_to_save_one_table(read, content):
    assert read(content) == ROWS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("date,close\n", "no rows of data"),
        ("<!DOCTYPE html><html></html>", "web page"),
        ('[{"date": "2024-01-02"}]', "JSON"),
        (b"7z\xbc\xaf\x27\x1c", "compressed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"PAR1 cut short", "damaged"),
        (PLAIN + "2024-01-04,1,234.5\n", "line 4: '234.5' lies beyond"),
        (PLAIN + '2024-01-04,"12\n2024-01-05,13\n', "line 4: a quote"),
        ('date,close,note\n2024-01-02,1,"a\n2024-01-03,2,b"\n', "line 2: a quote"),
        (PLAIN + "2024-01-04;12\n", "line 4"),
        (PLAIN + "soon,12\n", "line 4: 'soon'"),
        (PLAIN + ",12\n", "line 4: there is a value but no date"),
        (PLAIN.replace("2024-01-02", "oops"), "line 2: 'oops'"),
        ('date,note,close\n\n2024-01-02,"a\nb",1\n2024-01-03,,x1\n', "line 5: 'x1'"),
        ("date,A,B\n2024-01-02,1,2\ndate,B,A\n2024-01-03,2,1\n", "line 3"),
    ],
)
def test_refusals_name_the_cause(refusal, content, words):
    assert words in refusal(content)


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Дата;Закрытие", "cp1251"),
        ("日期;收盘价\uff08元\uff09", "gbk"),
        ("日付;終値", "shift_jis"),
        ("年月日;基準価額(円)", "cp932"),
        ("날짜;종가", "cp949"),
        ("日期;收盤價", "big5"),
        ("date;收盘", "gbk"),
    ],
)
def test_headers_in_another_code_page_are_read_once_it_is_named(read, header, encoding):
    content = f"{header}\n2024-01-02;10,5\n2024-01-03;11,25\n".encode(encoding)
    assert read(content, encoding=encoding) == ROWS


@pytest.mark.parametrize(
    ("remark", "encoding"),
    [
        ("Торги приостановлены до конца дня", "cp1251"),
        ("本資料は日経の著作物であり、無断で複写することはできません", "cp932"),
        ("本数据仅供参考，不构成任何投资建议", "gb18030"),  # noqa: RUF001
        ("halted", "utf-16-be"),
        ("halted", "utf-32"),
    ],
)
def test_another_code_page_is_refused_until_it_is_named(read, refusal, remark, encoding):
    content = f"date;close;note\n2024-01-02;10,5;\n2024-01-03;11,25;{remark}\n".encode(encoding)
    assert "set --encoding" in refusal(content)
    assert read(content, encoding=encoding) == ROWS


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("rows", [1, 3, 300])
@pytest.mark.parametrize("cell", ["330€", "€819", "₹465", "798£", "Nestlé", "✓", "Яндекс", "万科"])
def test_unicode_is_never_taken_for_cp1252(cell, rows, encoding):
    text = "Date\tClose\n" + f"2024-01-01\t{cell}\n" * rows
    assert decode(text.encode(encoding), "data") == (text, encoding.removesuffix("-sig"))


@pytest.mark.parametrize("encoding", ["windows-1252", "latin1", "mac_roman", "UTF8", "utf-8-sig"])
def test_a_named_encoding_is_used_however_odd_the_text_looks(encoding):
    text = "loss\n798£\nÀÉÎÕÜ¿±\n"
    assert decode(text.encode(encoding), "data", ReadOptions(encoding=encoding)) == (text, encoding)


def test_a_wrong_encoding_is_refused(refusal):
    assert "not read as utf-8 text" in refusal("Clôture\n1\n".encode("cp1252"), encoding="utf-8")


@pytest.mark.parametrize(
    "content",
    [
        "loss\n1,5\n20,25\n",
        "Fire claims\n\nloss\n1.5\nNA\n20.25\n\nSource: the insurer\n",
        "type,loss\nfire,1.5\nSubtotal,1.5\nflood,20.25\nTotal,21.75\nConfidential\n",
        "type,loss\nTotal loss,1.5\nTotal loss,20.25\n",
        "id,loss\n#1,1.5\n#2,20.25\n",
    ],
)
def test_undated_losses_keep_their_order_and_lose_their_totals(read, content):
    assert read(content) == [("loss", 1.5), ("loss", 20.25)]


def test_the_account_says_what_was_done(write):
    path = write("Kurse\nDatum;Hoch;Schluss\n13.01.2024;2,5;1,5\n\n14.01.2024;-;-\nEnde\n")
    assert read_series(path).account.lines() == [
        f"File: {path} (text, utf-8, separated by semicolons, decimal comma)",
        "Dates: 'Datum', day first, as in 13.01.2024",
        "Values: 'Schluss', read as prices (the column is headed 'Schluss')",
        "Columns not used: 'Hoch'",
        "Rows used: 1",
        "Skipped: title lines: 1 (line 1); blank lines: 1 (line 4); footer lines: 1 (line 6); "
        "rows without a value: 1 (line 5)",
    ]


@pytest.mark.parametrize("limit", ["TEXT_BYTES", "TEXT_CELLS", "COLUMNS"])
def test_limits(refusal, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    assert "over the limit of 1;" in refusal(PLAIN)


def test_a_missing_file(refusal, tmp_path):
    assert "does not exist" in refusal(tmp_path / "absent.csv")


@pytest.mark.parametrize("field", ["kind", "date_order", "decimal", "separator", "encoding"])
def test_bad_options_are_named_as_the_user_sets_them(field):
    with pytest.raises(UsageError, match=f"source.{field} must"):
        ReadOptions(**{field: "wrong"}, spell=lambda name: f"source.{name}")
