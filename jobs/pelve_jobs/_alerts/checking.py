"""Check the rules after a run, or between runs. Nothing here can fail a run."""

import logging
from contextlib import suppress

import polars as pl

from pelve_frames._panels.sectors import WHOLE_UNIVERSE
from pelve_jobs._alerts.conditions import current_conditions
from pelve_jobs._alerts.delivery import deliver, destinations
from pelve_jobs._alerts.state import changes
from pelve_jobs._config.model import Config
from pelve_jobs._failure import explain
from pelve_storage import Store, StoreError
from pelve_storage._writer import rewrite_alerts

_log = logging.getLogger(__name__)


def _subjects(config: Config, store: Store) -> set[str]:
    subjects = {f"sector {WHOLE_UNIVERSE}", *(f"portfolio {p.name}" for p in config.portfolio)}
    with suppress(StoreError):  # no run has finished yet
        members = store.scan("tickers").filter(role="member").select("ticker", "sector").collect()
        for name in members.columns:
            subjects.update(f"{name} {value}" for value in members[name].drop_nulls())
    return subjects


def _check(config: Config, failure: str | None, *, first_backfill: bool) -> None:
    store, urls = Store(config.store_path), destinations(config.alerts.urls_variable)
    runs, alerts = store.runs(), store.scan("alerts").collect().sort("alert")
    run = runs["run"][-1] if runs.height else 0
    if failure:  # a full disk may have kept it out of the ledger
        failed = pl.DataFrame({"run": run, "outcome": "failed", "message": failure})
        runs = pl.concat([runs, failed], how="diagonal_relaxed")
    if runs.is_empty():
        return
    conditions = list(current_conditions(config, store, runs))
    delivery = "pending" if urls else "none"
    new = changes(alerts, conditions, config, _subjects(config, store), run, delivery)
    if first_backfill:
        is_news = pl.col("rule") == "failed_run"
        new = new.with_columns(pl.when(is_news).then("delivery").otherwise(pl.lit("none")))
    elif new.height:
        for state, subject, message in new.select("state", "subject", "message").rows():
            _log.warning("Alert %s for %s: %s", state, subject, message)
    alerts = pl.concat([alerts, new])
    try:
        rewrite_alerts(store.path, run, alerts)
    finally:  # a store that cannot be written is when an alert matters most
        if "pending" in alerts["delivery"]:
            alerts = deliver(alerts, urls)
    rewrite_alerts(store.path, run, alerts)


def check_alerts(
    config: Config, failure: str | None = None, *, first_backfill: bool = False
) -> None:
    """Needs the writer's lock. What holds at the `first_backfill` is stored and not sent."""
    try:
        _check(config, failure, first_backfill=first_backfill)
    except Exception as error:
        cause = explain(error)
        _log.error("Alerts could not be updated: %s", cause or error, exc_info=not cause)
