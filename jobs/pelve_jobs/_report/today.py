"""The report's first part: the latest day, and what changed."""

from datetime import timedelta
from typing import Any

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import ERROR_KINDS, LONGEST_CLOSURE_DAYS, Panel, has_capital
from pelve_jobs._alerts.freshness import Freshness, absent_tickers, flags_by_ticker
from pelve_jobs._alerts.state import open_alerts
from pelve_jobs._pipeline.latest import LEVELS
from pelve_jobs._pipeline.likely_errors import ranked_errors
from pelve_jobs._report.snapshot import Snapshot

_MONTH = 21
_MOVERS = 5
_FLAGS_LISTED = 200


def _with_changes(snapshot: Snapshot, level: str) -> pl.DataFrame:
    """The latest rows, with PELVE's change over the series' last day and last month."""
    table, name = LEVELS[level]
    recent = snapshot.results(table).filter(pl.col("date") > snapshot.day - timedelta(4 * _MONTH))
    changes = {}
    for column, back in (("day_change", 1), ("month_change", _MONTH)):
        change = pl.col("pelve").diff(back).over(name, order_by="date")
        changes[column] = pl.when(change.is_finite()).then(change)
    rows = snapshot.latest(level).join(
        recent.select("date", name, **changes).collect(), on=["date", name], how="left"
    )
    return rows.sort("pelve", name, descending=[True, False], nulls_last=True)


def sector_capital(snapshot: Snapshot, panel: Panel) -> pl.DataFrame | None:
    """On the latest day only."""
    options = snapshot.options
    if not has_capital(options.window_size):
        return None
    # A sector that is on holiday has an earlier latest day.
    since = snapshot.day - timedelta(LONGEST_CLOSURE_DAYS)
    table = pf.capital_impact(
        panel.returns_table(
            snapshot.members["ticker"].to_list(), since, lookback=options.window_size
        ),
        options.window_size,
        sectors=snapshot.members,
        membership=snapshot.membership(),
        method=options.method,
        min_samples=options.min_samples,
    )
    latest = snapshot.latest("sector").select("date", "sector")
    return table.join(latest, on=["date", "sector"]).sort(
        "capital_ratio", descending=True, nulls_last=True
    )


def _assets(snapshot: Snapshot, flags: pl.DataFrame) -> pl.DataFrame:
    rows = _with_changes(snapshot, "asset").join(
        snapshot.members, on="ticker", how="left", maintain_order="left"
    )
    return rows.join(
        flags.select("ticker", "flags"), on="ticker", how="left", maintain_order="left"
    )


def _ranked_by_forecast(
    assets: pl.DataFrame, forecasts: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """The assets with their `forecast`, in its order; those without one follow in their own."""
    rank = {row["name"]: (number, row) for number, row in enumerate(forecasts)}
    unranked = len(rank), None
    rows = sorted(assets.to_dicts(), key=lambda row: rank.get(row["ticker"], unranked)[0])
    return [row | {"forecast": rank.get(row["ticker"], unranked)[1]} for row in rows]


def today(snapshot: Snapshot) -> dict[str, Any]:
    store, run, day = snapshot.store, snapshot.run, snapshot.day
    flags = snapshot.scan("data_flags").collect().sort("date", "ticker", descending=[True, False])
    flagged = flags_by_ticker(flags.lazy())
    assets = _assets(snapshot, flagged)
    moved = assets.filter(pl.col("day_change").abs() >= 0.005)
    runs = store.runs()
    errors = ranked_errors(snapshot.results("error_effects").collect())
    return {
        "day": day,
        "day_before": snapshot.days[-2] if len(snapshot.days) > 1 else None,
        "run": runs.filter(run=run).row(0, named=True),
        "last_attempt": runs.row(-1, named=True),
        "freshness": Freshness.of(snapshot.config.schedule, store, run),
        "absent": absent_tickers(store, run, day)["ticker"].to_list(),
        "alerts": open_alerts(store.scan("alerts").collect())
        .sort(pl.col("subject") == "job", "alert", descending=True)
        .to_dicts(),
        "sectors": _with_changes(snapshot, "sector").to_dicts(),
        "portfolios": _with_changes(snapshot, "portfolio").to_dicts(),
        "assets": _ranked_by_forecast(assets, snapshot.forecasts("asset")),
        "forecasts": snapshot.forecasts("portfolio") + snapshot.forecasts("sector"),
        "movers": moved.sort(pl.col("day_change").abs(), descending=True, maintain_order=True)
        .head(_MOVERS)
        .to_dicts(),
        "error_count": errors.height,
        "errors": errors.head(_FLAGS_LISTED).to_dicts(),
        "error_kinds": ERROR_KINDS,
        "excludes_errors": snapshot.config.universe.exclude_likely_errors,
        "flag_count": flags.height,
        "new_flags": flags.filter(pl.col("date") > day - timedelta(7)).to_dicts(),
        "flagged": flagged.head(10).to_dicts(),
        "latest_flags": flags.head(_FLAGS_LISTED).to_dicts(),
    }
