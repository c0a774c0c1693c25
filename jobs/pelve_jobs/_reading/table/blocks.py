"""Stack securities that stand side by side, each with its own dates, as Bloomberg saves them."""

import re
from dataclasses import replace

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.table import cells
from pelve_jobs._reading.table.model import Column, Table


def stack_blocks(table: Table) -> Table:
    """Give a table of date, ticker and fields, or the same table if it has no such blocks."""
    blocks = _blocks(table)
    if not blocks:
        return table
    options = table.options
    if options.columns and blocks.keys() >= set(options.columns):
        blocks = {ticker: blocks[ticker] for ticker in options.columns}
        options = replace(options, columns=())
    columns: dict[str | None, Column] = {}
    parts = []
    rows = table.frame.collect()
    for ticker, (date, *values) in blocks.items():
        own = {"c0": rows[date.id]}
        for value in values:
            field = value.header if value.ticker else "value"
            column = Column(f"c{len(columns) + 2}", field, value.dtype, "numbers")
            own[columns.setdefault(field, column).id] = rows[value.id]
        parts.append(pl.DataFrame({"line": rows["line"], "c1": ticker, **own}))
    # A shorter block ends in empty cells, and a footer stands under the first.
    has_value = pl.any_horizontal(~cells.missing(column.cell) for column in columns.values())
    frame = pl.concat(parts, how="diagonal").filter(has_value | pl.col("c0").str.contains(r"^\d"))
    keys = Column("c0", "Date", pl.String(), "dates"), Column("c1", "Ticker", pl.String(), "text")
    return replace(table, frame=frame.lazy(), columns=(*keys, *columns.values()), options=options)


def _blocks(table: Table) -> dict[str, list[Column]]:
    """Give each security's date column and value columns."""
    groups: list[list[Column]] = []
    dated = {c for c in table.columns if c.content == "dates" or c.key in names.DATE - {"data"}}
    headers = set(map(_date_header, dated))
    for column in table.columns:
        # A security that the vendor does not know has an error in place of its dates.
        if column in dated or _date_header(column) in headers - {""}:
            groups.append([column])
        elif groups and (column.content != "text" or column.ticker):
            groups[-1].append(column)
    if len(groups) < 2 or any(len(group) < 2 for group in groups):
        return {}
    blocks = {}
    for date, first, *others in groups:
        if first.ticker and all(other.ticker == first.ticker for other in others):
            blocks[first.ticker] = [date, first, *others]
        elif first.header is None and date.header and not others:
            blocks[date.header] = [date, first]
        elif len(headers) == 1:
            for value in (first, *others):
                if not value.header or value.key in names.FIELDS or value.header in blocks:
                    return {}
                blocks[value.header] = [date, value]
        else:
            return {}
    is_chosen = table.options.date_column or table.options.ticker_column
    return {} if is_chosen or len(blocks) < len(groups) else blocks


def _date_header(column: Column) -> str:
    """pandas and R number a header that repeats: `Date.1`."""
    return re.sub(r"[._ ]*\d+$", "", column.header or "")
