"""A table with named columns, whatever format it came from."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import Account, Format, Reason, Skipped, quoted, quoted_list
from pelve_jobs._reading.errors import MissingColumnError
from pelve_jobs._reading.options import ReadOptions
from pelve_jobs._reading.table import cells
from pelve_jobs._support.errors import UsageError

Content = Literal["dates", "numbers", "text", "nothing"]


@dataclass(frozen=True)
class Column:
    """`id` is the column's name in the frame, since headers may be blank or repeated."""

    id: str
    header: str | None
    dtype: pl.DataType
    content: Content
    ticker: str | None = None

    @property
    def name(self) -> str:
        name = self.header or f"column {int(self.id[1:]) + 1}"
        return f"{self.ticker} {name}" if self.ticker else name

    @property
    def key(self) -> str:
        return names.key(self.header or "")

    @property
    def cell(self) -> pl.Expr:
        return pl.col(self.id)


@dataclass(frozen=True)
class Table:
    """`frame` has the column `line`, counted from 1, and one for each of `columns`.

    `stem` is the file's name without its endings, and `preamble` the text above its first header.
    `title` is that of a table further down.
    """

    frame: pl.LazyFrame
    columns: tuple[Column, ...]
    account: Account
    options: ReadOptions
    stem: str = ""
    preamble: str = ""
    title: str | None = None
    header_line: int = 1

    @property
    def source(self) -> str:
        return self.account.source

    @property
    def unit(self) -> str:
        return "line" if self.account.format is Format.TEXT else "row"

    def error(self, message: str, line: int | None = None) -> UsageError:
        place = "" if line is None else f", {self.unit} {line}"
        return UsageError(f"{self.source}{place}: {message}")

    def first_line(self, condition: pl.Expr) -> int | None:
        found = self.frame.filter(condition).select("line").head(1).collect()
        return int(found.item()) if found.height else None

    def without(self, lines: list[int], reason: Reason) -> "Table":
        if not lines:
            return self
        skipped = (*self.account.skipped, Skipped.at(reason, lines))
        return replace(
            self,
            frame=self.frame.filter(~pl.col("line").is_in(lines)),
            account=replace(self.account, skipped=skipped),
        )

    def headed(self, keys: Collection[str]) -> list[Column]:
        return [column for column in self.columns if column.key in keys]

    def named(self, name: str, option: str) -> list[Column]:
        """Find the columns of this name: as typed, else ignoring case and marks, else the unit."""
        folded = names.fold(name) or name
        for matches in (
            [column for column in self.columns if name in (column.name, column.header)],
            [column for column in self.columns if names.fold(column.name) == folded],
            [column for column in self.columns if column.key == folded],
        ):
            if matches:
                return matches
        raise MissingColumnError(
            f"{self.source}: there is no column {quoted(name)}; set {self.options.spell(option)} "
            f"to one of {column_names(self.columns)}"
        )

    def only(self, matches: list[Column], what: str, option: str | None) -> Column:
        """Give the one match, or raise an error that asks which is meant."""
        if len(matches) == 1:
            return matches[0]
        distinct = len({column.name for column in matches}) == len(matches)
        fix = "rename or remove all but one"
        if option and distinct:
            fix = f"choose one with {self.options.spell(option)}"
        raise self.error(f"{what} could be any of the columns {column_names(matches)}; {fix}")

    def require_printable(self, tickers: pl.DataFrame | pl.LazyFrame) -> None:
        """Refuse a ticker with a line break or the like, which would pass for another series."""
        found = (
            tickers.lazy()
            .filter(pl.col("ticker").str.contains(r"\p{Cc}"))
            .select("line", "ticker")
            .head(1)
            .collect()
        )
        for line, ticker in found.iter_rows():
            raise self.error(
                f"the ticker {quoted(ticker)} has a control character; retype it", line
            )

    def ticker_cell(self, column: Column) -> pl.Expr:
        if column.dtype.is_float():
            # pandas stores whole-number codes as floats once one of them is missing.
            return column.cell.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        return cells.trimmed(cells.without_text_guard(column.cell.cast(pl.String)))


def column_names(columns: Iterable[Column]) -> str:
    return quoted_list([column.name for column in columns])


def content_of(sample: pl.Series) -> Content:
    """Say what most of a column's first cells hold."""
    dtype = sample.dtype
    if dtype in (pl.Date, pl.Datetime):
        return "dates"
    if dtype != pl.String and not dtype.is_integer():
        return "numbers" if dtype.is_numeric() else "nothing" if dtype == pl.Null else "text"
    first = sample.drop_nulls().head(40).cast(pl.String).to_list()
    present = [cell.strip().lstrip("'") for cell in first if not cells.is_missing(cell.strip())]
    if not present:
        return "nothing"
    numbers = sum(map(cells.looks_like_number, present))
    dates = sum(map(cells.looks_like_date, present))
    # Some eight-digit amounts look like YYYYMMDD, but not all of a column.
    if 2 * dates >= len(present) and (numbers < len(present) or dates >= 0.9 * numbers):
        return "dates"
    return "numbers" if 2 * numbers >= len(present) else "text"
