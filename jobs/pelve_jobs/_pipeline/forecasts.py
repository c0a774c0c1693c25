"""Stage the forecasts from a date on, and read the latest with their record so far."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from functools import partial
from typing import Any

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import (
    AssetHarm,
    PortfolioHarm,
    PortfolioPath,
    StoredForecasts,
    backtest_stored,
    error_counts,
    sector_forecasts,
)
from pelve_jobs._pipeline.history import History
from pelve_jobs._pipeline.latest import Scan, latest_rows
from pelve_storage.engine import SCHEMAS, RunWriter

_DATE = pl.col("date")


def _marked(rows: pl.DataFrame, marks: pl.DataFrame) -> pl.DataFrame:
    if marks.is_empty():
        return rows.with_columns(likely_errors=0)
    rows = rows.join(marks, on=["date", "ticker"], how="left", maintain_order="left")
    return rows.with_columns(pl.col("likely_errors").fill_null(0))


def update_forecasts(
    writer: RunWriter,
    stored: StoredForecasts | None,
    history: History,
    paths: Mapping[str, PortfolioPath],
    sectors: Mapping[str, str | None],
    membership: pl.DataFrame | None,
    since: date,
) -> None:
    """Needs the portfolios' returns staged, and a history that reaches back to `first_needed`."""
    table, states = writer["forecasts"], writer["forecast_states"]
    if since == date.min or stored is None:
        table.clear()
        states.clear()
    if stored is None:
        return
    table.delete_from(since)
    panel, errors = history.panel, history.errors
    first, last = panel.dates[[0, -1]].tolist()
    if since > last:  # days were only taken away
        states.delete_from(last + timedelta(1))
        return
    since = max(since, first)
    start, tickers = stored.first_needed(since), sorted(sectors)
    books = writer["portfolio_returns"].scan(start).rename({"portfolio": "ticker"})
    returns = books.sort("ticker", "date").collect()
    codes = pl.Schema({"ticker": pl.Enum(tickers)})  # far smaller than strings
    readers: dict[str, tuple[Callable[[date, date], pl.DataFrame], int]] = {
        "asset": (lambda a, b: panel.returns_table(tickers, a, b).cast(codes), len(tickers)),
        "portfolio": (lambda a, b: returns.filter(_DATE.is_between(a, b)), 1),
    }
    marks = {
        "asset": error_counts(panel, {t: partial(AssetHarm, panel, t, errors) for t in errors}),
        "portfolio": error_counts(
            panel, {n: partial(PortfolioHarm, panel, p, errors) for n, p in paths.items()}
        ),
    }

    def append(rows: pl.DataFrame, level: str, name: str) -> None:
        rows = rows.rename({name: "name"}).with_columns(level=pl.lit(level))
        table.append(rows if "members" in rows else rows.with_columns(members=None))

    new_states = [SCHEMAS["forecast_states"].to_frame()]
    for level, (read, series) in readers.items():
        reached = saved = (
            states.scan_earlier(start).filter(level=level, date=start).drop("level").collect()
        )
        alone = level == "portfolio"
        for made, checkpoints in stored.steps(read, series, since, last, saved, alone=alone):
            rows = _marked(made, marks[level])
            append(rows, level, "ticker")
            if level == "asset":
                append(sector_forecasts(rows, panel, sectors, membership), "sector", "sector")
            reached = checkpoints
            del made, rows  # the next step needs their memory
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
