"""The state of a store and of its scheduler."""

from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import polars as pl

from pelve_jobs._alerts.delivery import waiting_note
from pelve_jobs._alerts.freshness import (
    Freshness,
    absent_tickers,
    flags_by_ticker,
    unestimated_tickers,
)
from pelve_jobs._alerts.state import open_alerts
from pelve_jobs._books.queries import latest_totals
from pelve_jobs._config.model import Config
from pelve_jobs._monitor.heartbeat import Heartbeat, Plan
from pelve_jobs._monitor.whereabouts import remember_store
from pelve_jobs._pipeline.absurd import listed_absurd
from pelve_jobs._pipeline.likely_errors import ranked_errors
from pelve_jobs._sources.exchange import Exchange
from pelve_storage import Store
from pelve_storage.engine import refuse_damage

_RUNS_LISTED = 5
_RECENT = timedelta(7)


def store_status(config: Config) -> tuple[Freshness, dict[str, Any], str | None]:
    """The results' freshness, the other facts by name, and a note on alerts that are not sent."""
    refuse_damage(config.store_path, thorough=False)
    store = Store(config.store_path)
    runs, alerts = store.runs(), store.scan("alerts").collect()
    if runs.height:
        remember_store(config)
    exchange, plan = Exchange(config.schedule), Heartbeat(store.path).plan()
    at, step = plan or Plan(exchange.next_run(datetime.now(UTC)), "close")
    facts: dict[str, Any] = {
        "scheduler_running": plan is not None,
        "next_run": at.astimezone(exchange.zone),
        "next_run_kind": step,
        "runs": runs.tail(_RUNS_LISTED).drop("config", "state", "versions"),
        "open_alerts": open_alerts(alerts),
        "undelivered_alerts": alerts.filter(delivery="pending").height,
        "books": [],
        "missing_tickers": [],
        "unestimated_tickers": [],
        "absurd_prices": [],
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
        absurd = facts["absurd_prices"] = listed_absurd(flags.collect())
        left_out = set(absurd.filter(date=as_of)["ticker"])
        unestimated = unestimated_tickers(store, run, as_of)
        facts["unestimated_tickers"] = [ticker for ticker in unestimated if ticker not in left_out]
        facts["flags"], facts["recent_flags"] = flags_by_ticker(flags), recent.collect()
    freshness = Freshness.of(config.schedule, store, run)
    return freshness, facts, waiting_note(alerts, config.alerts.urls_variable)
