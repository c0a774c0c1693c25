"""The real yfinance against recorded and generated replies."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
import time_machine

from market import DAYS, TODAY, YAHOO_CONFIG, evening, history, replay
from offline import chart
from pelve_jobs._sources.yahoo_client import yahoo_symbol
from pelve_jobs._support.stopping import Stop
from project import Project, pelve

BARE = YAHOO_CONFIG.partition("[[portfolio]]")[0]


@pytest.fixture
def clock():
    with time_machine.travel(evening(TODAY)) as traveller:
        yield traveller


@pytest.fixture
def advance(yahoo, clock):
    def to(day, tickers="ABCDE"):
        clock.move_to(evening(day))
        yahoo.replies = {ticker: chart(history(ticker, day)) for ticker in tickers}
        yahoo.asked.clear()

    to(TODAY)
    return to


@pytest.fixture
def project(tmp_path, advance):
    """Backfilled yesterday."""
    project = Project(tmp_path / "daily", config=YAHOO_CONFIG)
    project.run()
    advance(TODAY + 1)
    return project


def stored(project, ticker):
    return dict(project.table("prices").filter(ticker=ticker).select("date", "price").rows())


def assert_like_a_backfill(project):
    backfill = project.twin(project.folder.with_name("backfill"))
    backfill.run()
    project.assert_same_results(backfill)


@pytest.mark.parametrize(
    ("ticker", "symbol"),
    [
        ("BRK.B", "BRK-B"),
        ("SAP.DE", "SAP.DE"),
        ("BP.L", "BP.L"),
        ("7203.T", "7203.T"),
        ("BT.A.L", "BT-A.L"),
        ("^GSPC", "^GSPC"),
    ],
)
def test_symbols(ticker, symbol):
    assert yahoo_symbol(ticker) == symbol


def test_recorded_replies(tmp_path, yahoo, real_data):
    files = {
        "AAPL": "aapl_dividend_split",
        "NVDA": "nvda_split",
        "INR=X": "inrx_with_null",
        "EMPTY": "aapl_no_bars",
        "GONE": "delisted_404",
    }
    yahoo.replies = {
        t: json.loads((real_data / f"yahoo/{n}.json").read_text()) for t, n in files.items()
    }
    project = Project(tmp_path, config=BARE, sectors=dict.fromkeys([*files, "../x"], "x"))
    assert project.run(3)["failed_tickers"] == ["../x", "EMPTY", "GONE"]
    for ticker in ("AAPL", "NVDA"):
        adjusted = yahoo.replies[ticker]["chart"]["result"][0]["indicators"]["adjclose"][0]
        assert list(stored(project, ticker).values()) == adjusted["adjclose"]
    # Its bars are stamped 23:00 UTC of the day before, and that of the 11th is null.
    assert list(stored(project, "INR=X")) == [date(2017, 7, day) for day in (10, 12, 13)]
    assert project.table("data_flags").filter(flag="jump").is_empty()


def test_a_later_run_asks_for_a_short_overlap(project, yahoo):
    project.run()
    assert yahoo.asked == [(ticker, DAYS[TODAY] - timedelta(14)) for ticker in "ABCDE"]
    assert stored(project, "A") == history("A", TODAY + 1)


def test_an_unfinished_day_is_not_stored(project, clock):
    clock.move_to(evening(TODAY + 1).replace(hour=17))
    assert project.run()["as_of"] == str(DAYS[TODAY])


@pytest.mark.parametrize(("closes_at", "last"), [(16, TODAY + 1), (23.5, TODAY)])
def test_another_zone_has_its_own_close(project, yahoo, closes_at, last):
    end = int(evening(TODAY + 1).timestamp() + (closes_at - 23) * 3600)
    period = {"regular": {"start": end - 9999, "end": end, "gmtoffset": 0, "timezone": "UTC"}}
    yahoo.replies["E"] = chart(history("E", TODAY + 1), "UTC", currentTradingPeriod=period)
    project.run()
    assert max(stored(project, "E")) == DAYS[last]


def test_a_split_makes_no_false_return_and_restates_nothing(project, yahoo):
    yahoo.replies["A"] = chart({day: price / 4 for day, price in history("A", TODAY + 1).items()})
    assert project.run()["restated_tickers"] == []
    assert len(yahoo.asked) == 5
    assert_like_a_backfill(project)


def test_rounding_noise_restates_nothing(project, yahoo):
    noise = iter(np.random.default_rng(0).uniform(-1e-6, 1e-6, 999))
    yahoo.replies["A"] = chart(
        {d: p * (1 + next(noise)) for d, p in history("A", TODAY + 1).items()}
    )
    assert project.run()["restated_tickers"] == []
    for name in ("prices", "asset_risk", "sector_risk"):
        assert (
            project.table(name).filter(pl.col("date") <= DAYS[TODAY]).equals(project.table(name, 1))
        )


@pytest.mark.slow
@pytest.mark.parametrize("days_back", [0, 3, 10])
@pytest.mark.parametrize("scale", [1, 0.5])
def test_a_correction_is_restated_and_named(project, yahoo, days_back, scale):
    prices = {day: scale * price for day, price in history("A", TODAY + 1).items()}
    prices[DAYS[TODAY - days_back]] *= 0.9
    yahoo.replies["A"] = chart(prices)
    assert f"Restated: A from {DAYS[TODAY - days_back]}" in project("run").out
    assert_like_a_backfill(project)


def test_refetch_finds_a_correction_older_than_the_overlap(project, yahoo):
    yahoo.replies["A"] = chart(history("A", TODAY + 1) | {DAYS[150]: 20.0})
    assert project.run()["restated_tickers"] == []
    assert project("run", "--refetch", "--json").json["restated_tickers"] == ["A"]
    assert_like_a_backfill(project)


@pytest.mark.parametrize("fault", [429, 500, 404, TimeoutError(), "empty", "short", "null"])
@pytest.mark.slow
def test_a_failing_ticker_erases_nothing_and_heals(project, yahoo, advance, fault):
    replies = {
        "empty": {},
        "short": history("B", TODAY + 1, first=TODAY + 1),
        "null": history("B", TODAY) | {DAYS[TODAY + 1]: None},
    }
    if fault in replies:
        yahoo.replies["B"] = chart(replies[fault])
    else:
        yahoo.faults["B"] = [fault] * 99
    assert project.run(3)["failed_tickers"] == ["B"]
    assert stored(project, "B") == history("B", TODAY)
    today = project.table("sector_risk").filter(date=DAYS[TODAY + 1], sector="Banks")
    assert set(today["members"]) == {1}
    yahoo.faults.clear()
    advance(TODAY + 2)
    project.run()
    assert_like_a_backfill(project)


def test_requests_are_paced_and_back_off(project, yahoo, monkeypatch):
    waits = []
    monkeypatch.setattr(Stop, "sleep", lambda _, seconds: waits.append(seconds))
    project.edit("pause_seconds = 0\nbackoff_seconds = 0", "")
    yahoo.faults["A"] = [429] * 6  # yfinance itself repeats each request once
    project.run()
    assert waits == [0.5, 2, 0.5, 8, 0.5, 32, *[0.5] * 5]


def test_a_lasting_rate_limit_ends_the_asking_and_the_starved_go_first(project, yahoo):
    yahoo.faults = {ticker: [429] * 99 for ticker in "BCD"}
    assert project.run(3)["failed_tickers"] == list("BCDE")
    assert "E" not in dict(yahoo.asked)
    yahoo.faults.clear()
    yahoo.asked.clear()
    project.run()
    assert [ticker for ticker, _ in yahoo.asked] == list("BCDEA")


def test_an_outage_fails_the_run(project, yahoo):
    yahoo.replies.clear()
    outcome = project("run", "--log-format", "json")
    assert outcome.status == 1
    assert (
        "no ticker could be fetched"
        in [json.loads(line) for line in outcome.err.splitlines()][-1]["message"]
    )
    assert project.store.last_run() == 1


def test_an_interrupted_backfill_resumes(tmp_path, yahoo, advance):
    project = Project(tmp_path / "daily", config=YAHOO_CONFIG)
    yahoo.faults["D"] = [KeyboardInterrupt()]
    assert project("run").status == 130
    yahoo.asked.clear()
    project.run()
    assert [ticker for ticker, _ in yahoo.asked] == ["D", "E"]
    assert not (project.store.path / "downloads").exists()
    assert_like_a_backfill(project)


def test_a_delisted_ticker_keeps_its_past_and_stops_counting_as_missing(project, advance):
    advance(TODAY + 5, "ABCE")
    project.run(3)
    advance(TODAY + 30, "ABCE")
    project.run()
    assert project.table("asset_risk").filter(ticker="D")["date"].max() == DAYS[TODAY]


def test_an_earlier_start_fetches_the_earlier_days(tmp_path, advance):
    project = Project(
        tmp_path, config=YAHOO_CONFIG.replace("[source]", "[source]\nstart = 2022-06-01")
    )
    project.run()
    project.edit("2022-06-01", "2020-01-01")
    project.run()
    assert stored(project, "A") == history("A", TODAY)


def test_daily_lists_build_membership_and_outlive_their_source(tmp_path, yahoo, advance, web):
    url = f"http://{web.address}/hush/list.csv?token=hush"
    project = Project(tmp_path, config=BARE.replace("sectors.csv", url))
    web.status = 503
    assert "check universe.path" in project("run").err

    def run(day, listed, status=200):
        advance(day)
        web.status, web.body = (
            status,
            ("Symbol,GICS Sector\n" + "".join(f"{t},x\n" for t in listed)).encode(),
        )
        return project.run()["message"]

    run(TODAY, "ABCD")
    run(TODAY + 1, "ABCE")
    assert f"that of {DAYS[TODAY + 1]} stands" in run(TODAY + 2, "", status=500)
    assert "lacks 3 tickers" in run(TODAY + 3, "A")
    assert "D" not in dict(yahoo.asked)
    run(TODAY + 4, "ABCDE")
    assert set(project.table("membership").filter(pl.col("ticker") > "B").rows()) == {
        ("C", None, None),
        ("D", None, DAYS[TODAY + 1]),
        ("D", DAYS[TODAY + 4], None),
        ("E", DAYS[TODAY + 1], None),
    }
    everyone = project.table("sector_risk").filter(sector="All", method="empirical")
    assert everyone["members"].tail(6).to_list() == [4, 4, 4, 4, 4, 5]
    assert "hush" not in str(project.store.runs().rows())


def test_init_sp500_runs_on_the_published_layout(tmp_path, yahoo, clock, web, real_data):
    project = Project(tmp_path)
    project.config.unlink()
    assert pelve("init", "--sp500", "-c", project.config).status == 0
    project.edit("https://raw.githubusercontent.com", f"http://{web.address}")
    project.edit("pause_seconds = 0.5", "pause_seconds = 0")
    lines = (real_data / "constituents.csv").read_bytes().splitlines()
    web.body = b"\n".join([lines[0], *(x for x in lines if x.startswith((b"BRK.B,", b"MMM,")))])
    yahoo.replies = {symbol: chart(history(symbol, TODAY)) for symbol in ("BRK-B", "MMM")}
    project.run()
    sectors = project.table("tickers").select("ticker", "sector").rows()
    assert sectors == [("BRK.B", "Financials"), ("MMM", "Industrials")]


@pytest.mark.slow
def test_a_short_replay_ends_like_a_backfill(tmp_path):
    project = replay(tmp_path, length=32, kills=4)
    assert project.table("prices")["date"].max() == DAYS[TODAY + 32]


def test_a_first_reply_that_is_cut_short_is_asked_for_again(tmp_path, yahoo, advance):
    project = Project(tmp_path / "daily", config=YAHOO_CONFIG)
    listed = int(evening(0).timestamp())
    yahoo.replies["B"] = chart(history("B", TODAY, first=TODAY - 20), firstTradeDate=listed)
    project.run()
    advance(TODAY + 1)
    project.run()
    assert_like_a_backfill(project)


def test_an_empty_bar_is_a_missed_day_even_for_a_lone_ticker(tmp_path, yahoo, advance):
    project = Project(tmp_path, config=BARE + '[[portfolio]]\nname = "x"', sectors={"A": "x"})
    yahoo.replies["A"] = chart(history("A", TODAY) | {DAYS[150]: None})
    project.run()
    assert project.table("data_flags")["flag"].to_list() == ["empty_bar", "gap"]
    assert project.table("portfolio_returns")["return"].null_count() == 2
