"""One request at a time through the real yfinance. The expected prices are those served."""

import shutil
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import time_machine

from offline import chart
from pelve_jobs._config.sections import Schedule
from pelve_jobs._config.sources import YahooSection
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.yahoo_client import UnreachableError, YahooClient
from pelve_jobs._support.stopping import Stop
from project import Project

MONDAY, TUESDAY, WEDNESDAY = (date(2024, 6, day) for day in (10, 11, 12))
PRICES = {MONDAY: 10.0, TUESDAY: 11.0, WEDNESDAY: 12.0}
LONDON, NEW_YORK = "Europe/London", "America/New_York"


def client(cache, exchange="XNYS"):
    section = YahooSection(kind="yahoo", pause_seconds=0, backoff_seconds=0)
    return YahooClient(section, Exchange(Schedule(exchange=exchange)), cache, Stop())


def overwrite(content):
    return lambda cache: [path.write_bytes(content) for path in cache.iterdir()]


@pytest.mark.parametrize("harm", [shutil.rmtree, overwrite(b""), overwrite(b"x" * 5000)])
def test_the_cache_heals_in_a_process_that_lives_on(tmp_path, yahoo, harm):
    yahoo.replies = {"A": chart(PRICES), "B": chart(PRICES)}
    client(tmp_path / "cache").fetch("A", MONDAY)
    copy = shutil.copytree(tmp_path / "cache", tmp_path / "restored")
    harm(copy)
    assert client(copy).fetch("B", MONDAY)["price"].to_list() == [10, 11, 12]
    assert (copy / "tkr-tz.db").stat().st_size


def test_a_cache_that_breaks_during_a_run_heals(tmp_path, yahoo):
    yahoo.replies = {"A": chart(PRICES)}
    asking = client(tmp_path)
    (tmp_path / "tkr-tz.db").write_bytes(b"x" * 5000)
    assert asking.fetch("A", MONDAY).height == 3


@pytest.mark.parametrize("fault", [None, 400, 500])
def test_bad_symbols_do_not_starve_the_others(tmp_path, yahoo, fault):
    """Unknown ISINs, or symbols that Yahoo answers with an error page, sort before the good one."""
    bad = [f"BAD{number}" if fault else f"DE00000000{number:02}" for number in range(11)]
    yahoo.replies, yahoo.faults = {"Z": chart(PRICES)}, {symbol: [fault] * 99 for symbol in bad}
    config = """
        source = { kind = "yahoo", pause_seconds = 0, backoff_seconds = 0 }
        universe.path = "sectors.csv"
        report.refresh = false
    """
    project = Project(tmp_path, config=config, sectors=dict.fromkeys([*bad, "Z"], "x"))
    with time_machine.travel(datetime(2024, 6, 13, tzinfo=UTC)):
        assert project.run(3)["failed_tickers"] == sorted(bad)
    assert project.table("prices")["price"].to_list() == [10, 11, 12]


def test_an_outage_is_not_blamed_on_the_symbol(tmp_path, yahoo):
    yahoo.faults = {symbol: [500] * 99 for symbol in ("A", "^GSPC")}
    with pytest.raises(UnreachableError) as raised:
        client(tmp_path).fetch("A", MONDAY)
    assert raised.type is UnreachableError


@pytest.mark.parametrize(
    ("exchange", "zone", "kind", "hours", "now", "last"),
    [
        ("XLON", LONDON, "CURRENCY", (0, 23.98), 19, TUESDAY),
        ("XLON", LONDON, "CURRENCY", None, 19, TUESDAY),
        ("XLON", LONDON, "CURRENCY", (24, 47.98), 25, WEDNESDAY),
        ("XNYS", NEW_YORK, "FUTURE", None, 18, TUESDAY),
        ("XNYS", NEW_YORK, "FUTURE", (9, 26), 25, TUESDAY),  # a session that passes midnight
        ("XETR", "Europe/Berlin", "EQUITY", (8, 22), 19, TUESDAY),  # Frankfurt's floor
        ("XLON", NEW_YORK, "EQUITY", (9.5, 16), 16.1, TUESDAY),  # the close has yet to settle
        ("XLON", NEW_YORK, "EQUITY", (9.5, 16), 17, WEDNESDAY),
        ("XNYS", NEW_YORK, "EQUITY", (9.5, 16), 17, WEDNESDAY),
        ("XNYS", NEW_YORK, "EQUITY", (33.5, 40), 23, WEDNESDAY),  # the hours are tomorrow's
        ("XNYS", NEW_YORK, "EQUITY", None, 17, WEDNESDAY),
    ],
)
def test_an_unfinished_bar_is_left_out(tmp_path, yahoo, exchange, zone, kind, hours, now, last):
    """Times are hours from the start of Wednesday, in the bars' zone."""

    def at(hour):
        return datetime(2024, 6, 12, tzinfo=ZoneInfo(zone)) + timedelta(hours=hour)

    meta = {"instrumentType": kind}
    if hours:
        start, end = (int(at(hour).timestamp()) for hour in hours)
        regular = {"start": start, "end": end, "gmtoffset": 0, "timezone": "UTC"}
        meta["currentTradingPeriod"] = {"regular": regular}
    yahoo.replies["A"] = chart(PRICES, zone, **meta)
    with time_machine.travel(at(now).astimezone(UTC)):
        assert client(tmp_path, exchange).fetch("A", MONDAY)["date"].max() == last
