"""The latest figures at every stored setting. The watched one comes first."""

from datetime import timedelta
from typing import Any

import polars as pl

from pelve_jobs._pipeline.forecasts import latest_forecasts, period_ahead
from pelve_jobs._pipeline.latest import LEVELS, latest_results, latest_rows
from pelve_jobs._report.snapshot import Snapshot

Setting = dict[str, Any]

_MONTH = 21


def _in_order(rows: pl.DataFrame, watched: Setting) -> list[Setting]:
    """The store says which there are, since the config may have changed after the last run."""
    found = rows.select(*watched).unique().sort(*watched, descending=[k == "eps" for k in watched])
    return sorted(found.to_dicts(), key=lambda setting: setting != watched)


def _by_name(rows: pl.DataFrame, name: str) -> dict[str, dict[str, Any]]:
    return {row[name]: row for row in rows.to_dicts()}


def _with_changes(snapshot: Snapshot, level: str) -> pl.DataFrame:
    """The latest rows, with PELVE's change over the series' last day and last month."""
    table, name = LEVELS[level]
    series = [name, *snapshot.options.setting]
    recent = snapshot.stored(table).filter(pl.col("date") > snapshot.day - timedelta(4 * _MONTH))
    changes = {}
    for column, back in (("day_change", 1), ("month_change", _MONTH)):
        change = pl.col("pelve").diff(back).over(series, order_by="date")
        changes[column] = pl.when(change.is_finite()).then(change)
    rows = latest_results(snapshot.scan, level, snapshot.day).join(
        recent.select("date", *series, **changes), on=["date", *series], how="left"
    )
    return rows.sort("pelve", name, descending=[True, False], nulls_last=True).collect()


def estimates(snapshot: Snapshot) -> list[dict[str, Any]]:
    """For each setting, its sectors, portfolios and assets, with the highest PELVE first."""
    latest = {level: _with_changes(snapshot, level) for level in LEVELS}
    return [
        {
            "setting": setting,
            "name": f"ε = {setting['eps']:g}, {setting['method']}",
            "sectors": latest["sector"].filter(**setting).to_dicts(),
            "portfolios": latest["portfolio"].filter(**setting).to_dicts(),
            "assets": _by_name(latest["asset"].filter(**setting), "ticker"),
        }
        for setting in _in_order(latest["sector"], snapshot.options.setting)
    ]


def forecasts(snapshot: Snapshot) -> list[dict[str, Any]]:
    """For each setting, its groups and assets. There are none unless the watched one is stored."""
    scan, day, watched = snapshot.scan, snapshot.day, snapshot.forecast
    if not watched:
        return []
    rows = scan("forecasts")
    groups = latest_rows(rows.filter(pl.col("level") != "asset"), "name", day, None).collect()
    settings = _in_order(groups, watched)
    if watched not in settings:
        return []

    def assets(setting: Setting) -> pl.DataFrame:
        # The assets' breach rates take a pass over their whole history, so one setting has them.
        if setting == watched:
            return latest_forecasts(scan, setting, "asset", day)
        own = rows.filter(level="asset", **setting)
        return latest_rows(own, "name", day, scan("tickers")).collect()

    return [
        {
            "setting": setting,
            "name": f"ε = {setting['eps']:g}, {period_ahead(setting['horizon'])}",
            "period": period_ahead(setting["horizon"]),
            "groups": [
                row
                for level in ("portfolio", "sector")
                for row in latest_forecasts(scan, setting, level, day).to_dicts()
            ],
            "assets": _by_name(assets(setting), "name"),
        }
        for setting in settings
    ]
