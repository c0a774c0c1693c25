"""A workbook's sheet to a grid like that of `text`."""

import io
import re
import zipfile
import zlib

import fastexcel
import polars as pl

from pelve_jobs._reading.account import quoted, quoted_list
from pelve_jobs._reading.errors import UnfinishedFileError
from pelve_jobs._reading.options import ReadOptions
from pelve_jobs._reading.table import cells, limits
from pelve_jobs._support.errors import UsageError

# Ends the text of a cell stored as a fraction. It leaves the value unchanged, and tells the
# number 1.234 from the text "1.234", whose point may mark thousands.
_STORED_NUMBER = "e0"

_CELL_COLUMN = re.compile(rb""" r=["']([A-Z]{1,7})\d""")
_CELL_ROW = re.compile(rb""" r=["'][A-Z]*(\d{1,10})""")


def split_workbook(data: bytes, source: str, options: ReadOptions) -> tuple[pl.DataFrame, str]:
    """Give the grid of the sheet that holds the data, and that sheet's name."""
    try:
        if data.startswith(b"PK"):
            _check_archive(data, source)
        book = fastexcel.read_excel(data)
        sheet = _choose_sheet(book, source, options)
        return _grid(book, sheet), sheet
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        # A zip archive ends in its index, so one that is cut short lacks it.
        raise (UnfinishedFileError if isinstance(error, zipfile.BadZipFile) else UsageError)(
            f"{source} cannot be opened as a workbook ({str(error).splitlines()[0]}); if it has a "
            "password remove it, or save the sheet again as .xlsx or CSV"
        ) from None


def _check_archive(data: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise UsageError(
                f"{source} is a zip archive but not an .xlsx workbook; unpack it, or save the "
                "sheet as .xlsx or CSV"
            )
        size = sum(member.file_size for member in archive.infolist())
        limits.require_at_most(limits.UNPACKED_WORKBOOK_BYTES, size, "bytes unpacked", source)
        for member in archive.infolist():
            _check_extent(archive, member, source)


def _check_extent(archive: zipfile.ZipFile, member: zipfile.ZipInfo, source: str) -> None:
    """Refuse a sheet with a far-off cell, since the whole rectangle would be put in memory.

    Unpacking each member here also shows up an archive that understates its size.
    """
    height = width = 0
    with archive.open(member) as stream:
        overlap = b""
        while chunk := stream.read(1 << 22):
            if "worksheets/" not in member.filename:
                continue
            # Ignore cells that have a format but no value: they are not loaded.
            xml = re.sub(rb"<(?:c|row) [^<>]*/>", b"", overlap + chunk)
            overlap = chunk[-40:]
            height = max([height, *map(int, set(_CELL_ROW.findall(xml)))])
            width = max([width, *map(_column_number, set(_CELL_COLUMN.findall(xml)))])
            what = "cells up to a sheet's last row and column"
            limits.require_at_most(limits.SHEET_CELLS, height * width, what, source)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _choose_sheet(book: fastexcel.ExcelReader, source: str, options: ReadOptions) -> str:
    if options.sheet is not None:
        for name in book.sheet_names:
            if name.strip().casefold() == options.sheet.strip().casefold():
                return name
        raise UsageError(
            f"{source} has no sheet {quoted(options.sheet)}; set {options.spell('sheet')} to one "
            f"of {quoted_list(book.sheet_names)}"
        )
    if len(book.sheet_names) == 1:
        return book.sheet_names[0]
    filled, tables = [], []
    for name in book.sheet_names:
        sheet = book.load_sheet(name, header_row=None, n_rows=200, dtypes="string")
        if sheet.visible == "visible" and sheet.width:
            filled.append(name)
            rows = sheet.to_polars().rows()
            # A cover or notes sheet has one column of prose.
            if len(rows) > 1 and (
                sheet.width > 1 or any(cells.looks_like_value(row[0]) for row in rows)
            ):
                tables.append(name)
    candidates = tables or filled
    if not candidates:
        raise UsageError(f"{source} is empty")
    if len(candidates) > 1:
        raise UsageError(
            f"{source} has data on the sheets {quoted_list(candidates)}; choose one with "
            f"{options.spell('sheet')}"
        )
    return candidates[0]


def _grid(book: fastexcel.ExcelReader, sheet: str) -> pl.DataFrame:
    def load(dtype: fastexcel.DType) -> pl.DataFrame:
        return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype).to_polars()

    # As text, numbers lose digits; as floats, text such as "0700" turns into numbers; and only
    # cells stored as numbers convert to booleans.
    views = zip(load("string"), load("float"), load("boolean"), strict=True)
    text, number = pl.col("text"), pl.col("number")
    is_fraction = pl.col("stored").is_not_null() & (number != number.round())
    digits = number.cast(pl.String)
    exact = pl.when(digits.str.contains("e")).then(digits).otherwise(digits + _STORED_NUMBER)
    cell = pl.when(is_fraction).then(exact).otherwise(cells.trimmed(text))
    columns = {
        f"c{index}": pl.DataFrame(dict(zip(("text", "number", "stored"), view, strict=True)))
        .select(cell)
        .to_series()
        for index, view in enumerate(views)
    }
    return pl.DataFrame(columns).with_row_index("line", offset=1)
