"""Read the books' stored results, and backtest them."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import Subject, Values
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.latest import Scan
from pelve_jobs._support.errors import JobError

BOOK_TABLES = {"books": "book_risk", "positions": "position_risk", "holdings": "holdings"}
_DATE = pl.col("date")
_FORECASTS = ("value_at_risk", "expected_shortfall", "pelve", "pelve_value_at_risk")


def book_rows(scan: Scan, table: str, day: date | None, *, history: bool) -> pl.DataFrame:
    """Each book's last day up to `day`, or all its days."""
    rows = scan(BOOK_TABLES[table]).filter((day or date.max) >= _DATE)
    rows = rows if history else rows.filter(_DATE.max().over("portfolio") == _DATE)
    keys = [
        name for name in ("date", "portfolio", "eps", "ticker") if name in rows.collect_schema()
    ]
    found = rows.sort(keys, descending=[name == "eps" for name in keys]).collect()
    if found.is_empty():
        raise JobError(
            f"this table holds no rows{f' up to {day}' if day else ''}; a book needs `positions` "
            "in a [[portfolio]] section, and `pelve status` says what the last run made of it"
        )
    return found


def latest_totals(config: Config, scan: Scan, day: date = date.max) -> pl.DataFrame:
    latest = [book_history(scan, config, book.name, day).tail(1) for book in config.books]
    return pl.concat(latest) if latest else pl.DataFrame()


def book_history(scan: Scan, config: Config, name: str, until: date = date.max) -> pl.DataFrame:
    """A book's totals at the watched `eps`, oldest first."""
    rows = scan("book_risk").filter(until >= _DATE, portfolio=name, eps=config.watched.eps)
    return rows.sort("date").collect()


def book_positions(scan: Scan, total: Mapping[str, Any]) -> pl.DataFrame:
    """The positions behind a row of totals, by falling part of ES."""
    rows = scan("position_risk").filter(**{key: total[key] for key in ("date", "portfolio", "eps")})
    order = "expected_shortfall", "ticker"
    return rows.sort(order, descending=[True, False], nulls_last=True).collect()


def forecast_days(history: pl.DataFrame) -> pl.DataFrame:
    """Each day's loss on unchanged positions, beside the risk that was stored the day before."""
    return history.select("date", "loss", pl.col(_FORECASTS).shift())


def scored_days(history: pl.DataFrame) -> pl.DataFrame:
    return forecast_days(history).drop_nulls(["loss", "value_at_risk"])


def backtest_book(history: pl.DataFrame, start: date = date.min) -> pf.Backtest | None:
    """The backtest from `start`, or None. Days without a loss or a VaR count as missing."""
    if scored_days(history).filter(start <= _DATE).is_empty():
        return None
    days = forecast_days(history).filter(start <= _DATE)
    try:
        return pf.score_forecasts(days, history["eps"][0], losses=True)
    except ValueError:  # a few days with a negative VaR look like forecasts of the wrong sign
        return None


def backtest_subject(history: pl.DataFrame, start: date) -> Subject | None:
    """A book's losses and forecasts from `start` on, or None if no day can be scored."""
    if not backtest_book(history, start):
        return None
    days = forecast_days(history).with_columns(ticker=history["portfolio"])
    return Subject("portfolio", days.filter(start <= _DATE), Values.LOSSES)
