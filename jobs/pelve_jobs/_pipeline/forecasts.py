"""Stage the forecasts from a date on, and read the latest with their record so far."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import StoredForecasts, Universe, backtest_stored
from pelve_jobs._pipeline.latest import Scan, latest_rows
from pelve_storage.engine import SCHEMAS, RunWriter

_DATE = pl.col("date")


def update_forecasts(
    writer: RunWriter, stored: StoredForecasts | None, universe: Universe, since: date
) -> None:
    """Stage the forecasts from `since`. The portfolios' returns must be staged already."""
    table, states = writer["forecasts"], writer["forecast_states"]
    if since == date.min or stored is None:
        table.clear()
        states.clear()
    if stored is None:
        return
    table.delete_from(since)
    first, last = universe.panel.dates[[0, -1]].tolist()
    if since > last:  # days were only taken away
        states.delete_from(last + timedelta(1))
        return
    since = max(since, first)
    start = stored.first_needed(since)
    returns = writer["portfolio_returns"].scan(start).rename({"portfolio": "ticker"})
    levels = {"asset": None, "portfolio": returns.sort("ticker", "date").collect()}
    new_states = [SCHEMAS["forecast_states"].to_frame()]
    for level, portfolios in levels.items():
        reached = states.scan_earlier(start).filter(level=level, date=start).drop("level").collect()
        for rows, checkpoints in universe.forecasts(stored, since, reached, portfolios):
            table.append(rows)
            reached = checkpoints
            del rows  # the next step needs their memory
        new_states.append(reached.filter(start < _DATE).with_columns(level=pl.lit(level)))
    states.replace(pl.concat(new_states, how="diagonal"), start + timedelta(1))


def latest_forecasts(scan: Scan, watched: Mapping[str, Any], level: str, day: date) -> pl.DataFrame:
    """The latest forecasts, highest PELVE first, each with its `breach_rate` and `days` so far."""
    rows = scan("forecasts").filter(day >= _DATE, level=level, **watched)
    record = rows.group_by("name").agg(days=pl.count("breach"), breach_rate=pl.mean("breach"))
    latest = latest_rows(rows, "name", day, scan("tickers") if level == "asset" else None)
    table = latest.join(record, on="name").collect()
    return table.sort("pelve", "name", descending=[True, False], nulls_last=True)


def backtest_portfolios(
    scan: Scan, returns: pl.DataFrame, watched: Mapping[str, Any], start: date | None
) -> pf.Backtest | None:
    """Test the stored forecasts against rows of `portfolio_returns`; None if there are none."""
    named = pl.col("name").is_in(returns["portfolio"].unique().to_list())
    made = scan("forecasts").filter(named, level="portfolio", **watched).collect()
    if made.is_empty():
        return None
    made = made.rename({"name": "portfolio"})
    return backtest_stored(returns, made, watched["eps"], horizon=watched["horizon"], start=start)


def how_they_differ(watched: Mapping[str, Any], window_size: int) -> str:
    models = {
        "adaptive": "follow today's volatility, and shrink PELVE toward that of similar assets",
        "ewma": "rescale the last 500 days to today's volatility",
        "historical": "take the last 500 days as they were",
    }
    forecasts = models[watched["model"]]
    return f"Forecasts {forecasts}; estimates only describe the last {window_size} days."


def period_ahead(horizon: int) -> str:
    return "the next day" if horizon == 1 else f"the next {horizon} days"
