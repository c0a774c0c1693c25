"""Load as much price history as the results from a date on depend on."""

import logging
from datetime import date

import polars as pl

from pelve_frames.engine import Keep, PriceHistory, StoredForecasts, Universe
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.latest import Scan
from pelve_storage import Store

_log = logging.getLogger(__name__)


def load_history(
    config: Config,
    tickers: pl.DataFrame,
    flags: pl.DataFrame,
    prices: pl.LazyFrame,
    since: date,
    forecasts: StoredForecasts | None = None,
    keep: Keep = (),
) -> PriceHistory:
    """From the tables `tickers`, `data_flags` and `prices`, for results from `since` on."""
    tickers = tickers.filter(pl.col("role") != "unused").sort("ticker")
    start = config.source.start or date.min
    if any(p.rebalance == "never" or not p.replace for p in config.portfolio):
        since = start
    universe, window_size = config.universe, config.estimate.window_size
    history = PriceHistory.load(
        tickers,
        flags,
        prices,
        universe.calendars,
        start,
        since,
        window_size,
        forecasts,
        universe.excluded_days,
        [*universe.kept, *keep],
    )
    for ticker, day in history.exclude(likely_errors=universe.exclude_likely_errors):
        _log.warning("universe.exclude names %s on %s, which has no price", ticker, day)
    return history


def stored_history(
    config: Config, store: Store, run: int, since: date = date.min, keep: Keep = ()
) -> PriceHistory:
    """The history behind a finished run's results."""
    tickers, flags = (store.scan(name, run=run).collect() for name in ("tickers", "data_flags"))
    return load_history(config, tickers, flags, store.scan("prices", run=run), since, keep=keep)


def stored_universe(scan: Scan, history: PriceHistory) -> Universe:
    """A finished run's members, with their sectors and membership."""
    members = scan("tickers").filter(role="member").select("ticker", "sector").collect()
    spells = scan("membership").collect()
    return Universe(history, dict(members.rows()), spells if spells.height else None)
