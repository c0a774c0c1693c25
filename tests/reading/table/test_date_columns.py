"""Which columns are dates, and which only look so. Expected values are those typed in each file."""

import numpy as np
import pytest

from typed_tables import DAYS, NOISE, table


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
