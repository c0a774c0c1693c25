"""A made-up market as Yahoo would show it on each day, and a replay of the job through it.

`python tests/market.py FOLDER DAY COMMAND...` runs `pelve` in a process of its own on that day.
"""

import os
import random
import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime
from datetime import time as clock_time
from functools import cache
from pathlib import Path

import exchange_calendars
import numpy as np
import polars as pl
import time_machine
from deltalake import DeltaTable

from offline import Yahoo, chart
from project import CONFIG, RESULTS, SECTORS, Project

DAYS = [
    day.date()
    for day in exchange_calendars.get_calendar("XNYS", "2022-01-03", "2023-12-29").sessions
]
TODAY = 200  # the index in DAYS at which tests begin
ABROAD = {"G.DE": "XETR", "BTC-USD": "24/7"}
YAHOO_CONFIG = CONFIG.replace(
    'kind = "file"\npath = "prices.csv"', 'kind = "yahoo"\npause_seconds = 0\nbackoff_seconds = 0'
)


def evening(day):
    return datetime.combine(DAYS[day], clock_time(23), UTC)


def history(ticker, last, first=0):
    steps = np.random.default_rng(list(ticker.encode())).standard_t(5, len(DAYS)) / 100
    return dict(
        list(zip(DAYS, (40 * np.exp(steps.cumsum())).tolist(), strict=True))[first : last + 1]
    )


@cache
def _calendar(code):
    return exchange_calendars.get_calendar(code, DAYS[0], DAYS[-1])


def listed(ticker, code, last):
    """Prices on the sessions of another calendar, up to a date."""
    days = [day.date() for day in _calendar(code).sessions]
    steps = np.random.default_rng(list(ticker.encode())).standard_t(5, len(days)) / 100
    prices = zip(days, (40 * np.exp(steps.cumsum())).tolist(), strict=True)
    return {day: price for day, price in prices if day <= last}


def quoted(prices, code, **meta):
    """Yahoo's reply from that exchange, with the hours of its last session."""
    calendar = _calendar(code)
    start, end = (int(at.timestamp()) for at in calendar.session_open_close(max(prices)))
    hours = {"regular": {"start": start, "end": end, "gmtoffset": 0, "timezone": "x"}}
    return chart(prices, str(calendar.tz), currentTradingPeriod=hours, **meta)


def eventful(day, length):
    """The replies on a day of a replay. Each event comes at a fixed share of its `length`."""

    def at(share):
        return TODAY + int(share * length)

    prices = {ticker: history(ticker, day) for ticker in "ABC"}
    prices["D"] = history("D", min(day, at(0.55)))  # delisted
    if day >= at(0.1):
        prices["E"] = history("E", day, first=at(0.1))  # listed
    if day >= at(0.2):  # a split
        prices["A"] = {date: price / 4 for date, price in prices["A"].items()}
    for dividend_day in (at(0.3), at(0.7)):
        if day >= dividend_day:
            prices["B"] = {
                d: p * (0.99 if d < DAYS[dividend_day] else 1) for d, p in prices["B"].items()
            }
    if at(0.4) <= day < at(0.4) + 3:  # a wrong price, corrected three days later
        prices["C"][DAYS[at(0.4)]] *= 0.8
    if day == at(0.85):  # a bar that is filled in the next day
        prices["B"][DAYS[day]] = None
    abroad = {t: quoted(listed(t, code, DAYS[day]), code) for t, code in ABROAD.items()}
    return {ticker: chart(series) for ticker, series in prices.items()} | abroad


def mishap(project, day, length):
    """What befalls the store before a day's run. Returns the project as it then is."""
    if day == TODAY + int(0.5 * length):
        moved = project.copy(project.folder.with_name("moved"))
        shutil.rmtree(project.folder)
        return moved
    for share, table in ((0.35, "asset_risk"), (0.92, "prices")):
        if day == TODAY + int(share * length):
            files = DeltaTable(project.store.path / table).file_uris()
            os.truncate(min(files), 100)
            assert project("check").status == 1
            if table == "prices":
                assert project("check", "--repair").status == 0
    return project


def start(project, day, length, *command):
    """Start `pelve` in a new process, and return once its imports are done."""
    arguments = [sys.executable, __file__, project.folder, day, length, *command]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(list(map(str, arguments)), **pipes)
    assert process.stdout.readline() == "ready\n", process.communicate()
    return process


def replay(folder, length, kills):
    """Run every day, and assert that the store ends as one backfill of the final prices does."""
    chance = random.Random(0)
    sectors = SECTORS | {"G.DE": "Banks", "BTC-USD": "Coins"}
    project, yahoo = Project(folder / "daily", None, YAHOO_CONFIG, sectors), Yahoo()
    downtime = range(TODAY + int(0.62 * length), TODAY + int(0.62 * length) + 5)
    days = [day for day in range(TODAY, TODAY + length + 1) if day not in downtime]
    killed_on, restated, seconds = chance.sample(days[1:], kills), set(), 0
    with yahoo.serving():
        for day in days:
            if day in killed_on:
                with start(project, day, length, "run") as process:
                    time.sleep(chance.uniform(0, 1.5 * seconds))
                    process.kill()
                as_of = project.store.runs().filter(run=project.store.last_run())["as_of"].item()
                assert {project.table(name)["date"].max() for name in ("prices", *RESULTS)} == {
                    as_of
                }
            yahoo.replies = eventful(day, length)
            with time_machine.travel(evening(day)):
                project = mishap(project, day, length)
            limited = day % 7 == 3 and day != days[-1]
            yahoo.faults = {chance.choice("ABC"): [429] * chance.choice([3, 99])} if limited else {}
            with time_machine.travel(evening(day)):
                began = time.perf_counter()
                outcome = project("run", "--json")
                seconds = time.perf_counter() - began
            assert outcome.status in (0, 3), outcome.err
            unrepaired = project.store.runs().filter(~pl.col("message").str.contains("Rebuilt pri"))
            restated.update(unrepaired["restated_tickers"].explode().drop_nulls())
        backfill = project.twin(folder / "backfill")
        with time_machine.travel(evening(days[-1])):
            assert backfill("run").status in (0, 3)
    project.assert_same_results(backfill, (*RESULTS, "calendar", "data_flags"))
    assert project.folder.name == "moved"
    assert set(ABROAD) < set(project.table("asset_risk")["ticker"])
    assert restated == {"C"}, restated
    return project


if __name__ == "__main__":
    import pelve_jobs._sources.yahoo  # noqa: F401
    from pelve_frames._core.spans import Spans
    from pelve_frames._estimators.tail import Tail
    from pelve_jobs._cli import main, run, schedule  # noqa: F401

    folder, day, length, *command = sys.argv[1:]
    sys.argv[1:] = [*command, "--config", str(Path(folder) / "pelve.toml")]
    Tail(0.5)(np.zeros(2), Spans.whole(2), 1)
    with Yahoo().serving() as served, time_machine.travel(evening(int(day))):
        served.replies = eventful(int(day), int(length))
        print("ready", flush=True)
        main()
