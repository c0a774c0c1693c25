"""The conditions on the job itself, which are cheap enough to check between runs."""

from collections.abc import Iterator
from datetime import UTC, date, datetime

import polars as pl

from pelve_jobs._alerts.conditions import Condition, Topic
from pelve_jobs._alerts.freshness import Freshness
from pelve_jobs._config.model import Config
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._support.errors import UsageError
from pelve_storage import Store


def market_day(config: Config) -> date:
    now = datetime.now(UTC)
    try:
        return Exchange(config.schedule).last_finished_day(now)
    except UsageError:  # an unknown exchange may be the very failure to report
        return config.schedule.as_of or now.date()


def failed(config: Config, message: str, kind: str = "job") -> Iterator[Condition]:
    if config.alerts.failed_run:
        yield Condition(
            "failed_run", Topic(kind), None, True, False, message, day=market_day(config)
        )


def last_run(config: Config, runs: pl.DataFrame, *, may_clear: bool) -> Iterator[Condition]:
    """Only a run that has just finished may clear a failure, as the ledger may lack that."""
    for run, outcome, message in runs.tail(1).select("run", "outcome", "message").rows():
        if outcome == "failed":
            yield from failed(config, f"run {run} failed: {message}")
        elif config.alerts.failed_run and may_clear:
            for topic in (Topic("job"), Topic("store")):
                text, day = f"run {run} finished", market_day(config)
                yield Condition("failed_run", topic, None, False, True, text, day=day)


def staleness(config: Config, store: Store, runs: pl.DataFrame) -> Iterator[Condition]:
    finished = runs.filter(pl.col("outcome") != "failed")
    if config.alerts.stale and finished.height:
        freshness = Freshness.of(config.schedule, store, finished["run"][-1])
        stale, day = freshness.stale, market_day(config)
        yield Condition("stale", Topic("job"), None, stale, not stale, str(freshness), day=day)
