"""The account of how a file was read, for the user to check."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from pelve_jobs._support.text import some_of

_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def listed(items: Sequence[object], most: int = 8) -> str:
    return some_of(map(str, items), most)


def quoted(cell: object) -> str:
    """Show a cell in a message, cut short and with control characters escaped."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def quoted_list(cells: Sequence[object]) -> str:
    return listed([quoted(cell) for cell in cells])


class Format(StrEnum):
    TEXT = "text"
    EXCEL = "Excel"
    PARQUET = "Parquet"


class Reason(StrEnum):
    """Why part of a file is left out. Code tests the member, and the user reads its value."""

    TITLE = "title lines"
    BLANK = "blank lines"
    REPEATED_HEADER = "repeated headers"
    UNDER_HEADER = "notes under the header"
    COMMENT = "comments"
    SUMMARY = "summary rows"
    FOOTER = "footer lines"
    CUT_LINE = "unfinished last lines"
    EMPTY_ROW = "rows without a value"
    MISSING_CELL = "missing cells in other rows"
    OTHER_FILE = "other files and folders"
    TOTAL = "totals"
    PROSE = "text"
    REPEATED_CASH = "cash above a table that lists cash"
    EMPTY_POSITION = "empty positions"


@dataclass(frozen=True)
class Skipped:
    """Rows, or cells of a wide table, left out for one reason, and the first few of their lines."""

    reason: Reason
    count: int
    lines: tuple[int, ...] = ()

    @classmethod
    def at(cls, reason: Reason, lines: Sequence[int]) -> "Skipped":
        return cls(reason, len(lines), tuple(lines[:3]))

    def __str__(self) -> str:
        if not self.lines:
            return f"{self.reason}: {self.count:,}"
        more = ", ..." if self.count > len(self.lines) else ""
        unit = "line" if self.count == 1 else "lines"
        return f"{self.reason}: {self.count:,} ({unit} {listed(self.lines)}{more})"


@dataclass(frozen=True)
class Account:
    """How a file was read. A field is None where it does not apply."""

    source: str
    format: Format | str  # for a folder, words such as "folder of 20 files"
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    date_column: str | None = None
    date_format: str | None = None
    ticker_column: str | None = None
    value_columns: tuple[str, ...] = ()
    ignored_columns: tuple[str, ...] = ()
    decimal: str | None = None
    kind: str | None = None
    kind_reason: str | None = None
    rows_used: int = 0
    values_used: int = 0
    skipped: tuple[Skipped, ...] = ()
    ends_in_line_break: bool = True
    notes: tuple[str, ...] = ()

    @property
    def has_cut_line(self) -> bool:
        return any(entry.reason is Reason.CUT_LINE for entry in self.skipped)

    def log(self, logger: logging.Logger) -> None:
        for level, lines in ((logging.INFO, self._facts()), (logging.WARNING, self._notes())):
            for line in lines:
                logger.log(level, "%s", line)

    def lines(self) -> list[str]:
        return self._facts() + self._notes()

    def file_line(self) -> str:
        form: list[str] = [self.format]
        if self.sheet is not None:
            form.append(f"sheet {quoted(self.sheet)}")
        if self.encoding:
            form.append(self.encoding)
        if self.separator:
            name = _SEPARATOR_NAMES.get(self.separator, repr(self.separator))
            form.append(f"separated by {name}")
        if self.decimal == ",":
            form.append("decimal comma")
        return f"File: {self.source} ({', '.join(form)})"

    def _notes(self) -> list[str]:
        return [f"Note: {note}" for note in self.notes]

    def _facts(self) -> list[str]:
        lines = [self.file_line()]
        if self.date_column is None:
            lines.append("Dates: none, so rows are taken in the file's order")
        else:
            lines.append(f"Dates: {quoted(self.date_column)}, {self.date_format}")
        if self.ticker_column is not None:
            lines.append(f"Tickers: {quoted(self.ticker_column)}")
        kind = f", read as {self.kind} ({self.kind_reason})" if self.kind else ""
        lines.append(f"Values: {quoted_list(self.value_columns)}{kind}")
        if self.ignored_columns:
            lines.append(f"Columns not used: {quoted_list(self.ignored_columns)}")
        values = f" ({self.values_used:,} values)" if self.values_used != self.rows_used else ""
        lines.append(f"Rows used: {self.rows_used:,}{values}")
        if self.skipped:
            lines.append("Skipped: " + "; ".join(map(str, self.skipped)))
        return lines
