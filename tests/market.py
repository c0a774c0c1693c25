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
from polars.testing import assert_frame_equal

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
BOOK = """[[portfolio]]
name = "{}"
positions = "book.csv"
currency = "{}"
limits = {{ expected_shortfall = 1 }}
"""
# The share of a replay at which each slip comes.
SLIPS = {
    "no prices": 0.07,
    "currency typo": 0.13,
    "early holdings": 0.26,
    "bad day": 0.33,
    "rename": 0.45,
    "cut": 0.53,
    "commented out": 0.57,
    "misdated": 0.88,
}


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
    if day >= at(0.3):  # a price that is a thousand times too high, and stays so
        prices["C"][DAYS[at(0.3)]] *= 1000
    halt = DAYS[at(0.15) : at(0.15) + 16]  # it reopens 70% lower
    prices["F"] = {
        d: p * (0.3 if d > halt[-1] else 1) for d, p in history("F", day).items() if d not in halt
    }
    prices["H"] = history("H", day)
    if day >= at(0.8):  # a split, on whose day the reply has only three days
        known = list(prices["H"].items())[-3 if day == at(0.8) else 0 :]
        prices["H"] = {date: price / 2 for date, price in known}
    abroad = {t: quoted(listed(t, code, DAYS[day]), code) for t, code in ABROAD.items()}
    return {ticker: chart(series) for ticker, series in prices.items()} | abroad


def holdings(day, length):
    """The book's file for a day. Only the source's quotes value its shares of C."""
    rows = [("C", 300 + day % 5, None), ("Cash USD", None, 5000.0)]
    for ticker, count in (("A", 200), ("B", -150), ("F", 100)):
        value = count * history(ticker, day)[DAYS[day]]
        is_split = ticker == "A" and day >= TODAY + int(0.2 * length)
        rows.append((ticker, count * (4 if is_split else 1), value))
    schema = {"ticker": pl.String, "quantity": pl.Int64, "value": pl.Float64}
    file = pl.DataFrame(rows, schema, orient="row")
    return file.with_columns(date=DAYS[day], currency=pl.lit("USD"))


class Desk:
    """Writes each day's config and holdings, with slips. `delivered` has the days that count."""

    def __init__(self, length):
        self.length, self.delivered = length, {}
        self.slips = {TODAY + int(share * length): slip for slip, share in SLIPS.items()}
        assert len(self.slips) == len(SLIPS)

    def name(self, day):
        return "fund" if day < TODAY + int(SLIPS["rename"] * self.length) else "desk"

    def deliver(self, project, day):
        """Returns the options of the day's run."""
        slip, file = self.slips.get(day), holdings(day, self.length)
        book = BOOK.format(self.name(day), "UDS" if slip == "currency typo" else "USD")
        project.config.write_text(YAHOO_CONFIG + ("" if slip == "commented out" else book))
        if slip == "bad day":
            file = file.with_columns(pl.col("value") * 1e300)
        elif slip == "cut":
            file = file.head(2)
        elif slip == "misdated":
            file = file.with_columns(date=DAYS[day + 2])
        file.write_csv(project.folder / "book.csv")
        if slip not in ("commented out", "misdated"):
            self.delivered[day] = file
        if self.slips.get(day - 1) == "misdated":
            return ["--withdraw-holdings", f"{self.name(day)}={DAYS[day + 1]}"]
        return []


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
    sectors = SECTORS | {"G.DE": "Banks", "BTC-USD": "Coins", "F": "Oil", "H": "Banks"}
    project, yahoo = Project(folder / "daily", None, YAHOO_CONFIG, sectors), Yahoo()
    downtime = range(TODAY + int(0.62 * length), TODAY + int(0.62 * length) + 5)
    days = [day for day in range(TODAY, TODAY + length + 1) if day not in downtime]
    killed_on, restated, seconds = chance.sample(days[1:], kills), set(), 0
    desk = Desk(length)
    with yahoo.serving():
        for day in days:
            options, slip = desk.deliver(project, day), desk.slips.get(day)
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
            if slip == "no prices":
                yahoo.faults = {ticker: [429] * 99 for ticker in sectors}
            with time_machine.travel(evening(day)):
                began = time.perf_counter()
                outcome = project("run", "--json", *options)
                seconds = time.perf_counter() - began
                if slip == "early holdings":
                    desk.deliver(project, day + 1)
                    assert project("run").status in (0, 3)
            assert outcome.status in ((1,) if slip == "no prices" else (0, 3)), outcome.err
            unrepaired = project.store.runs().filter(~pl.col("message").str.contains("Rebuilt pri"))
            restated.update(unrepaired["restated_tickers"].explode().drop_nulls())
        backfill = project.twin(folder / "backfill")
        pl.concat(desk.delivered.values()).write_csv(backfill.folder / "book.csv")
        with time_machine.travel(evening(days[-1])):
            assert backfill("run").status in (0, 3)
    project.assert_same_results(backfill, (*RESULTS, "calendar", "data_flags"))
    for name in ("book_risk", "position_risk"):  # in dollars, and differences of thousands
        assert_frame_equal(project.table(name), backfill.table(name), rel_tol=1e-9, abs_tol=1e-9)
    marks = " ".join(project.table("book_risk")["doubts"].drop_nulls())
    assert all(
        kind in marks
        for kind in ("stale_holdings", "cut_holdings", "unusable_holdings", "absurd_price")
    )
    limit = project.table("alerts").filter(rule="expected_shortfall").remove(delivery="none")
    assert set(limit["state"]) == {"raised"}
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
