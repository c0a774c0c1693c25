"""The report's first part: the latest day, and what changed."""

from datetime import date, timedelta
from typing import Any

import polars as pl

import pelve_frames as pf
from pelve_frames._backtests.capital import VAR_EPS
from pelve_frames._checks import least_samples
from pelve_jobs._alerts.state import open_alerts
from pelve_jobs._health import Freshness, absent_tickers, flags_by_ticker, last_result_day
from pelve_jobs._report.snapshot import Snapshot
from pelve_jobs._series import log_returns, stored_panel

_MONTH = 21
_MOVERS = 5
_FLAGS_LISTED = 200


def with_changes(history: pl.DataFrame, name: str, days: pl.Series) -> pl.DataFrame:
    """The rows of the last of `days`, with PELVE's change over a day and over a month."""
    rows = history.filter(date=days[-1])
    for column, back in (("day_change", 1), ("month_change", _MONTH)):
        then = history.filter(date=days[-1 - back] if len(days) > back else date.min)
        rows = rows.join(then.select(name, pl.col("pelve").alias(column)), on=name, how="left")
        change = pl.col("pelve") - pl.col(column)
        rows = rows.with_columns(pl.when(change.is_finite()).then(change).alias(column))
    return rows.sort("pelve", name, descending=[True, False], nulls_last=True)


def sector_capital(snapshot: Snapshot) -> pl.DataFrame | None:
    """On the latest day only, which needs one window of prices."""
    config, estimate = snapshot.config, snapshot.config.estimate
    if estimate.needed_samples < least_samples(VAR_EPS):
        return None
    panel = stored_panel(config, snapshot.store, snapshot.run, snapshot.day)
    spells = snapshot.scan("membership").collect()
    table = pf.capital_impact(
        log_returns(panel, snapshot.members["ticker"].to_list()),
        estimate.window_size,
        sectors=snapshot.members,
        membership=spells if spells.height else None,
        method=snapshot.setting.method,
        min_samples=estimate.needed_samples,
    )
    return table.filter(date=snapshot.day).sort("capital_ratio", descending=True, nulls_last=True)


def _assets(snapshot: Snapshot, flags: pl.DataFrame) -> pl.DataFrame:
    days = snapshot.days[-1 - _MONTH :]
    recent = snapshot.results("asset_risk").filter(pl.col("date") >= days[0]).collect()
    rows = with_changes(recent, "ticker", days).join(
        snapshot.members, on="ticker", how="left", maintain_order="left"
    )
    return rows.join(
        flags.select("ticker", "flags"), on="ticker", how="left", maintain_order="left"
    )


def today(snapshot: Snapshot) -> dict[str, Any]:
    store, run, day = snapshot.store, snapshot.run, snapshot.day
    flags = snapshot.scan("data_flags").collect().sort("date", "ticker", descending=[True, False])
    flagged = flags_by_ticker(flags.lazy())
    assets = _assets(snapshot, flagged)
    moved = assets.filter(pl.col("day_change").abs() >= 0.005)
    runs = store.runs()
    return {
        "day": day,
        "day_before": snapshot.days[-2] if len(snapshot.days) > 1 else None,
        "run": runs.filter(run=run).row(0, named=True),
        "last_attempt": runs.row(-1, named=True),
        "freshness": Freshness.of(snapshot.config, last_result_day(store, run)),
        "absent": absent_tickers(store, run, day)["ticker"].to_list(),
        "alerts": open_alerts(store.scan("alerts").collect())
        .sort(pl.col("subject") == "job", "alert", descending=True)
        .to_dicts(),
        "sectors": with_changes(snapshot.sectors, "sector", snapshot.days).to_dicts(),
        "portfolios": with_changes(snapshot.portfolios, "portfolio", snapshot.days).to_dicts(),
        "assets": assets.to_dicts(),
        "movers": moved.sort(pl.col("day_change").abs(), descending=True, maintain_order=True)
        .head(_MOVERS)
        .to_dicts(),
        "flag_count": flags.height,
        "new_flags": flags.filter(pl.col("date") > day - timedelta(7)).to_dicts(),
        "flagged": flagged.head(10).to_dicts(),
        "latest_flags": flags.head(_FLAGS_LISTED).to_dicts(),
    }
