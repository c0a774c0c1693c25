"""Read a run's results: on a day, up to it, or the latest."""

from collections.abc import Callable
from datetime import date
from functools import partial

import polars as pl

from pelve_frames.engine import EstimationOptions
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.history import stored_history, stored_universe
from pelve_jobs._pipeline.latest import LEVELS, Scan, latest_results
from pelve_jobs._pipeline.results import add_portfolios, error_effects
from pelve_jobs._support.errors import JobError, UsageError
from pelve_storage import Store

LEVELS_SHOWN = {
    "summary": ["sector", "portfolio"],
    "sectors": ["sector"],
    "portfolios": ["portfolio"],
    "assets": ["asset"],
}
LISTS = {"flags": "data_flags", "alerts": "alerts"}
_ORDER = [
    "date",
    "alert",
    *EstimationOptions.SETTING,
    "level",
    "name",
    "horizon",
    "sector",
    "portfolio",
    "ticker",
    "flag",
]


def _results(table: str, rows_of: Callable[[str], pl.LazyFrame]) -> pl.LazyFrame:
    if table != "summary":
        return rows_of(*LEVELS_SHOWN[table])
    parts = [
        rows_of(level).rename({level: "name"}).with_columns(level=pl.lit(level))
        for level in LEVELS_SHOWN[table]
    ]
    first = ["date", "level", "name"]
    return pl.concat(parts, how="diagonal").select(*first, pl.exclude(first))


def _on_day(rows: pl.LazyFrame, day: date | None) -> pl.LazyFrame:
    """The last day with results, up to `day`."""
    dates = pl.col("date")
    found, first = (
        rows.select(a=dates.filter(dates <= (day or date.max)).max(), b=dates.min())
        .collect()
        .row(0)
    )
    if first is None:
        raise JobError(
            "this table holds no results; a result needs a window of prices "
            "(estimate.window_size), a forecast 14 months, and a portfolio a [[portfolio]] section"
        )
    if found is None:
        raise UsageError(f"there are no results up to {day}; choose a date from {first} on")
    return rows.filter(dates == found)


def last_day(store: Store, run: int | None) -> date:
    """The run's last market day. A stray row may give a few tickers a later one."""
    day: date = store.runs().filter(run=run)["as_of"].item()
    return day


def select(
    store: Store, table: str, run: int | None, day: date | None, *, history: bool
) -> pl.DataFrame:
    scan = partial(store.scan, run=run)
    if table in LISTS or table == "forecasts":
        rows = scan(LISTS.get(table, table))
    else:
        rows = _results(table, lambda level: scan(LEVELS[level][0]))
    if table in LISTS or history:
        rows = rows.filter(pl.col("date") <= (day or date.max))
    elif day or table == "forecasts":
        rows = _on_day(rows, day or last_day(store, run))
    else:
        as_of = last_day(store, run)
        latest = _results(table, lambda level: latest_results(scan, level, as_of)).collect()
        rows = latest.lazy() if latest.height else _on_day(rows, as_of)
    keys = [name for name in _ORDER if name in rows.collect_schema()]
    return rows.sort(keys, descending=[name in ("level", "eps") for name in keys]).collect()


def effects_on(config: Config, store: Store, run: int, day: date | None) -> pl.DataFrame:
    """The errors' effects: as stored for the latest day, or computed for an earlier one."""
    if day and day < last_day(store, run):
        scan, history = partial(store.scan, run=run), stored_history(config, store, run, day)
        universe, priced = stored_universe(scan, history), history.panel.row_of.keys()
        add_portfolios(
            universe, [p for p in config.weighted_portfolios if p.named_tickers <= priced]
        )
        effects = error_effects(scan, universe, day)
    else:
        effects = store.scan("error_effects", run=run).collect()
    return effects.filter(**config.watched.setting)


def has_only_forecasts(scan: Scan) -> bool:
    estimates, forecasts = (scan(name).head(1).collect() for name in ("asset_risk", "forecasts"))
    return estimates.is_empty() and not forecasts.is_empty()
