"""The report's part for each book."""

from typing import Any

import polars as pl

from pelve_frames import charts
from pelve_frames.engine import coverage_message, sector_rows
from pelve_jobs._alerts.books import book_problems, open_doubts
from pelve_jobs._books.queries import backtest_book, book_history, book_positions
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._report.page import thinned
from pelve_jobs._report.snapshot import Snapshot

_DAYS_OF_CHANGES = 60
_POSITIONS_LISTED = 500


def _book(snapshot: Snapshot, book: PortfolioSection) -> dict[str, Any]:
    history = book_history(snapshot.scan, snapshot.config, book.name)
    if history.is_empty():
        return {"total": None}
    total = history.row(-1, named=True)
    positions, figures = book_positions(snapshot.scan, total), {}
    if total["expected_shortfall"] is not None:
        figures["positions"] = charts.es_parts(positions, most=11)
        if (sectors := sector_rows(positions)).filter(pl.col("expected_shortfall") != 0).height > 1:
            figures["sectors"] = charts.es_parts(sectors, most=11)
    if history["expected_shortfall"].count() > 1:
        figures["risk"] = charts.var_and_es(thinned(history), percent=False)
    if (changes := history.drop_nulls("es_trades").tail(_DAYS_OF_CHANGES)).height:
        figures["changes"] = charts.es_changes(changes)
    verdicts = []
    if backtest := backtest_book(history):
        days, verdicts = backtest.forecasts, backtest.tests.to_dicts()
        shown = pl.concat([thinned(days), days.filter("breach")]).unique()
        figures["breaches"] = charts.breaches(shown, percent=False)
    # The uncovered positions and the largest hedges must not fall off the end of a long list.
    size = pl.col("expected_shortfall").abs().fill_null(float("inf"))
    listed = positions.filter(size.rank("ordinal", descending=True) <= _POSITIONS_LISTED)
    return {
        "total": total,
        "positions": listed.to_dicts(),
        "left_out": coverage_message(positions),
        "proxied": positions.filter(pl.col("proxy_days") > 0)["ticker"].to_list(),
        "figures": figures,
        "verdicts": verdicts,
    }


def stored_books(snapshot: Snapshot) -> list[dict[str, Any]]:
    run = snapshot.store.runs().filter(run=snapshot.run).row(0, named=True)
    problems = book_problems(run)
    return [
        {"name": book.name, "limits": book.limits, "problem": problems.get(book.name)}
        | {"doubts": list(open_doubts(run, book.name).values())}
        | _book(snapshot, book)
        for book in snapshot.config.books
    ]
