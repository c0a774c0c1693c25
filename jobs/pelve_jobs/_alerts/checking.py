"""Check the rules after a run, or between runs. Nothing here can fail a run."""

import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date

import polars as pl

from pelve_frames.engine import Universe
from pelve_jobs._alerts.books import book_conditions, watched_limits
from pelve_jobs._alerts.conditions import Condition, Topic, current_conditions
from pelve_jobs._alerts.delivery import deliver, destinations, waiting_note
from pelve_jobs._alerts.health import failed, last_run, market_day, staleness
from pelve_jobs._alerts.state import Watched, changes
from pelve_jobs._alerts.unstored import Unstored
from pelve_jobs._alerts.watching import Watches
from pelve_jobs._config.model import Config
from pelve_jobs._support.failure import describe, log_failure
from pelve_storage import Store
from pelve_storage.engine import naming_damage, rewrite_alerts

_log = logging.getLogger(__name__)


@contextmanager
def _logging_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log_failure(error, "Alerts could not be updated: ")


def _watched(config: Config, store: Store) -> Watched:
    topics = {Topic("portfolio", portfolio.name) for portfolio in config.weighted_portfolios}
    members = store.scan("tickers").filter(role="member").select("ticker", "sector").collect()
    topics |= {Topic(column.name, name) for column in members for name in column.drop_nulls()}
    return {Topic("sector", Universe.WHOLE), *topics, *watched_limits(config)}


class _Alerts:
    """Every alert so far: those of the store, if it can be used, and those it could not take."""

    def __init__(self, config: Config, *, with_store: bool) -> None:
        self._config, self._unstored = config, Unstored(config)
        self._stored: pl.DataFrame | None = None
        self._run = 0
        self.damage: str | None = None
        if with_store:
            try:
                self._stored = Store(config.store_path).scan("alerts").collect().sort("alert")
            except Exception as error:
                self.damage = describe(error)
        self.rows = self._unstored.added_to(self._stored)

    def update(
        self,
        conditions: Iterable[Condition],
        run: int = 0,
        watched: Watched | None = None,
        day: date | None = None,
        *,
        first_backfill: bool = False,
    ) -> None:
        self._run = run
        eps = (self._config.watched_forecast or {}).get("eps")
        day = day or market_day(self._config)
        new = changes(self.rows, conditions, self._config.alerts, eps, watched, run, day)
        if first_backfill:
            rule, of_book = pl.col("rule"), pl.col("subject").str.starts_with("book ")
            is_news = (rule == "failed_run") | (of_book & (rule != "var_breach"))
            new = new.with_columns(pl.when(is_news).then("delivery").otherwise(pl.lit("none")))
            said = new.filter(is_news)
        else:
            said = new
        for state, subject, message in said.select("state", "subject", "message").rows():
            _log.warning("Alert %s for %s: %s", state, subject, message)
        self.rows = pl.concat([self.rows, new])
        self._save()

    def _save(self) -> None:
        if self._stored is not None:
            try:
                if not self.rows.equals(self._stored):
                    rewrite_alerts(self._config.store_path.resolve(), self._run, self.rows)
                    self._stored = self.rows
                self._unstored.clear()
                return
            except Exception as error:
                _log.warning("Alerts could not be stored: %s", describe(error))
        if self.rows.height:
            self._unstored.keep(self.rows)

    def send(self) -> None:
        if "pending" in self.rows["delivery"]:
            self.rows = deliver(self.rows, destinations(self._config.alerts.urls_variable))
            self._save()


def _check(
    config: Config, failure: str | None, *, after_run: bool, first_backfill: bool = False
) -> pl.DataFrame:
    alerts = _Alerts(config, with_store=True)
    failure = failure or alerts.damage
    conditions: list[Condition] = []
    run, watched, day = 0, None, None
    try:
        store = Store(config.store_path)
        runs = store.runs()
        run = max(runs["run"], default=0)
        conditions += [] if failure else last_run(config, runs, may_clear=after_run)
        with naming_damage(store.path):
            conditions += staleness(config, store, runs)
            finished = runs.filter(pl.col("outcome") != "failed")
            if after_run and finished.height:
                watched, day = _watched(config, store), finished["as_of"][-1]
                # After a failed run, the config may be newer than the results.
                watches = Watches(config, json.loads(finished["state"][-1]), day, day, {})
                conditions += filter(watches.covers, current_conditions(config, store, runs))
                conditions += filter(watches.covers, book_conditions(config, store, runs, watches))
    except Exception as error:  # rules that cannot be checked are a failure in themselves
        if not failure:
            log_failure(error)
            failure = f"the alerts' rules could not be checked: {describe(error)}"
    if failure:
        conditions = [*failed(config, failure), *(c for c in conditions if c.rule != "failed_run")]
    alerts.update(conditions, run, watched, day, first_backfill=first_backfill)
    alerts.send()
    return alerts.rows


def check_alerts(
    config: Config, failure: str | None = None, *, first_backfill: bool = False
) -> None:
    """After a run, under its lock. The `first_backfill` sends only failures and books' trouble."""
    with _logging_errors():
        alerts = _check(config, failure, after_run=True, first_backfill=first_backfill)
        if note := waiting_note(alerts, config.alerts.urls_variable):
            _log.warning("%s", note)


def check_health(config: Config) -> None:
    """Between runs, under the lock: results stay as they are, but go stale."""
    with _logging_errors():
        _check(config, None, after_run=False)


def lost_store_message(config: Config) -> str:
    return (
        f"the store at {config.store_path} has been moved or deleted; put it or a backup there, "
        "or start an empty one with `pelve run --new-store`"
    )


def note_lost_store(config: Config) -> None:
    """Raise an alert for the next check to send."""
    with _logging_errors():
        _Alerts(config, with_store=False).update(
            failed(config, lost_store_message(config), "store")
        )


def send_without_store(config: Config, failure: str | None = None) -> None:
    """Raise a failure and send what waits, where the store's lock cannot be had."""
    with _logging_errors():
        alerts = _Alerts(config, with_store=False)
        alerts.update(failed(config, failure) if failure else [])
        alerts.send()
