"""The books' part of `pelve backtest`."""

from collections.abc import Mapping
from datetime import date

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import TEST_LABELS
from pelve_jobs._cli.output import print_table, say
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.books import backtest_book
from pelve_storage import Store


def book_backtests(config: Config, eps: float, start: date | None) -> dict[str, pf.Backtest | None]:
    """Each book's stored forecasts, scored from `start` on. None if no day can be scored."""
    if not config.books:
        return {}
    store = Store(config.store_path)
    rows = store.scan("book_risk", run=store.last_run()).filter(eps=eps).sort("date").collect()
    return {
        book.name: backtest_book(rows.filter(portfolio=book.name), start or date.min)
        for book in config.books
    }


def book_summary(books: Mapping[str, pf.Backtest | None]) -> pl.DataFrame:
    parts = [
        result.summary.select(pl.lit(name).alias("book"), pl.all())
        for name, result in books.items()
        if result
    ]
    return pl.concat(parts) if parts else pl.DataFrame()


def print_book_backtests(books: Mapping[str, pf.Backtest | None]) -> None:
    for name, result in books.items():
        if result is None:
            say(f"\nBook {name}: its stored forecasts at this eps give no day to score.")
            continue
        first, last = result.forecasts["date"].gather([0, -1])
        say(f"\nBook {name}, {first} to {last}: its stored forecasts, on unchanged positions")
        rows = result.summary.select(pl.col("test").replace(TEST_LABELS), "p_value", "verdict")
        print_table(rows.rename({"p_value": "p"}), {"p": ".2g"})
