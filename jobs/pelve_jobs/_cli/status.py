"""`pelve status`."""

from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import polars as pl
from typer import Exit

from pelve_jobs._alerts.delivery import waiting_note
from pelve_jobs._alerts.freshness import (
    Freshness,
    absent_tickers,
    flags_by_ticker,
    unestimated_tickers,
)
from pelve_jobs._alerts.state import open_alerts
from pelve_jobs._books.queries import latest_totals
from pelve_jobs._cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption, reading_store
from pelve_jobs._cli.output import print_errors, print_json, print_table, say
from pelve_jobs._cli.show_books import print_totals
from pelve_jobs._config.model import Config
from pelve_jobs._monitor.heartbeat import Heartbeat
from pelve_jobs._pipeline.likely_errors import ranked_errors
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._support.text import some_of
from pelve_storage import Store
from pelve_storage.engine import refuse_damage

_ROWS_SHOWN = 5
_RECENT = timedelta(7)


def _print(freshness: Freshness, facts: dict[str, Any], waiting: str | None) -> None:
    say(str(freshness))
    when = facts["next_run"].strftime("%a %Y-%m-%d %H:%M %Z")
    if facts["scheduler_running"]:
        say(f"The scheduler is running. Next run: {when}.")
    else:
        say(f"No scheduler is running; `pelve schedule` starts one. Next run due: {when}.")
    if facts["runs"].is_empty():
        say("There has been no run; `pelve run` makes the first.")
        return
    say(f"\nOpen alerts: {facts['open_alerts'].height}; `pelve show --table alerts` has more")
    for day, subject, message in (
        facts["open_alerts"].select("date", "subject", "message").tail(20).rows()
    ):
        say(f"  raised {day}, {subject}: {message}")
    if waiting:
        say(waiting)
    say("\nLast runs")
    finished = pl.col("finished_at").dt.strftime("%Y-%m-%d %H:%M UTC")
    print_table(facts["runs"].select("run", finished, "outcome", "as_of", "message"))
    if len(facts["books"]):
        print_totals(facts["books"])
    if len(absent := facts["missing_tickers"]):
        named = (f"{t} (last {day})" if day else f"{t} (never)" for t, day in absent.rows())
        say(f"\nWithout a price on the latest day: {some_of(named)}")
    if short := facts["unestimated_tickers"]:
        say(f"\nToo few returns in their window for an estimate: {some_of(short)}")
        say("If one has other holidays than it was taken to have, set universe.calendars.")
    if len(errors := facts["likely_errors"]):
        print_errors(errors)
    if len(flags := facts["flags"]):
        say(f"\nData flags: {flags['flags'].sum():,}; `pelve show --table flags` lists them")
        print_table(flags.head(_ROWS_SHOWN))
    if len(recent := facts["recent_flags"]):
        named = (f"{ticker} {flag} on {day}" for day, ticker, flag, *_ in recent.rows())
        say(f"In the last week: {some_of(named, 6)}")


def _status(config: Config, *, as_json: bool) -> int:
    refuse_damage(config.store_path, thorough=False)
    store = Store(config.store_path)
    runs, alerts = store.runs(), store.scan("alerts").collect()
    facts: dict[str, Any] = {
        "scheduler_running": Heartbeat(store.path).is_alive(),
        "next_run": Exchange(config.schedule).next_run(datetime.now(UTC)),
        "runs": runs.tail(_ROWS_SHOWN).drop("config", "state", "versions"),
        "open_alerts": open_alerts(alerts),
        "undelivered_alerts": alerts.filter(delivery="pending").height,
        "books": [],
        "missing_tickers": [],
        "unestimated_tickers": [],
        "likely_errors": [],
        "flags": [],
        "recent_flags": [],
    }
    run = None
    for run, as_of in (
        runs.filter(pl.col("outcome") != "failed").tail(1).select("run", "as_of").rows()
    ):
        effects = store.scan("error_effects", run=run).filter(**config.watched.setting)
        facts["likely_errors"] = ranked_errors(effects.collect())
        flags = store.scan("data_flags", run=run)
        recent = flags.filter(pl.col("date") > as_of - _RECENT).sort(
            "date", "ticker", descending=[True, False]
        )
        facts["books"] = latest_totals(config, partial(store.scan, run=run))
        facts["missing_tickers"] = absent_tickers(store, run, as_of)
        facts["unestimated_tickers"] = unestimated_tickers(store, run, as_of)
        facts["flags"], facts["recent_flags"] = flags_by_ticker(flags), recent.collect()
    freshness = Freshness.of(config.schedule, store, run)
    if as_json:
        print_json(
            {
                "stale": freshness.stale,
                "results_to": freshness.results_to,
                "expected": freshness.expected,
            }
            | facts
        )
    else:
        _print(freshness, facts, waiting_note(alerts, config.alerts.urls_variable))
    return int(freshness.stale)


def status(path: ConfigOption = DEFAULT_CONFIG, as_json: JsonOption = False) -> None:
    """Exits 1 on stale results or a damaged store, so it can serve as a health check."""
    with reading_store(path) as config:
        raise Exit(_status(config, as_json=as_json))
