"""Read columns of numbers. The decimal mark is decided from all their cells together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from pelve_jobs._reading.account import quoted
from pelve_jobs._reading.options import DecimalMark
from pelve_jobs._reading.table import cells
from pelve_jobs._reading.table.model import Column, Table
from pelve_jobs._support.errors import UsageError

# Such as 1,234: valid with either decimal mark, and the two readings differ a thousandfold.
_AMBIGUOUS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
# Dashes for minus, and the full-width forms of East Asian keyboards.
_LOOKALIKES = {"−": "-", "–": "-"} | {chr(ord(mark) + 0xFEE0): mark for mark in "0123456789.,+-"}
_OTHER: dict[DecimalMark, DecimalMark] = {".": ",", ",": "."}


@dataclass(frozen=True)
class Numbers:
    """`frame` is the table's, with the columns as Float64, null where missing and never NaN.

    `percent` has the columns written with percent signs, which are already divided by 100.
    """

    frame: pl.LazyFrame
    decimal: DecimalMark | None = None
    percent: frozenset[Column] = frozenset()


def read_numbers(table: Table, columns: Sequence[Column], codes: Sequence[str] = ()) -> Numbers:
    """Read the columns, taking the letters and numbers in `codes` as missing."""
    if not codes:
        return _read(table, columns)
    letters = [code for code in codes if code[-1].isalpha()]
    written = pl.col([column.id for column in columns if column.dtype == pl.String])
    frame = table.frame.with_columns(written.replace(letters, None)) if letters else table.frame
    numbers = _read(replace(table, frame=frame), columns)
    coded = [float(code) for code in codes if code[-1].isdigit()]
    values = pl.col([column.id for column in columns])
    return replace(numbers, frame=numbers.frame.with_columns(values.replace(coded, None)))


def _read(table: Table, columns: Sequence[Column]) -> Numbers:
    frame = table.frame
    for column in columns:
        if column.dtype not in (pl.String, pl.Null) and not column.dtype.is_numeric():
            raise table.error(
                f"column {quoted(column.name)} holds {column.dtype}, not numbers; name the right "
                f"one with {table.options.spell('columns')}"
            )
    if stored := [column.id for column in columns if column.dtype != pl.String]:
        frame = frame.with_columns(pl.col(stored).cast(pl.Float64).fill_nan(None))
    written = [column for column in columns if column.dtype == pl.String]
    if not written:
        return Numbers(frame)
    rows = frame.collect()
    # The columns are stacked into one, so that a wide table costs no more than a long one.
    stack = _Stack(table, written, rows["line"], pl.concat([rows[column.id] for column in written]))
    values, decimal, percent = stack.parse()
    parsed = [
        values.slice(index * rows.height, rows.height).alias(column.id)
        for index, column in enumerate(written)
    ]
    return Numbers(rows.with_columns(parsed).lazy(), decimal, percent)


@dataclass(frozen=True)
class _Stack:
    table: Table
    columns: list[Column]
    lines: pl.Series
    texts: pl.Series

    def parse(self) -> tuple[pl.Series, DecimalMark, frozenset[Column]]:
        cell, bare, plain = pl.col("cell"), pl.col("bare"), pl.col("plain")
        stack = self.texts.alias("cell").to_frame().with_row_index("at")
        stack = stack.with_columns(plain=cell.cast(pl.Float64, strict=False))
        formatted = stack.filter(plain.is_null() & cell.is_not_null())
        formatted = formatted.filter(~cells.missing(cell.str.strip_chars())).with_columns(
            bare=_bare(cell)
        )
        unformatted = stack.filter(plain.is_not_nan()).with_columns(bare=cell)
        present = pl.concat([unformatted, formatted])
        decimal = self.table.options.decimal or self._decimal_mark(present)
        # With a decimal point, what polars could cast is already right.
        rest = formatted if decimal == "." else present
        rest = rest.with_columns(value=_value(bare, decimal))
        if (bad := rest.filter(pl.col("value").is_null())).height:
            raise self._not_a_number(bad, decimal)
        values = stack["plain"].fill_nan(None).scatter(rest["at"], rest["value"])
        percent = self._percent_columns(formatted, values)
        if percent:
            marked = formatted.filter(cell.str.contains("%", literal=True))["at"]
            values = values.scatter(marked, values.gather(marked) / 100)
        return values, decimal, percent

    def _decimal_mark(self, present: pl.DataFrame) -> DecimalMark:
        bare = pl.col("bare")
        # Where polars could cast every cell, none needs a comma, and a few settle the matter.
        if not present["plain"].has_nulls() and _evident_mark(present.head(100)):
            return "."
        if mark := _evident_mark(present):
            return mark
        ambiguous = present.filter(bare.str.contains(_AMBIGUOUS))
        if ambiguous.is_empty():
            return "."
        if mark := _evident_mark(self._other_numbers()):
            return mark
        # A file separated by commas is not written with points between thousands.
        if self.table.account.separator == "," and not ambiguous["bare"].str.contains(",").any():
            return "."
        with_comma = ambiguous.filter(bare.str.contains(","))
        example = with_comma if with_comma.height else ambiguous
        raise self._error(
            example,
            "could have decimals or a thousands mark, and no other number settles it; set "
            f"{self.table.options.spell('decimal')} to the decimal mark, '.' or ','",
        )

    def _other_numbers(self) -> pl.DataFrame:
        others = [
            column.id
            for column in self.table.columns
            if column.content == "numbers" and column.dtype == pl.String
        ]
        sample = self.table.frame.select(others).head(1000).collect()
        texts = pl.concat([pl.Series(dtype=pl.String), *sample])
        return texts.alias("cell").to_frame().select(bare=_bare(pl.col("cell")))

    def _percent_columns(self, formatted: pl.DataFrame, values: pl.Series) -> frozenset[Column]:
        marked = formatted.filter(pl.col("cell").str.contains("%", literal=True))["at"]
        if marked.is_empty():
            return frozenset()
        indexes = (marked // len(self.lines)).unique()
        stack = pl.DataFrame({"cell": self.texts, "value": values}).with_row_index("at")
        unmarked = stack.filter(
            (pl.col("at") // len(self.lines)).is_in(indexes.to_list()),
            pl.col("value") != 0,
            ~pl.col("cell").str.contains("%", literal=True),
        )
        if unmarked.height:
            raise self._error(
                unmarked, "has no percent sign, while other cells do; write them all alike"
            )
        return frozenset(self.columns[index] for index in indexes)

    def _not_a_number(self, bad: pl.DataFrame, decimal: DecimalMark) -> UsageError:
        first = bad.sort(pl.col("at") % len(self.lines)).head(1)
        more = f" ({bad.height - 1:,} more cells are not either)" if bad.height > 1 else ""
        if first.select(_value(pl.col("bare"), _OTHER[decimal])).item() is None:
            return self._error(first, f"is not a number{more}; correct the cell, or empty it")
        option = self.table.options.spell("decimal")
        why = f"that {option} sets" if self.table.options.decimal else "of the other cells"
        return self._error(
            first,
            f"is not a number with the decimal mark {decimal!r} {why}{more}; write all numbers "
            f"alike, or set {option}",
        )

    def _error(self, found: pl.DataFrame, problem: str) -> UsageError:
        index, row = divmod(found["at"][0], len(self.lines))
        where = f"{quoted(found['cell'][0])} in column {quoted(self.columns[index].name)}"
        return self.table.error(f"{where} {problem}", self.lines[row])


def _bare(cell: pl.Expr) -> pl.Expr:
    """Strip currency and percent signs, and turn every way to write a minus into a leading one."""
    currency = cells.CURRENCY
    return (
        cells.without_text_guard(cell.str.strip_chars())
        .str.replace_many(_LOOKALIKES)
        .str.replace(rf"^([-+(]?)\s*{currency}\s*", "${1}")
        .str.replace(rf"\s*(?:%|{currency})(\)?)$", "${1}")
        .str.replace(r"^\(\s*([\d.,].*?)\s*\)$|^([\d.,].*)-$|^-\s+(.*)$", "-${1}${2}${3}")
    )


def _pattern(decimal: DecimalMark) -> str:
    group = f"[{_OTHER[decimal]}{cells.GROUP_MARKS}]"
    # Groups of two are the Indian way: 12,34,567.
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
    if decimal == ",":
        whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    return rf"^[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?$"


def _is_unmistakable(bare: pl.Expr) -> pl.Expr:
    """Match infinity, and a workbook's stored numbers, which have a point in any language."""
    return bare.str.contains(r"^[-+]?(?i:inf|infinity)$|^-?\d+\.\d+e(?:0|-\d+)$")


def _value(bare: pl.Expr, decimal: DecimalMark) -> pl.Expr:
    digits = bare.str.replace_all(f"[{_OTHER[decimal]}{cells.GROUP_MARKS}]", "")
    return (
        pl.when(_is_unmistakable(bare))
        .then(bare)
        .when(bare.str.contains(_pattern(decimal)))
        .then(digits.str.replace(",", ".", literal=True))
        .cast(pl.Float64, strict=False)
    )


def _evident_mark(numbers: pl.DataFrame) -> DecimalMark | None:
    """Give the mark that most cells need, of those that are valid with only one."""
    bare = pl.col("bare")
    point, comma = (bare.str.contains(_pattern(mark)) for mark in _OTHER)
    points, commas = (
        numbers.lazy()
        .select(
            points=(point & ~comma & ~_is_unmistakable(bare)).sum(), commas=(comma & ~point).sum()
        )
        .collect()
        .row(0)
    )
    if points == commas == 0:
        return None
    return "." if points >= commas else ","
