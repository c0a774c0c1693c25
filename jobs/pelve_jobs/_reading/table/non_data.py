"""Set aside the rows under the header that are not data: comments, units, totals and footers.

A row that could be damaged data stays, so that it gets an error.
"""

import re
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from typing import Any

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import Format, Reason, quoted
from pelve_jobs._reading.table import cells
from pelve_jobs._reading.table.model import Column, Table
from pelve_jobs._reading.table.summaries import is_summary, without_summaries

Row = dict[str, Any]

_LONGEST_FOOTER = 100
_ROW_COUNT = re.compile(r"(?i)\(?\d+ (rows?|records?|lines?|zeilen)\b.*")


def without_non_data(table: Table, date: Column | None, values: Sequence[Column]) -> Table:
    """Drop comments, units, totals and the footer from a table of values."""
    if table.account.format is Format.PARQUET:
        return table
    table = _without_comments(table)
    last = table.frame.tail(_LONGEST_FOOTER).collect().reverse().to_dicts()
    if date is None:
        table = table.without(_undated_footer(table, last, values[0]), Reason.FOOTER)
        table = without_summaries(table, values)
    else:
        is_note = partial(_is_dated_note, date=date, values=values)
        table = table.without(
            [row["line"] for row in takewhile(is_note, last)][::-1], Reason.FOOTER
        )
        first = table.frame.head(3).collect().to_dicts()
        table = table.without(
            [row["line"] for row in takewhile(is_note, first)], Reason.UNDER_HEADER
        )
    _require_no_overflow(table)
    return table


def _is_dated_note(row: Row, date: Column, values: Sequence[Column]) -> bool:
    if cells.looks_like_value(row[date.id]):
        return False
    filled = _filled(row)
    if is_summary(filled[0]) or _is_remark(filled):
        return True
    has_value = any(cells.looks_like_value(row[column.id]) for column in values)
    return not has_value and not re.match(r"\d", row[date.id] or "")


def _undated_footer(table: Table, last: list[Row], value: Column) -> list[int]:
    lines = []
    for row in last:
        filled, cell = _filled(row), row[value.id]
        is_prose = (
            not re.match(r"[-+(]?\d", cell or "")
            and _is_prose(filled[0])
            and not any(map(cells.looks_like_value, filled))
        )
        if is_prose or _is_remark(filled):
            lines.append(row["line"])
        elif not cells.is_missing(cell) and not any(map(is_summary, filled)):
            break
    return lines[::-1]


def _without_comments(table: Table) -> Table:
    first, *others = (column.cell for column in table.columns[:4])
    is_alone = pl.all_horizontal(pl.lit(value=True), *(cell.is_null() for cell in others))
    is_comment = first.str.contains(r"^(#{1,2}(\s|$)|//|```|[-=_]{4,})")
    # "#12" may number a claim, "#N/A" is missing, and "####" is a value too wide for Excel.
    is_comment |= is_alone & first.str.contains(r"^#+\s*[^#\d]") & ~cells.missing(first)
    lines = table.frame.filter(is_comment).select("line").collect()["line"]
    return table.without(lines.to_list(), Reason.COMMENT)


def without_list_footer(table: Table, ticker: Column) -> Table:
    """Drop comments and the footer from a list of tickers."""
    if table.account.format is Format.PARQUET:
        return table
    table = _without_comments(table)
    rows = table.frame.select(
        "line", ticker.id, *(c.id for c in table.columns if c != ticker)
    ).collect()
    # Some vendors' tickers have spaces, as in "AAPL US Equity".
    spaced = 2 * rows[ticker.id].str.contains(" ").sum() > rows.height
    footer = []
    for line, cell, *others in reversed(rows.tail(_LONGEST_FOOTER).rows()):
        if cell is None:
            is_note = is_summary(text := next(filter(None, others), "")) or (
                sum(map(bool, others)) == 1 and table.columns[0] != ticker and _is_prose(text)
            )
        elif any(isinstance(other, str) and re.search(r"[^\W\d]{2}", other) for other in others):
            # A row with text beside the ticker, such as a sector, is rarely a footer.
            is_total = names.key(cell) in names.SUMMARY and not cell.isupper()
            is_note = cell.endswith(":") or ": " in cell or is_total
        elif cell.isupper():
            is_note = cell.endswith(":") or (not spaced and len(cell.split()) > 2)
        else:
            is_note = is_summary(cell) or ": " in cell or (not spaced and _is_prose(cell))
        if not is_note:
            break
        footer.append(line)
    table = table.without(footer[::-1], Reason.FOOTER)
    _require_no_overflow(table)
    return table


def _require_no_overflow(table: Table) -> None:
    """Refuse cells beyond the header, since an unquoted 1,234.5 shifts all that follows it."""
    named = [index for index, column in enumerate(table.columns) if column.header]
    if not named or table.account.format is not Format.TEXT:
        return
    for column in table.columns[named[-1] + 1 :]:
        found = table.frame.select("line", column.id).drop_nulls().head(1).collect()
        if found.height:
            line, cell = found.row(0)
            raise table.error(
                f"{quoted(cell)} lies beyond the last column of the header; put quotes around "
                "cells that contain the separator, give the column a header, or set "
                + table.options.spell("separator"),
                line,
            )


def _filled(row: Row) -> list[str]:
    return [cell for key, cell in row.items() if key != "line" and cell]


def _is_remark(filled: list[str]) -> bool:
    """Recognise `Exported:,2024-01-02` and `(500 rows)`."""
    return (filled[0].endswith(":") and len(filled) <= 2) or bool(_ROW_COUNT.fullmatch(filled[0]))


def _is_prose(cell: str) -> bool:
    return not cells.is_missing(cell) and (" " in cell or cell.endswith(":") or "://" in cell)
