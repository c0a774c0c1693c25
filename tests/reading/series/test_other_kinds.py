"""Yields, rates, intraday rows and holdings. Expected values are those typed in each file."""

import datetime as dt

import numpy as np
import pytest

from pelve_jobs._reading import ReadOptions, read_series
from typed_tables import DAYS, NOISE, WALK, table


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
