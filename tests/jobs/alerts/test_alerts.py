"""Alerts through the real apprise, to a local server."""

import json
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import time_machine

import pelve_frames as pf
from market import DAYS, evening
from pelve_jobs._alerts.checking import check_alerts
from pelve_jobs._config.loading import load_config
from project import Project

CONFIG = """
[source]
kind = "file"
path = "prices.csv"
[report]
refresh = false
[estimate]
window_size = 200
eps = 0.1
dependence = "iid"  # each crash below is a single burst, which says little if days are dependent
[[portfolio]]
name = "book"
[alerts]
var_breach = false  # it has tests of its own, beside those of the forecasts
"""
CALM = np.random.default_rng(0).uniform(-0.01, 0.01, 400)


@pytest.fixture
def monitor(tmp_path, web, monkeypatch):
    """Runs on the evening of the last of the given returns, and gives the messages sent."""
    monkeypatch.setenv("PELVE_ALERT_URLS", f"json://user:hush@{web.address}/hush")
    project = Project(tmp_path, config=CONFIG)
    with time_machine.travel(evening(0)) as project.clock:

        def run(returns, status=0):
            project.clock.move_to(evening(len(returns) - 1))
            prices = {
                "date": DAYS[: len(returns)],
                "ticker": "A",
                "price": np.exp(np.cumsum(returns)),
            }
            project.set_prices(pl.DataFrame(prices))
            outcome = project("run")
            assert outcome.status == status
            assert "hush" not in outcome.out + outcome.err
            assert "could not be updated" not in outcome.err
            messages = [json.loads(body)["message"] for body in web.posted]
            web.posted.clear()
            return messages

        yield project, run
    assert "hush" not in str([project.table("alerts").rows(), project.store.runs().rows()])


def crash(days):
    return np.concatenate([CALM[:300], -0.012 - np.random.default_rng(1).pareto(3, days) / 30])


def test_a_crash_fires_once(monitor):
    project, run = monitor
    assert run(CALM[:300]) == []
    [message] = run(crash(60))
    assert "RAISED portfolio book: PELVE" in message
    backtest = pf.backtest(
        project.table("portfolio_returns"), eps=0.1, model="adaptive", start=DAYS[299]
    )
    passed = [
        threshold for threshold in (2, 5, 10) if backtest.forecasts["es_grem"][-1] >= threshold
    ]
    assert (
        project.table("alerts").filter(rule="es_e_process")["threshold"].to_list() == passed != []
    )
    assert run(crash(60)) == run(crash(61)) == []
    assert set(project.table("alerts")["delivery"]) == {"sent"}
    assert "portfolio book: PELVE" in project("status").out
    assert "es_e_process" in project("show", "--table", "alerts").out


@pytest.mark.slow
def test_a_catch_up_raises_what_daily_runs_would(monitor):
    project, run = monitor
    run(CALM[:300])
    run(crash(60))
    bounds = project.table("portfolio_risk").filter(pl.col("date") >= DAYS[300])
    first = bounds.filter((pl.col("lower") > 2.718) | pl.col("pelve").is_infinite())["date"][0]
    alerts = project.table("alerts").filter(rule="pelve", subject="portfolio book")
    assert alerts["date"][0] == first < DAYS[359]


def test_a_first_backfill_sends_no_history_but_shows_what_is_open(monitor):
    project, run = monitor
    assert run(crash(20)) == run(crash(20)) == []
    assert {alert["rule"] for alert in project("status", "--json").json["open_alerts"]} == {"pelve"}
    project.edit("[alerts]", "[alerts]\npelve_above = []")
    assert run(crash(20)) == []
    assert project("status", "--json").json["open_alerts"] == []


@pytest.mark.slow
def test_the_margin_stops_flapping(monitor):
    project, run = monitor
    run(CALM[:300])
    lower = project.table("portfolio_risk")["lower"][-1]
    project.edit(
        "[alerts]", f'[alerts]\nwatch = "portfolios"\ne_process = []\npelve_above = {lower - 0.01}'
    )
    bounds, fired = [], []
    for days in range(300, 340, 4):
        fired += run(CALM[:days])
        bounds.append(project.table("portfolio_risk")["lower"][-1] - (lower - 0.01))
    expected, raised = [], False
    for bound in bounds:
        if bound < -0.1 if raised else bound > 0:
            raised = not raised
            expected.append("RAISED" if raised else "CLEARED")
    assert [message.split()[0] for message in fired] == expected
    assert any(-0.1 < bound < 0 for bound in bounds)


def test_failed_and_stale_are_raised_and_cleared(monitor, web):
    project, run = monitor
    run(CALM[:300])
    project.edit("prices.csv", "gone.csv")
    [failed] = run(CALM[:301], status=2)
    assert "RAISED job: run 2 failed: source.path" in failed
    project.clock.shift(timedelta(hours=6))
    check_alerts(load_config(project.config))
    assert "Stale" in web.posted.pop()
    assert run(CALM[:302], status=2) == []
    project.edit("gone.csv", "prices.csv")
    [healed] = run(CALM[:302])
    assert healed.count("CLEARED job") == 2


def test_a_failed_delivery_is_retried_for_that_destination_alone(monitor, web, monkeypatch):
    project, run = monitor
    run(CALM[:300])
    web.status = 500
    assert len(run(crash(20))) == 2
    assert project("status", "--json").json["undelivered_alerts"] > 0
    web.status = 200
    monkeypatch.setenv("PELVE_ALERT_URLS", f"json://{web.address}/hush hush://nonsense")
    assert len(run(crash(20))) == 1
    assert run(crash(20)) == []
    monkeypatch.setenv("PELVE_ALERT_URLS", f"json://{web.address}/a json://{web.address}/b")
    assert len(run(crash(20))) == 1
    assert set(project.table("alerts")["delivery"]) == {"sent"}


def test_without_apprise_the_run_says_what_to_install(monitor, monkeypatch):
    project, run = monitor
    run(CALM[:300])
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert run(crash(20)) == []
    assert "pip install apprise" in project("run").err


@pytest.mark.slow
def test_alerts_outlive_the_retention_time(monitor):
    project, run = monitor
    project.edit("[source]", "[store]\nkeep_days = 0\n[source]")
    for days in range(20, 25):
        run(crash(days))
    assert 1 in project.table("alerts")["run"]


def test_a_url_in_the_config_is_refused_unquoted(tmp_path):
    for key in ("urls", "urls_variable"):
        outcome = Project(tmp_path, config=f'{CONFIG}{key} = "json://hush@localhost"')("run")
        assert (outcome.status, "hush" in outcome.err) == (2, False)


def test_an_alert_raised_without_urls_is_sent_by_the_next_run_with_them(monitor, monkeypatch):
    project, run = monitor
    run(CALM[:300])
    with monkeypatch.context() as by_hand:
        by_hand.delenv("PELVE_ALERT_URLS")
        assert run(crash(20)) == []
        assert "waiting for delivery" in project("status").out
    [message] = run(crash(20))
    assert "RAISED portfolio book" in message


def test_an_alert_names_the_likely_error_behind_it(monitor):
    _, run = monitor
    run(CALM[:300])
    [message] = run(np.append(CALM[:300], np.log(0.005)))
    assert f'exclude = [{{ ticker = "A", date = {DAYS[300]} }}]' in message


@pytest.mark.parametrize(
    "url",
    [
        "http://{}/my list.csv?key=hush",
        "http://user:hush@{}/list.csv",
        "http://{}/hush/list.csv",
        "http://{}/l\\u0007ist.csv?key=a hush",
        "http://{}x/list.csv?key=hush",
    ],
)
@pytest.mark.parametrize("reply", [(404, b""), (200, b"<html>hush is no key</html>")])
def test_a_list_s_token_reaches_no_log_ledger_or_alert(monitor, web, url, reply):
    project, run = monitor
    project.edit("[estimate]", f'[universe]\npath = "{url.format(web.address)}"\n[estimate]')
    web.status, web.body = reply
    [message, *_] = run(CALM[:300], status=1)
    assert "hush" not in message


def test_the_cron_line_loads_the_secrets(tmp_path):
    line = (Path(__file__).parents[3] / "jobs/pelve.cron").read_text().splitlines()[-1]
    urls = "json://a/b?c=d&e=f json://g"
    (tmp_path / "secrets.env").write_text(f'# a comment\nPELVE_ALERT_URLS="{urls}"\n')
    command = tmp_path / ".venv/bin/pelve"
    command.parent.mkdir(parents=True)
    command.write_text('#!/bin/sh\necho "$PELVE_ALERT_URLS"\n')
    command.chmod(0o755)
    subprocess.run(["sh", "-c", line.partition("cd /srv/pelve &&")[2]], cwd=tmp_path, check=True)
    assert (tmp_path / "pelve.log").read_text() == f"{urls}\n"
