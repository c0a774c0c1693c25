"""The account of how a file was read, for the user to check."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

CUT_LINE = "unfinished last lines"
_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def listed(items: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quoted(cell: object) -> str:
    """Show a cell in a message, cut short and with control characters escaped."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def quoted_list(cells: Sequence[object]) -> str:
    return listed([quoted(cell) for cell in cells])


@dataclass(frozen=True)
class Skipped:
    """Rows, or cells of a wide table, left out for one reason, and the first few of their lines."""

    reason: str
    count: int
    lines: tuple[int, ...] = ()

    @classmethod
    def at(cls, reason: str, lines: Sequence[int]) -> "Skipped":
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
    format: str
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

    def log(self, logger: logging.Logger) -> None:
        for line in self.lines():
            logger.log(logging.WARNING if line.startswith("Note:") else logging.INFO, "%s", line)

    def lines(self) -> list[str]:
        """The account as a few lines of plain text."""
        form = [self.format]
        if self.sheet is not None:
            form.append(f"sheet {quoted(self.sheet)}")
        if self.encoding:
            form.append(self.encoding)
        if self.separator:
            name = _SEPARATOR_NAMES.get(self.separator, repr(self.separator))
            form.append(f"separated by {name}")
        if self.decimal == ",":
            form.append("decimal comma")
        lines = [f"File: {self.source} ({', '.join(form)})"]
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
        return lines + [f"Note: {note}" for note in self.notes]
