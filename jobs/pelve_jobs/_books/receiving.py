"""Read a book's file or query as rows of `holdings`."""

import logging
from dataclasses import fields, replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._reading import Holdings, ReadOptions, read_holdings
from pelve_jobs._sources.sql import opened
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import some_of
from pelve_storage.engine import SCHEMAS

_log = logging.getLogger(__name__)

# Funds date their files by the next trading day.
_FURTHEST_AHEAD = timedelta(7)
_QUERY = "portfolio.positions_query"


def _queried(
    config: Config, book: PortfolioSection, options: ReadOptions, since: date | None
) -> Holdings:
    with opened(config.url_variable_of(book), book.positions_query or "", _QUERY) as query:
        rows = query.rows(since, config.schedule.as_of)
    if rows.is_empty():
        raise UsageError(f"{_QUERY} gives no rows{f' from {since} on' if since else ''}")
    options = replace(options, date_column=options.date_column or query.columns.get("date"))
    # The reader of files knows the columns' names, lots and cash, so the rows go through it.
    with TemporaryDirectory() as folder:
        rows.write_parquet(path := Path(folder, _QUERY))
        try:
            return read_holdings(path, options)
        except UsageError as error:
            raise UsageError(str(error).replace(str(path), _QUERY)) from None


def read_positions(
    config: Config, book: PortfolioSection, since: date | None, notes: list[str]
) -> tuple[pl.DataFrame, str | None]:
    """The rows, with null dates if they are undated, and why any were skipped.

    A database is asked only for the days from `since`.
    """
    keys = {field.name for field in fields(ReadOptions)}
    options = ReadOptions(**book.model_dump(include=keys), spell="portfolio.{}".format)
    if book.positions:
        if not (path := config.locate(book.positions)).exists():
            raise UsageError(f"there is no file at {path}")
        origin, file = str(path), read_holdings(path, options)
        for line in file.notes:
            _log.info("%s", line)
    else:
        origin, file = _QUERY, _queried(config, book, options, since)
    notes += [f"book {book.name!r}: {warning.rstrip('.')}" for warning in file.warnings]
    as_of = config.schedule.as_of
    rows = file.frame.remove(pl.col("date") > (as_of or date.max))
    if rows.is_empty():
        raise UsageError(f"{origin} has no holdings up to {as_of}")
    if not rows["quantity"].count() and not rows["value"].count():
        raise UsageError(f"{origin} has only weights; add quantities or values")
    is_ahead, problem = pl.col("date") > datetime.now(UTC).date() + _FURTHEST_AHEAD, None
    if ahead := some_of(map(str, rows.filter(is_ahead)["date"].unique().sort()), 3):
        problem = f"{origin} has holdings of {ahead}, in the future; check its dates"
        if (rows := rows.remove(is_ahead)).is_empty():
            raise UsageError(problem)
    # A value without a currency is in that of the file's other values.
    of_values = pl.when(pl.col("value").is_not_null()).then(pl.lit(file.currency, pl.String))
    rows = rows.with_columns(
        pl.col("currency").fill_null(of_values),
        portfolio=pl.lit(book.name),
        quote=None,
        quote_date=None,
    )
    columns = (pl.col(name).cast(dtype) for name, dtype in SCHEMAS["holdings"].items())
    return rows.select(columns), problem
