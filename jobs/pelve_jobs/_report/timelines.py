"""Histories as compact numbers, from which the page draws a chart when it is asked for.

A figure for each series and setting would make the page many times larger.
"""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

import plotly.graph_objects as go
import polars as pl

from pelve_frames import charts
from pelve_jobs._report.page import Thinning
from pelve_jobs._report.settings import Setting
from pelve_jobs._report.snapshot import Snapshot

# A point is one series on one day at one setting. It takes about 12 bytes of the page.
_ASSET_POINTS, _GROUP_POINTS = 250_000, 70_000
_FEWEST_DAYS = 100
# Thinned days lie in every file of the period, so only a shorter period makes the read smaller.
_MOST_ROWS_READ = 12_000_000

_LOSSES = ("value_at_risk", "expected_shortfall")
_MEASURES = (*_LOSSES, "pelve", "lower", "upper")
_MULTI = ("systemic_pelve", "mse_pelve", "worst_case_pelve")


def _thinned_days(days: pl.Series, points: int, series: int) -> dict[str, Any]:
    return Thinning.of(days, max(points // max(series, 1), _FEWEST_DAYS))._asdict()


def _packed(column: str) -> pl.Expr:
    """Each day's change in units of the last digit. Null is empty, and infinity is "i"."""
    values = pl.col(column)
    scale = pl.lit(10.0) ** pl.col("digits") if column in _LOSSES else 100
    units = (values * scale).round().cast(pl.Int64, strict=False)
    change = units - units.forward_fill().shift().over("series").fill_null(0)
    text = pl.when(values == math.inf).then(pl.lit("i")).otherwise(change.cast(pl.String))
    return text.fill_null("")


def _pack(
    rows: pl.LazyFrame,
    names: Sequence[str],
    settings: Sequence[Setting],
    days: pl.Series,
    columns: Sequence[str],
) -> list[list[dict[str, Any]]]:
    """The rows' `columns` on the `days`, for each `name` and then for each setting."""
    if not names:
        return []
    series = pl.DataFrame([{"name": name} | setting for name in names for setting in settings])
    keys = series.columns
    rows = rows.filter(pl.col("date") >= days[0], pl.col("date").is_in(days.implode()))
    kept = rows.filter(pl.col("name").is_in(names)).select("date", *keys, *columns).collect()
    grid = series.cast({key: kept.schema[key] for key in keys}).with_row_index("series")
    grid = grid.join(days.to_frame(), how="cross", maintain_order="left_right")
    grid = grid.join(kept, on=["date", *keys], how="left", maintain_order="left")
    # Losses are kept to 0.01%, and more finely for a series as calm as a money market fund.
    size = pl.col("value_at_risk").abs()
    digits = (2 - size.filter(size > 0).median().log10().floor()).clip(4, 10).fill_null(4)
    packed = (
        grid.with_columns(digits=digits.cast(pl.Int32).over("series"))
        .with_columns(**{column: _packed(column) for column in columns})
        .group_by("series", maintain_order=True)
        .agg(pl.first("digits"), pl.col(columns).str.join(",").str.strip_chars_end(","))
        .drop("series")
        .to_dicts()
    )
    return [packed[start : start + len(settings)] for start in range(0, len(packed), len(settings))]


def _blank_figures() -> dict[str, go.Figure]:
    """The library's charts, with the column that each trace awaits as its `meta`."""
    row = pl.DataFrame({"date": date.min} | dict.fromkeys((*_MEASURES, *_MULTI), math.nan))
    figures = {
        "pelve": (charts.pelve_history(row), ("lower", "upper", "pelve")),
        "losses": (charts.var_and_es(row), _LOSSES),
        "multi": (charts.multi_pelve(row), _MULTI),
    }
    for figure, columns in figures.values():
        for trace, column in zip(figure.data, columns, strict=True):
            trace.meta = column
    return {name: figure for name, (figure, _) in figures.items()}


def _of_groups(
    snapshot: Snapshot, settings: Sequence[Setting], sectors: list[str], portfolios: list[str]
) -> dict[str, Any]:
    days = pl.concat([snapshot.sectors["date"], snapshot.portfolios["date"]]).unique().sort()
    thinned = _thinned_days(days, _GROUP_POINTS, (len(sectors) + len(portfolios)) * len(settings))
    series = []
    for level, names, columns in (
        ("sector", sectors, (*_MEASURES, *_MULTI)),
        ("portfolio", portfolios, _MEASURES),
    ):
        rows = snapshot.stored(f"{level}_risk").rename({level: "name"})
        series += _pack(rows, names, settings, thinned["days"], columns)
    labels = sectors + [f"Portfolio {name}" for name in portfolios]
    return thinned | {"names": labels, "series": series}


def _of_assets(
    snapshot: Snapshot, settings: Sequence[Setting], tickers: list[str]
) -> dict[str, Any]:
    names = tickers[: _ASSET_POINTS // (_FEWEST_DAYS * len(settings))]
    rows_a_day = max(snapshot.members.height, 1) * len(settings)
    days = snapshot.days.tail(max(_MOST_ROWS_READ // rows_a_day, _FEWEST_DAYS))
    thinned = _thinned_days(days, _ASSET_POINTS, len(names) * len(settings))
    rows = snapshot.stored("asset_risk").rename({"ticker": "name"})
    return thinned | {
        "names": names,
        "series": _pack(rows, names, settings, thinned["days"], _MEASURES),
        "shortened": len(days) < len(snapshot.days),
    }


def timelines(
    snapshot: Snapshot,
    settings: Sequence[Setting],
    sectors: list[str],
    portfolios: list[str],
    tickers: list[str],
) -> dict[str, Any]:
    """Of the `tickers`, the first ones are taken, as many as fit."""
    return {
        "blank": _blank_figures(),
        "group_lines": _of_groups(snapshot, settings, sectors, portfolios),
        "asset_lines": _of_assets(snapshot, settings, tickers),
    }
