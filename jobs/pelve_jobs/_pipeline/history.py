"""Load as much price history as the results from a date on depend on."""

import logging
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from pelve_frames.engine import (
    EVIDENCE_DAYS,
    UNUSABLE_BARS,
    Errors,
    Panel,
    StoredForecasts,
    exclude_days,
    named_calendars,
    screen_panel,
)
from pelve_jobs._config.model import Config
from pelve_storage import Store

_log = logging.getLogger(__name__)

# Prices needed before the window: up to a quarter since the last rebalancing, and 60 for the flags.
_SPARE_PRICES = 100
# Enough for exchanges with many holidays. A sparser ticker makes the load start again, earlier.
_DAYS_PER_PRICE = 1.6
# Years cannot be subtracted from a date near `date.min`, which stands for the whole history.
_LONG_AGO = date(100, 1, 1)
_ROWS_PER_BATCH = 1_000_000


@dataclass(frozen=True)
class History:
    """Prices with the exclusions applied, their flags, and the likely errors that remain."""

    panel: Panel
    flags: pl.DataFrame
    errors: Errors


def _panel_from(
    first: date, config: Config, tickers: pl.DataFrame, flags: pl.DataFrame, prices: pl.LazyFrame
) -> Panel:
    names = tickers["ticker"].to_list()
    wanted = pl.col("ticker").is_in(names) & (pl.col("date") >= first)
    blanks, prices = (
        flags.filter(pl.col("flag").is_in(UNUSABLE_BARS), wanted),
        prices.filter(wanted),
    )
    dates = pl.concat([prices.select("date").unique().collect()["date"], blanks["date"]])
    calendars = dict(
        tickers.drop_nulls("source_calendar").select("ticker", "source_calendar").rows()
    )
    calendars |= named_calendars(names, config.universe.calendars)
    batches = prices.collect_batches(chunk_size=_ROWS_PER_BATCH)
    return Panel.of(names, dates.unique().sort(), batches, blanks, calendars)


def _reaches_back(
    panel: Panel, tickers: pl.DataFrame, first: date, since: date, needed: int
) -> bool:
    """Whether each older ticker has enough prices before `since`, past its calendar's evidence."""
    judged = first + timedelta(EVIDENCE_DAYS)
    counts = (~np.isnan(panel.prices[:, panel.column_of(judged) : panel.column_of(since)])).sum(1)
    cut_off = (pl.col("first_date") < first) & (pl.col("last_date") >= since)
    return tickers.filter(cut_off, pl.Series(counts < needed)).is_empty()


def load_history(
    config: Config,
    tickers: pl.DataFrame,
    flags: pl.DataFrame,
    prices: pl.LazyFrame,
    since: date,
    forecasts: StoredForecasts | None = None,
) -> History:
    """From the tables `tickers`, `data_flags` and `prices`, for results from `since` on."""
    tickers = tickers.filter(pl.col("role") != "unused").sort("ticker")
    start = config.source.start or date.min
    if any(p.rebalance == "never" or not p.replace for p in config.portfolio):
        since = start
    # The dates from which returns must be right, each with the prices that it needs before it.
    needs = [(since, config.estimate.window_size + _SPARE_PRICES)]
    if forecasts and since > max(start, _LONG_AGO):
        needs.append((forecasts.first_needed(since), _SPARE_PRICES))
    days = max((since - day).days + int(needed * _DAYS_PER_PRICE) for day, needed in needs)
    days += EVIDENCE_DAYS
    while True:
        first = since - timedelta(min(days, (since - start).days))
        panel = _panel_from(first, config, tickers, flags, prices)
        if first == start or all(_reaches_back(panel, tickers, first, *need) for need in needs):
            break
        days *= 4

    excluded = config.universe.excluded_days
    found, errors = screen_panel(panel, excluded)
    if config.universe.exclude_likely_errors:
        by_rule = found.drop_nulls("likely_error").select("ticker", "date").rows()
        excluded, errors = sorted([*excluded, *by_rule]), {}
    for ticker, day in exclude_days(panel, excluded):
        _log.warning("universe.exclude names %s on %s, which has no price", ticker, day)
    return History(panel, found, errors)


def stored_history(config: Config, store: Store, run: int, since: date = date.min) -> History:
    """The history behind a finished run's results."""
    tickers, flags = (store.scan(name, run=run).collect() for name in ("tickers", "data_flags"))
    return load_history(config, tickers, flags, store.scan("prices", run=run), since)
