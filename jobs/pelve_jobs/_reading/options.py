"""What a user can say about a file that the file does not say itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

from pelve_jobs._support.errors import UsageError

Kind = Literal["prices", "returns", "log-returns", "percent", "losses", "pnl"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]

_SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def spell_as_flag(field: str) -> str:
    return "--column" if field == "columns" else "--" + field.replace("_", "-")


@dataclass(frozen=True)
class ReadOptions:
    """Overrides for what the reader would detect.

    `keep_missing` keeps rows without a value, as nulls. With `expects_line_break`, a last line
    that lacks one and looks cut short is skipped. `spell` turns a field's name into the way
    the user sets it, for messages.
    """

    kind: Kind | None = None
    date_column: str | None = None
    ticker_column: str | None = None
    columns: tuple[str, ...] = ()
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    table_number: int | None = None
    keep_missing: bool = False
    expects_line_break: bool = False
    spell: Callable[[str], str] = spell_as_flag

    def __post_init__(self) -> None:
        for field, literal in (("kind", Kind), ("date_order", DateOrder), ("decimal", DecimalMark)):
            value, allowed = getattr(self, field), get_args(literal)
            if value is not None and value not in allowed:
                choices = ", ".join(map(repr, allowed))
                raise UsageError(f"{self.spell(field)} must be one of {choices}, got {value!r}")
        if self.table_number is not None and self.table_number < 1:
            raise UsageError(f"{self.spell('table_number')} counts from 1, got {self.table_number}")
        mark = self.separator_character
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise UsageError(
                f"{self.spell('separator')} must be one ASCII character other than a quote, "
                f"or 'tab' or 'space', got {self.separator!r}"
            )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise UsageError(
                    f"{self.spell('encoding')} must name an encoding such as utf-8 or cp1252, "
                    f"got {self.encoding!r}"
                ) from None

    @property
    def separator_character(self) -> str | None:
        if self.separator is None:
            return None
        return _SEPARATOR_WORDS.get(self.separator.lower(), self.separator)

    @property
    def named_columns(self) -> list[str]:
        return [name for name in (self.date_column, self.ticker_column, *self.columns) if name]


DEFAULTS = ReadOptions()
