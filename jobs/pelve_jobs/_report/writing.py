"""Write the store's report."""

import logging
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pelve_frames.engine import PriceHistory, Study
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.forecasts import how_they_differ
from pelve_jobs._report.differences import sector_differences
from pelve_jobs._report.history import history
from pelve_jobs._report.page import write_page
from pelve_jobs._report.snapshot import NoResultsError, Snapshot
from pelve_jobs._report.stored_books import stored_books
from pelve_jobs._report.timelines import timelines
from pelve_jobs._report.today import sector_capital, today
from pelve_jobs._support.failure import log_failure
from pelve_storage import StoreError

_log = logging.getLogger(__name__)


def write_report(config: Config, path: Path, prices: PriceHistory | None = None) -> None:
    """`prices` spares a run from reading its prices a second time."""
    snapshot = Snapshot(config)
    # A run's prices may not reach back to the windows of an earlier day.
    differences, prices = sector_differences(
        snapshot, prices if snapshot.day == snapshot.as_of else None
    )
    capital = sector_capital(snapshot, prices)
    facts: dict[str, Any] = {
        "title": config.report.title,
        "test_names": Study.TEST_LABELS,
        "made_at": datetime.now(UTC),
        "setting": snapshot.options,
        "confidence": config.estimate.confidence,
        "books": stored_books(snapshot),
        "capital": [] if capital is None else capital.to_dicts(),
    }
    if watched := snapshot.forecast:
        facts["how_they_differ"] = how_they_differ(watched, snapshot.options.window_size)
    facts |= differences | today(snapshot) | history(snapshot)
    facts |= timelines(
        snapshot,
        [one["setting"] for one in facts["estimates"]],
        facts["charted_sectors"],
        [portfolio["name"] for portfolio in facts["portfolio_charts"]],
        [asset["ticker"] for asset in facts["assets"]],
    )
    write_page(path, "report.html", facts)


def refresh_report(config: Config, prices: PriceHistory | None) -> None:
    """After a run. The results are stored by now, so a failure here is only logged."""
    try:
        write_report(config, config.report_path, prices)
        _log.info("The report is at %s", config.report_path)
    except (NoResultsError, StoreError):
        _log.info("There are no results for a report yet")
    except Exception as error:
        log_failure(error, "The report was not refreshed: ")
