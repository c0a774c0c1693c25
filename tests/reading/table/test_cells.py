"""Spellings of dates and numbers. Expected values are those typed in each file."""

import datetime as dt
import math

import pytest


def dated(*dates):
    return "date;close\n" + "".join(f"{date};{index + 1}\n" for index, date in enumerate(dates))


def priced(*numbers, separator=";"):
    rows = (f'2024-01-{day:02}{separator}"{number}"\n' for day, number in enumerate(numbers, 1))
    return f"date{separator}close\n" + "".join(rows)


@pytest.mark.parametrize(
    "spelling",
    [
        *("2024/3/15", "15.03.2024", "3/15/2024", "20240315", "15-Mar-24", "15MAR2024"),
        *("Friday, March 15th, 2024", "15. März 2024", "15 de marzo de 2024", "2024年3月15日"),
        *("2024-03-15 23:30:00-05:00", "2024-03-15T00:00:00.000Z", "3/15/2024 4:00 PM EST"),
        # Days since 1899-12-30, and seconds since 1970.
        *("45366", "45366.75", "1710460800", "1710513000", "1710513000123", "1710513000.25"),
        *("1710513000123456", "1710513000123456789", "202403151430", "20240315143000"),
    ],
)
def test_date_spellings(read, spelling):
    assert read(dated(spelling)) == [("2024-03-15", "data", 1.0)]


def test_one_late_date_settles_the_order(read):
    assert read(dated("01/02/2024", "13/02/2024"))[0][0] == "2024-02-01"
    assert read(dated("01/02/2024", "02/13/2024"))[0][0] == "2024-01-02"


def test_an_open_order_must_be_given(read, refusal):
    content = dated("01/02/2024", "01/03/2024")
    assert "2024-02-01 (dmy) or 2024-01-02 (mdy)" in refusal(content)
    assert "set --date-order" in refusal(content)
    assert read(content, date_order="mdy")[1][0] == "2024-01-03"


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y", "%y/%m/%d"])
def test_daily_dates_with_short_years(read, form):
    days = [dt.date(2019, 1, 1) + dt.timedelta(days) for days in range(60)]
    rows = read(dated(*(day.strftime(form) for day in days)))
    assert [row[0] for row in rows] == [str(day) for day in days]


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        (["13/01/2024", "14/01/2024", "01/15/2024"], "line 4: '01/15/2024'"),
        (["2024-02-28", "2024-02-30"], "line 3: '2024-02-30'"),
        (["2024-02-28", "12345"], "line 3: '12345' in column 'date' is a number among dates"),
        (["2024-11-01", "2024-12-01", "13/01/2024"], "swapped"),
        ([f"31/12/{year}" for year in range(10, 24)], "--date-order"),
        (["2024-02-28", "2024-02-29", "2024"], "line 4: '2024'"),
        (["20240102", "20240103", "202401044"], "line 4: '202401044'"),
        (["202401", "202402", "202413"], "line 4: '202413'"),
    ],
)
def test_doubtful_dates(refusal, dates, words):
    assert words in refusal(dated(*dates))


@pytest.mark.parametrize(
    ("spelling", "value"),
    [
        *((text, 1234.5) for text in ("1,234.5", "1.234,5", "1 234,5", "1'234.5", "1.2345E+3")),
        *((text, 1234.5) for text in ("$1,234.50", "1.234,50 €", "USD 1234.5", "1\xa0234,5")),
        *((text, -12.5) for text in ("(12.5)", "−12.5", "12,5-", "-$12.5", "($12.50)")),
        ("12,34,567.5", 1234567.5),
        ("0,123", 0.123),
        ("inf", math.inf),
    ],
)
def test_number_spellings(read, spelling, value):
    assert read(priced(spelling), kind="prices")[0][2] == value


@pytest.mark.parametrize("spelling", ["1.2.3", "12abc", "1,23.4", "1.2M", "--5", "1 2", "#####"])
def test_bad_numbers(refusal, spelling):
    assert f"line 3: {spelling!r} in column 'close' is not" in refusal(priced("1.5", spelling, "2"))


@pytest.mark.parametrize("word", ["", "NA", "NaN", "null", ".", "-", "#N/A", "#DIV/0!"])
def test_missing_words(read, word):
    assert len(read(priced("1.5", word))) == 1
    assert read(priced("1.5", word), keep_missing=True)[1] == ("2024-01-02", "data", None)


def test_three_digits_after_the_mark(read, refusal):
    assert "--decimal" in refusal(priced("1.234", "987"))
    assert "--decimal" in refusal(priced("1,234", "987", separator=","))
    assert read(priced("1.234", "987"), decimal=",")[0][2] == 1234
    assert read(priced("1.234", "987,5"))[0][2] == 1234
    assert read(priced("1.234", "987.5"))[0][2] == 1.234
    assert read(priced("1.234", "987", separator=","))[0][2] == 1.234
    assert read("date;high;close\n2024-01-02;1.240,5;1.234\n")[0][2] == 1234


def test_two_decimal_marks_in_one_file(refusal):
    assert "line 4: '3,5'" in refusal(priced("1.5", "2.5", "3,5"))
