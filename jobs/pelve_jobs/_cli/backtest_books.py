"""The books' part of `pelve backtest`."""

from datetime import date

import polars as pl

from pelve_frames.engine import EstimationOptions
from pelve_jobs._books.results import backtest_book, forecast_days
from pelve_jobs._config.model import Config
from pelve_jobs._report.backtest import Request, Study
from pelve_jobs._sources.series import Subject
from pelve_storage import Store


def book_studies(config: Config | None, like: Study) -> dict[str, Study | None]:
    """Each book's stored forecasts at the `eps` of `like`. None if no day can be scored."""
    if not config or not config.books or like.request.tickers:
        return {}
    store = Store(config.store_path)
    rows = store.scan("book_risk", run=store.last_run()).filter(eps=like.options.eps)
    rows, start = rows.sort("date"), like.request.start or date.min
    return {
        book.name: _study(rows.filter(portfolio=book.name).collect(), start, like.options)
        for book in config.books
    }


def _study(history: pl.DataFrame, start: date, options: EstimationOptions) -> Study | None:
    if not backtest_book(history, start):
        return None
    days = forecast_days(history).with_columns(ticker=history["portfolio"])
    subject = Subject("portfolio", days.filter(pl.col("date") >= start), "losses")
    return Study(
        subject, Request(forecasts=True, model=history["model"][-1]), options, is_book=True
    )
