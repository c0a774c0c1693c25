"""Read lists of tickers: a universe with its sectors, and the dates of index membership."""

from pathlib import Path

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import quoted
from pelve_jobs._reading.errors import reporting_damage
from pelve_jobs._reading.options import DEFAULTS, ReadOptions
from pelve_jobs._reading.table import cells, layout
from pelve_jobs._reading.table.dates import read_dates
from pelve_jobs._reading.table.loading import load_table
from pelve_jobs._reading.table.model import Column, Table, column_names
from pelve_jobs._reading.table.non_data import without_list_footer

_HEADERS = (
    names.TICKER | names.IDENTIFIER | names.SECTOR | names.INDUSTRY | names.START | names.END
) | {"code", "name", *names.VENDOR_TICKER}
_FAR_FUTURE = ("9999-12-31", "31/12/9999", "12/31/9999")
_STILL_IN = ("present", "current", "now", "open", "ongoing", *_FAR_FUTURE)


def read_universe(source: Path | bytes, options: ReadOptions = DEFAULTS) -> pl.DataFrame:
    """Read `ticker` and `sector`, one row a ticker in the file's order, from a file or a download.

    The sector is null where it is blank or there is no such column. `options.columns` may name it.
    """
    with reporting_damage(source):
        table, ticker = _load_list(source, options)
        column = _sector_column(table, ticker)
        sector = pl.lit(None, pl.String)
        if column is not None:
            text = column.cell.cast(pl.String).str.replace_all(r"\s+", " ").str.strip_chars()
            sector = pl.when(~cells.missing(text)).then(text)
        rows = _with_tickers(table, ticker, sector=sector)
    given = rows.drop_nulls("sector").unique(
        ["ticker", "sector"], keep="first", maintain_order=True
    )
    clashes = given.filter(pl.col("ticker").is_duplicated())
    if clashes.height:
        first, second = clashes.filter(pl.col("ticker") == clashes["ticker"][0]).head(2).to_dicts()
        raise table.error(
            f"{quoted(second['ticker'])} is in {quoted(second['sector'])} here but in "
            f"{quoted(first['sector'])} on {table.unit} {first['line']}; keep one of them",
            second["line"],
        )
    return rows.group_by("ticker", maintain_order=True).agg(pl.col("sector").drop_nulls().first())


def read_membership(path: Path, options: ReadOptions = DEFAULTS) -> pl.DataFrame:
    """Read `ticker`, `start_date` and `end_date`, a row a period. A null date is an open end."""
    with reporting_damage(path):
        table, ticker = _load_list(path, options)
        starts, ends = table.headed(names.START), table.headed(names.END)
        unclaimed = [
            column
            for column in table.columns
            if column.content == "dates" and column not in (ticker, *starts, *ends)
        ]
        if not starts or (not ends and unclaimed):
            raise table.error(
                f"there is no column for the {'end' if starts else 'start'} of membership among "
                f"{column_names(table.columns)}; head the columns ticker, start_date and end_date"
            )
        columns = [
            table.only(found, what, None)
            for found, what in ((starts, "the start"), (ends, "the end"))
            if found
        ]
        start, *end = read_dates(table, columns, blanks=_STILL_IN).expressions
        rows = _with_tickers(
            table, ticker, start_date=start, end_date=end[0] if end else pl.lit(None, pl.Date)
        )
    for period in rows.filter(pl.col("end_date") < pl.col("start_date")).head(1).to_dicts():
        raise table.error(
            f"{quoted(period['ticker'])} ends on {period['end_date']}, before it starts on "
            f"{period['start_date']}; correct the dates",
            period["line"],
        )
    return rows.drop("line")


def _load_list(source: Path | bytes, options: ReadOptions) -> tuple[Table, Column]:
    table = load_table(source, options, known=_HEADERS, is_list=True)
    ticker = layout.find_ticker_column(table) or next(iter(table.headed({"code"})), None)
    if ticker is None and _is_bare_list(table):
        ticker = table.columns[0]
    if ticker is None:
        found = (
            f"among {column_names(table.columns)}"
            if any(column.header for column in table.columns)
            else "as there is no header"
        )
        raise table.error(
            f"cannot tell which column holds the tickers, {found}; head it ticker or symbol, or "
            f"name it with {options.spell('ticker_column')}"
        )
    return without_list_footer(table, ticker), ticker


def _is_bare_list(table: Table) -> bool:
    """Tell whether the file is only tickers, one a line, and not for instance an error message."""
    if len(table.columns) > 1 or table.columns[0].header is not None:
        return False
    is_ticker = (
        table.columns[0].cell.cast(pl.String).str.contains(r"^([A-Z0-9^][A-Z0-9.=/&_-]{0,19}|#.*)$")
    )
    return bool(table.frame.select(is_ticker.all()).collect().item())


def _sector_column(table: Table, ticker: Column) -> Column | None:
    if table.options.columns:
        return table.only(table.named(table.options.columns[0], "columns"), "the sector", None)
    matches = (
        table.headed(names.SECTOR)
        or [column for column in table.columns if "sector" in column.key and column != ticker]
        or table.headed(names.INDUSTRY)
    )
    return table.only(matches, "the sector", None) if matches else None


def _with_tickers(table: Table, ticker: Column, **others: pl.Expr) -> pl.DataFrame:
    rows = table.frame.select("line", ticker=table.ticker_cell(ticker), **others).collect()
    unnamed = rows.filter(
        pl.col("ticker").is_null(), pl.any_horizontal(pl.col(list(others)).is_not_null())
    )
    if unnamed.height:
        raise table.error(
            f"there is no ticker in column {quoted(ticker.name)}; fill it in, or remove the row",
            unnamed["line"][0],
        )
    table.require_printable(rows)
    rows = rows.drop_nulls("ticker")
    if rows.is_empty():
        raise table.error("no tickers are listed")
    return rows
