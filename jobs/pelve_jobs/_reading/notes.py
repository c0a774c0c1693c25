"""Set aside the rows under the header that are not data: comments, units, totals and footers.

A row is set aside only if it cannot be a damaged row of data. Those stay, and are reported.
"""

import re
from collections.abc import Sequence

import polars as pl

from pelve_jobs._reading import cells, names
from pelve_jobs._reading.account import quoted
from pelve_jobs._reading.table import Column, Table

_LONGEST_FOOTER = 100
_ROW_COUNT = re.compile(r"(?i)\(?\d+ (rows?|records?|lines?|zeilen)\b.*")


def without_notes(table: Table, anchor: Column, values: Sequence[Column] = ()) -> Table:
    """Drop notes from a table whose rows of data each have a date, or else a number, in `anchor`."""
    if table.account.format == "Parquet":
        return table
    table = without_comments(table)
    ids = [column.id for column in table.columns]
    is_dated = anchor not in values
    checked = [ids.index(column.id) for column in values]
    position = ids.index(anchor.id)

    def is_note(row: Sequence[str | None]) -> bool:
        filled = [cell for cell in row if cell]
        cell = row[position]
        if not filled or (is_dated and cells.looks_like_value(cell)):
            return not filled
        if _is_summary(filled[0]) or _ROW_COUNT.fullmatch(filled[0]):
            return True
        if filled[0].endswith(":") and len(filled) <= 2:
            return True
        if any(cells.looks_like_value(row[index]) for index in [position, *checked]):
            return False
        if cell is not None and re.match(r"[-+(]?\d", cell):
            return False
        if is_dated:
            return not any(cells.looks_like_number(other) for other in filled[:1])
        return _is_prose(filled[0]) and not any(map(cells.looks_like_value, filled))

    footer = []
    for line, *row in reversed(
        table.frame.select("line", *ids).tail(_LONGEST_FOOTER).collect().rows()
    ):
        if not is_note(row) or (not is_dated and _labels_other_rows(table, row)):
            break
        footer.append(line)
    table = table.without(footer[::-1], "footer lines")
    if is_dated:
        first = table.frame.select("line", *ids).head(3).collect().rows()
        units = []
        for line, *row in first:
            if not is_note(row):
                break
            units.append(line)
        table = table.without(units, "notes under the header")
    else:
        table = _without_subtotals(table)
    require_no_overflow(table)
    return table


def without_comments(table: Table) -> Table:
    first = table.columns[0].cell
    is_comment = first.str.contains(r"^(#+(\s|$)|//|[-=_]{4,})") | (
        first.str.starts_with("#")
        & ~cells.missing(first)
        & pl.all_horizontal(True, *(column.cell.is_null() for column in table.columns[1:4]))
    )
    # A run of # is how Excel shows a value too wide for its column.
    is_comment &= ~first.str.contains(r"^#{3,}$") | pl.all_horizontal(
        len(table.columns) > 1, *(column.cell.is_null() for column in table.columns[1:4])
    )
    lines = table.frame.filter(is_comment).select("line").collect()["line"]
    return table.without(lines.to_list(), "comments")


def without_list_notes(table: Table, ticker: Column) -> Table:
    """Drop comments and the footer from a list of tickers."""
    if table.account.format == "Parquet":
        return table
    table = without_comments(table)
    rows = table.frame.select(
        "line", ticker.id, *(c.id for c in table.columns if c != ticker)
    ).collect()
    # Some vendors' tickers have spaces, as in "AAPL US Equity".
    spaced = 2 * rows[ticker.id].str.contains(" ").sum() > rows.height
    footer = []
    for line, cell, *others in reversed(rows.tail(_LONGEST_FOOTER).rows()):
        if cell is None:
            is_note = _is_summary(text := next(filter(None, others), "")) or (
                sum(map(bool, others)) == 1 and table.columns[0] != ticker and _is_prose(text)
            )
        elif cell.isupper():
            is_note = cell.endswith(":") or (not spaced and len(cell.split()) > 2)
        else:
            is_note = _is_summary(cell) or ": " in cell or (not spaced and _is_prose(cell))
        if not is_note:
            break
        footer.append(line)
    table = table.without(footer[::-1], "footer lines")
    require_no_overflow(table)
    return table


def require_no_overflow(table: Table) -> None:
    """Refuse cells beyond the header, since an unquoted 1,234.5 shifts all that follows it."""
    named = [index for index, column in enumerate(table.columns) if column.header]
    if not named or table.account.format != "text":
        return
    for column in table.columns[named[-1] + 1 :]:
        found = table.frame.select("line", column.id).drop_nulls().head(1).collect()
        if found.height:
            line, cell = found.row(0)
            raise table.error(
                f"{quoted(cell)} lies beyond the last column of the header; put quotes around cells "
                f"that contain the separator, name the column, or set {table.options.spell('separator')}",
                line,
            )


def _without_subtotals(table: Table) -> Table:
    labels = [column.cell for column in table.columns[:3]]
    pattern = r"(?i)^((sub|grand)[- ]?total|(zwischen|gesamt)summe)\b"
    found = table.frame.filter(pl.any_horizontal(label.str.contains(pattern) for label in labels))
    return table.without(found.select("line").collect()["line"].to_list(), "subtotals")


def _labels_other_rows(table: Table, row: Sequence[str | None]) -> bool:
    """Tell a series that is called Total or MAX from a summary row, which occurs once."""
    for column, cell in zip(table.columns, row, strict=True):
        if cell:
            repeats = table.frame.select((column.cell == cell).sum()).collect().item()
            return _is_summary(cell) and repeats > 1
    return False


def _is_summary(cell: str) -> bool:
    words = cell.split()
    return names.key(cell) in names.SUMMARY or (len(words) > 1 and names.fold(words[0]) == "total")


def _is_prose(cell: str) -> bool:
    return not cells.is_missing(cell) and (" " in cell or cell.endswith(":") or "://" in cell)
