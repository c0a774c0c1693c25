"""Find dates that pass for numbers or labels, such as 1641168000, 192607 and `Jan 2020`."""

import datetime as dt
import math
import re
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import Literal

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import quoted
from pelve_jobs._reading.table import cells, date_formats
from pelve_jobs._reading.table.model import Column, Table

DATE_PARTS = "date_parts"
_SAMPLE_ROWS = 5000
_NEVER_DATES = names.FIELDS | names.TICKER | names.VENDOR_TICKER | names.IDENTIFIER
# Dates that cannot be read: `Jan-20`, `2020-W05`, and a Unix time that a spreadsheet has rounded.
_UNREADABLE = re.compile(
    r"(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]\d\d?|\d{4}-?W\d\d"
    r"|(18|19|20)\d\d\.(0\d|1[012]?)|1[.,]\d+e\+(09|12)"
    r"|\d\d?[-/.]\d\d?[-/.]\d{2,4}\b.+|\d{4}-\d\d-\d\d.+|\d{8}[ T]\d{6}.*"
)


def join_date_parts(table: Table) -> Table:
    """Add a column of dates to a table that has them only as year, month and perhaps day."""
    year, month, day = (table.headed(keys)[:1] for keys in (names.YEAR, names.MONTH, names.DAY))
    is_dated = table.headed(names.DATE) or any(c.content == "dates" for c in table.columns)
    if not (year and month) or is_dated or _holds_claims(table) or table.options.date_column:
        return table
    parts = [column.cell.cast(pl.String).str.strip_suffix(".0") for column in year + month + day]
    if not table.frame.select(parts[1].first().str.contains(r"^(\d\d?|\D+)$")).collect().item():
        return table
    header = f"Date ({', '.join(column.name for column in year + month + day)})"
    date = Column(DATE_PARTS, header, pl.String(), "dates")
    frame = table.frame.with_columns(pl.concat_str(parts, separator="-").alias(date.id))
    return replace(table, frame=frame, columns=(*table.columns[:1], date, *table.columns[1:]))


def find_numeric_dates(table: Table) -> Column | None:
    """Give a column of such dates if its header or place confirms it; raise if it is in doubt."""
    columns = [
        column
        for column in table.columns[:30]
        if column.content in ("numbers", "text")
        and column.key not in _NEVER_DATES
        and not names.is_id(column.header or "")
        and column.name not in table.options.columns
        and (column.dtype == pl.String or column.dtype.is_numeric())
        and any(other.content == "numbers" for other in table.columns if other != column)
    ]
    sample = table.frame.select(column.cell.cast(pl.String) for column in columns)
    sample = sample.head(_SAMPLE_ROWS).select(date_formats.without_fraction(pl.all()))
    doubtful = []
    for column, series in zip(columns, sample.collect(), strict=True):
        # Titles and footers are still among the cells.
        texts = [text for text in series.drop_nulls() if any(map(str.isdigit, text))]
        if column.content == "numbers":
            texts = list(filter(cells.looks_like_number, texts))
        if not texts or 2 * len(texts) < series.count():
            continue
        verdict = _verdict(table, column, texts)
        if verdict == "dates":
            return column
        if verdict == "perhaps":
            doubtful.append((column, texts[0]))
    for column, text in doubtful:
        option = table.options.spell("date_column")
        raise table.error(
            f"no column is headed as dates, but {quoted(column.name)} looks like them "
            f"({quoted(text)}); set {option} to it, or to none to take the rows in the file's order"
        )
    return None


def _verdict(table: Table, column: Column, texts: list[str]) -> Literal["dates", "perhaps", "no"]:
    form, numbers = _form(texts), _numbers(texts)
    # An index without a name holds either dates or row numbers.
    is_index = column.key == "index" or (column == table.columns[0] and column.header is None)
    is_named = not is_index and (names.is_date_word(column.name) or column.key in names.YEAR)
    if form == date_formats.YEARS:
        # A year may be missing, or the years may start again for the next ticker.
        steps = _steps(numbers)
        is_yearly = is_named and 0 not in steps and not _holds_claims(table)
        if (is_named or is_index) and steps.count(1) >= len(steps) * (0.6 if is_yearly else 1):
            return "dates"
    elif form and is_named and (form != date_formats.SERIAL or _is_sorted(numbers)):
        return "dates"
    elif form and _runs_like_time(texts, form):
        return "dates" if is_named or (is_index and form != date_formats.SERIAL) else "perhaps"
    is_unreadable = 2 * sum(bool(_UNREADABLE.fullmatch(text)) for text in texts) > len(texts)
    if is_unreadable and (is_named or is_index or column.content == "text"):
        return "perhaps"
    is_long = all(sum(map(str.isdigit, text)) >= 6 for text in texts)
    runs_back = len(set(numbers)) > 1 and numbers == sorted(numbers, reverse=True)
    return "perhaps" if is_named and (is_long or runs_back) and not _holds_claims(table) else "no"


def _holds_claims(table: Table) -> bool:
    """Whether the rows are losses, beside which a year or a month is a label and not a date."""
    return table.options.kind == "losses" or bool(table.headed(names.LOSS))


def _is_sorted(numbers: list[int]) -> bool:
    return numbers in (sorted(numbers), sorted(numbers, reverse=True))


def _form(texts: list[str]) -> str | None:
    """Give the one format in which nine cells in ten are past dates, or None."""
    latest = dt.date.today() + dt.timedelta(days=366)
    parsed = date_formats.parse_dates(texts, None)
    forms = [each.form for each in parsed if each and each.date and each.date <= latest]
    # A few faulty cells are reported later, with their lines.
    return forms[0] if len(set(forms)) == 1 and len(forms) >= 0.9 * len(texts) else None


def _steps(numbers: list[int]) -> list[int]:
    return [abs(later - earlier) for earlier, later in pairwise(numbers)]


def _numbers(texts: list[str]) -> list[int]:
    return [int(text) for text in texts if text.isdecimal()]


def _runs_like_time(texts: list[str], form: str) -> bool:
    """Whether the numbers step like dates. Amounts are unordered, and IDs skip no weekends."""
    numbers = _numbers(texts)
    if len(set(numbers)) < 2:
        return len(numbers) < 2
    if form == date_formats.SERIAL:
        is_weekday = all(number % 7 > 1 for number in numbers)
        return is_weekday and len(set(numbers)) >= 20 and median(_steps(numbers)) <= 7
    is_sorted = _is_sorted(numbers)
    if form != date_formats.UNIX:
        return (is_sorted and min(filter(None, _steps(numbers))) <= 100) or len(set(numbers)) > 24
    steps = _steps(sorted({date_formats.unix_seconds(str(number)) for number in numbers})) or [0]
    return (is_sorted and median(steps) >= 60) or (len(steps) > 9 and math.gcd(*steps) % 3600 == 0)
