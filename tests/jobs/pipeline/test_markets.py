"""Several markets in one job. Their days come from exchange_calendars."""

from datetime import UTC, date, datetime

import polars as pl
import pytest
from time_machine import travel

from market import YAHOO_CONFIG, listed, quoted
from pelve_jobs._config.loading import load_config
from pelve_jobs._monitor.scheduler import Monitor
from pelve_jobs._support.stopping import Stop
from project import Project

CONFIG = YAHOO_CONFIG.partition('[[portfolio]]\nname = "pair"')[0]


def evening(day):
    return travel(datetime(day.year, day.month, day.day, 23, tzinfo=UTC))


class NoRetry(Stop):
    def sleep(self, seconds):
        assert seconds < 60


def test_an_excluded_day_of_a_foreign_ticker_takes_its_move_along(tmp_path, yahoo):
    today, switch = date(2023, 6, 14), date(2023, 5, 17)
    exclude = f'"sectors.csv"\nexclude = [{{ ticker = "X.L", date = {switch} }}]'
    projects = []
    for factor in (1, 100):
        project = Project(
            tmp_path / str(factor), None, CONFIG, dict.fromkeys(["A", "B", "X.L"], "S")
        )
        project.edit('"sectors.csv"', exclude)
        yahoo.replies = {ticker: quoted(listed(ticker, "XNYS", today), "XNYS") for ticker in "AB"}
        prices = listed("X", "XLON", today)
        pounds = {day: price / (factor if day >= switch else 1) for day, price in prices.items()}
        yahoo.replies["X.L"] = quoted(pounds, "XLON")
        with evening(today):
            project.run()
        projects.append(project)
    projects[0].assert_same_results(projects[1])


@pytest.mark.parametrize("home", ["AB", ""], ids=["a foreign majority", "only foreign"])
def test_one_market_s_holiday_is_neither_stale_nor_retried(tmp_path, yahoo, home):
    calendars = dict.fromkeys(home, "XNYS") | dict.fromkeys(["C.DE", "D.DE", "E.DE"], "XETR")
    project = Project(tmp_path, None, CONFIG, dict.fromkeys(calendars, "S"))
    for today in (date(2023, 4, 28), date(2023, 5, 1)):
        yahoo.replies = {t: quoted(listed(t, code, today), code) for t, code in calendars.items()}
        with evening(today):
            Monitor(project.config, load_config(project.config), NoRetry())()
    with travel(datetime(2023, 5, 2, 9, tzinfo=UTC)):
        status = project("status", "--json")
    assert (status.status, status.json["missing_tickers"]) == (0, [])
    assert project.store.runs()["outcome"].to_list() == ["ok", "ok"]
    with travel(datetime(2023, 5, 3, 9, tzinfo=UTC)):
        assert project("status").status == 1


def test_the_source_s_exchange_and_a_late_fund(tmp_path, yahoo):
    today = date(2023, 6, 14)
    project = Project(tmp_path, None, CONFIG, dict.fromkeys(["A", "FUND", "TOKYO"], "S"))
    yahoo.replies = {
        "A": quoted(listed("A", "XNYS", today), "XNYS"),
        "TOKYO": quoted(listed("T", "XTKS", today), "XTKS"),
        "FUND": quoted(
            listed("F", "XNYS", today) | {today: None}, "XNYS", instrumentType="MUTUALFUND"
        ),
    }
    with evening(today):
        assert project.run()["failed_tickers"] == []
    assert project.table("data_flags").is_empty()
    days = project.table("asset_risk").filter(ticker="TOKYO", method="smoothed")["date"]
    assert days.to_list() == list(listed("T", "XTKS", today))[-len(days) :]


def test_a_session_that_all_tickers_lack_is_flagged(tmp_path):
    lost = date(2023, 6, 7)
    rows = [(d, t, p) for t in "ABCDE" for d, p in listed(t, "XNYS", date(2023, 6, 14)).items()]
    prices = pl.DataFrame(rows, ["date", "ticker", "price"], orient="row")
    project = Project(tmp_path, prices.filter(pl.col("date") != lost))
    project.run()
    assert project.table("data_flags").select("date", "flag").rows() == [(lost, "gap")] * 5
