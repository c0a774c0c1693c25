"""Write tables to a workbook, with real numbers and dates, and with text that stays text."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from pelve_storage.engine import replacing

# Excel has 1,048,576 rows. Some are left for the notes and the headings.
MOST_ROWS = 1_048_000
_MONEY = "#,##0.00"
_TEXT: dict[str, Any] = {"text_wrap": True, "valign": "top", "align": "left", "indent": 1}
# Widths are in characters, and heights in points.
_WIDEST, _PAGE_WIDTH, _LINE_HEIGHT = 70, 120, 15


@contextmanager
def workbook(path: Path) -> Iterator[Any]:
    with (
        replacing(path) as unfinished,
        unfinished.open("wb") as file,
        xlsxwriter.Workbook(file) as book,
    ):
        yield book


def write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    """`write` would take text that starts with = for a formula."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # Even `write_string` would take this for its own markup, and leave it unescaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)


def blank_sheet(book: Any, name: str) -> Any:
    """A sheet that prints one page wide, with its name and page numbers."""
    sheet = book.add_worksheet(name)
    sheet.set_landscape()
    sheet.set_paper(9)  # A4
    sheet.set_margins(left=0.4, right=0.4, top=0.5)
    sheet.fit_to_pages(1, 0)
    sheet.set_footer("&L&A&RPage &P of &N")
    return sheet


def _width(column: pl.Series, alone: bool) -> int:
    """Headings wrap between words. A number's cell is too wide rather than too narrow."""
    longest = max(map(len, column.name.split()), default=0) + 1
    if column.dtype.is_float():
        sizes = column.filter(column.is_finite()).abs().clip(0, 1e15).to_numpy()
        longest = max(longest, 8, len(f"{sizes.max(initial=0):,.2f}") + 1)
    else:
        lengths = column.drop_nulls().cast(pl.String).str.len_chars().to_numpy()
        longest = max(longest, lengths.max(initial=0))
    return int(min(longest + 3, _PAGE_WIDTH if alone else _WIDEST))


def _write_column(
    book: Any, sheet: Any, top: int, index: int, column: pl.Series, spec: str | None
) -> None:
    style: dict[str, Any] = {"valign": "top"} if column.dtype.is_numeric() else dict(_TEXT)
    if column.dtype == pl.Date:
        style["num_format"] = "yyyy-mm-dd"
    elif spec or column.dtype.is_float():
        style["num_format"] = spec or _MONEY
    cell = book.add_format(style)
    for row, value in enumerate(column.to_list(), start=top):
        if isinstance(value, date) and value.year >= 1900:  # Excel has no earlier dates
            sheet.write_datetime(row, index, value, cell)
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(row, index, value, cell)
        elif value is not None:
            write_text(sheet, row, index, str(value), cell)


def _lines(text: str, width: float) -> int:
    """A little more than the text needs, since fonts differ."""
    return len(textwrap.wrap(text, int(width) - 2)) or 1


def _fit_heights(sheet: Any, top: int, rows: pl.DataFrame, widths: Sequence[int]) -> None:
    """Not every program fits a row to its wrapped text."""
    lines = {top: max(map(_lines, rows.columns, widths))}
    for column, width in zip(rows, widths, strict=False):
        if column.dtype == pl.String:
            for index in (column.str.len_chars() > width - 2).arg_true():
                row = top + 1 + index
                lines[row] = max(lines.get(row, 1), _lines(column[index], width))
    for row, count in lines.items():
        sheet.set_row(row, count * _LINE_HEIGHT + 1)


def add_sheet(
    book: Any,
    name: str,
    rows: pl.DataFrame,
    formats: Mapping[str, str],
    notes: Sequence[str] = (),
) -> Any:
    """The `notes` stand above the headings, a row each. The first of them is the title."""
    sheet, top = blank_sheet(book, name), len(notes)
    widths = [_width(column, rows.width == 1) for column in rows]
    # The notes run across the table, and across empty columns too if it is narrow.
    widths += [9] * max(2 - len(widths), math.ceil((_PAGE_WIDTH - sum(widths)) / 9))
    for row, note in enumerate(notes):
        size = 11 if row else 14
        style = book.add_format(_TEXT | {"bold": not row, "font_size": size})
        sheet.merge_range(row, 0, row, len(widths) - 1, "", style)
        write_text(sheet, row, 0, note, style)
        sheet.set_row(row, _lines(note, sum(widths) * 11 / size) * _LINE_HEIGHT * size / 11 + 6)
    for index, column in enumerate(rows):
        side = {"align": "right", "indent": 0} if column.dtype.is_numeric() else {}
        heading = book.add_format(_TEXT | side | {"bold": True, "bottom": 1, "valign": "bottom"})
        write_text(sheet, top, index, column.name, heading)
        _write_column(book, sheet, top + 1, index, column, formats.get(column.name))
        sheet.set_column(index, index, widths[index])
    if rows.width:
        _fit_heights(sheet, top, rows, widths)
        sheet.repeat_rows(top)
    if rows.width and top <= 3:  # longer notes would fill the window
        sheet.freeze_panes(top + 1, 0)
    return sheet
