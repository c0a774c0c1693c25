"""`pelve status`."""

from typing import Any

import polars as pl
from typer import Exit

from pelve_jobs._alerts.freshness import Freshness
from pelve_jobs._cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption, reading_store
from pelve_jobs._cli.output import print_absurd, print_errors, print_json, print_table, say
from pelve_jobs._cli.show_books import print_totals
from pelve_jobs._config.model import Config
from pelve_jobs._monitor.status import store_status
from pelve_jobs._support.text import some_of

_ROWS_SHOWN = 5
_NEXT_RUN = {
    "close": "Next run:",
    "retry": "Next run, a retry:",
    "running": "A run is under way, since",
}


def _print(freshness: Freshness, facts: dict[str, Any], waiting: str | None) -> None:
    say(str(freshness))
    when = facts["next_run"].strftime("%a %Y-%m-%d %H:%M %Z")
    if facts["scheduler_running"]:
        say(f"The scheduler is running. {_NEXT_RUN[facts['next_run_kind']]} {when}.")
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
    if len(absurd := facts["absurd_prices"]):
        print_absurd(absurd)
    if len(errors := facts["likely_errors"]):
        print_errors(errors)
    if len(flags := facts["flags"]):
        say(f"\nData flags: {flags['flags'].sum():,}; `pelve show --table flags` lists them")
        print_table(flags.head(_ROWS_SHOWN))
    if len(recent := facts["recent_flags"]):
        named = (f"{ticker} {flag} on {day}" for day, ticker, flag, *_ in recent.rows())
        say(f"In the last week: {some_of(named, 6)}")


def _status(config: Config, *, as_json: bool) -> int:
    freshness, facts, waiting = store_status(config)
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
        _print(freshness, facts, waiting)
    return int(freshness.stale)


def status(path: ConfigOption = DEFAULT_CONFIG, as_json: JsonOption = False) -> None:
    """Exits 1 on stale results or a damaged store, so it can serve as a health check."""
    with reading_store(path) as config:
        raise Exit(_status(config, as_json=as_json))
