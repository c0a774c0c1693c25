"""The series of a store to backtest."""

import logging

import polars as pl

from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.history import stored_history
from pelve_jobs._sources.series import Subject
from pelve_jobs._support.text import some_of
from pelve_storage import Store

_log = logging.getLogger(__name__)


def stored_subjects(config: Config) -> list[Subject]:
    """The universe's members as one panel, then each portfolio, as of the last finished run."""
    store = Store(config.store_path)
    run = store.last_run()
    tickers = store.scan("tickers", run=run).filter(pl.col("role") != "unused").collect()
    panel = stored_history(config, store, run).panel
    sectors = tickers.filter(role="member").select("ticker", "sector")
    if held := sorted(config.universe.excluded_tickers & set(sectors["ticker"])):
        _log.warning("The store still holds %s; `pelve run` applies the exclusion", some_of(held))
    returns = panel.returns_table(sorted(sectors["ticker"]))
    spells = store.scan("membership", run=run).collect()
    subjects = [
        Subject("asset", returns, "log returns", sectors, spells if spells.height else None)
    ]

    portfolios = store.scan("portfolio_returns", run=run).rename({"portfolio": "ticker"})
    for own in portfolios.sort("ticker", "date").collect().partition_by("ticker"):
        subjects.append(Subject("portfolio", own, "log returns"))
    return [subject for subject in subjects if subject.frame.height]
