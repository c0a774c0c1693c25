"""Read columns of dates. Day or month first is decided from all their cells together."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import polars as pl

from pelve_jobs._reading.account import quoted
from pelve_jobs._reading.options import DateOrder
from pelve_jobs._reading.table import cells, date_formats
from pelve_jobs._reading.table.date_formats import SERIAL, UNIX, ParsedDate, parse_dates
from pelve_jobs._reading.table.model import Column, Table
from pelve_jobs._support.errors import UsageError

_ISO = "%Y-%m-%d"
_ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Dates:
    """One Date expression for each column, null where the cell is missing.

    `forms` describes each way in which the dates are written, the commonest first.
    """

    expressions: list[pl.Expr]
    forms: list[str]

    @property
    def format(self) -> str:
        return " and ".join(self.forms) or "empty"


def read_dates(table: Table, columns: Sequence[Column], *, blanks: Sequence[str] = ()) -> Dates:
    """Read the columns, taking the words in `blanks` as missing too."""
    texts = {
        column: _text(table, column)
        for column in columns
        if column.dtype not in (pl.Date, pl.Datetime)
    }
    parsed, forms = _parse_texts(table, texts, blanks) if texts else ({}, ["stored as dates"])
    return Dates([parsed[c] if c in parsed else _stored(c) for c in columns], forms)


def _parse_texts(
    table: Table, texts: dict[Column, pl.Expr], blanks: Sequence[str]
) -> tuple[dict[Column, pl.Expr], list[str]]:
    # A long table repeats each date for every ticker, so only distinct cells are parsed.
    distinct = pl.concat(
        table.frame.select(text.alias("cell")).drop_nulls().unique(maintain_order=True).collect()
        for text in texts.values()
    )
    if _all_iso(distinct["cell"]):
        return {column: text.str.to_date(_ISO) for column, text in texts.items()}, ["year first"]
    cell = cells.without_text_guard(pl.col("cell").str.strip_chars())
    day = date_formats.without_fraction(cell.str.replace(cells.CLOCK, ""))
    distinct = distinct.filter(~cells.missing(cell) & ~cell.str.to_lowercase().is_in(list(blanks)))
    distinct = distinct.unique(maintain_order=True).with_columns(day=day)
    parsed, forms = _Reader(table, texts, distinct).parse()
    dates = distinct["day"].replace_strict(parsed, default=None, return_dtype=pl.Date)
    return {
        column: text.replace_strict(distinct["cell"], dates, default=None, return_dtype=pl.Date)
        for column, text in texts.items()
    }, forms


def _all_iso(texts: pl.Series) -> bool:
    """Spot the commonest case, which polars can parse alone."""
    return (
        texts.str.contains("^(19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}$").all()
        and not texts.str.to_date(_ISO, strict=False).has_nulls()
    )


def _stored(column: Column) -> pl.Expr:
    return column.cell if column.dtype == pl.Date else column.cell.dt.date()


def _text(table: Table, column: Column) -> pl.Expr:
    if column.dtype.is_float():
        return column.cell.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if column.dtype not in (pl.String, pl.Null) and not column.dtype.is_numeric():
        raise table.error(
            f"column {quoted(column.name)} holds {column.dtype}, not dates; name the right one "
            f"with {table.options.spell('date_column')}"
        )
    return column.cell.cast(pl.String)


@dataclass(frozen=True)
class _Reader:
    table: Table
    texts: dict[Column, pl.Expr]
    distinct: pl.DataFrame

    def parse(self) -> tuple[dict[str, dt.date], list[str]]:
        candidates: dict[str, ParsedDate] = {}
        days = self.distinct["day"].unique(maintain_order=True).to_list()
        for day, found in zip(days, parse_dates(days, self.table.options.date_order), strict=True):
            if found is None:
                fix = (
                    "write it like 2024-01-31 or remove the row; if the dates are in another "
                    f"column, set {self.table.options.spell('date_column')}"
                )
                raise self._error(day, "is not a date", fix)
            candidates[day] = found
        parsed = {day: found.date for day, found in candidates.items() if found.date}
        self._require_plausible_serials(candidates, parsed)
        ambiguous = {day: found.readings for day, found in candidates.items() if not found.date}
        forms = [found.form for found in candidates.values() if found.date]
        if set(forms) == {UNIX} and (eastern := _eastern_days(parsed)):
            parsed, forms = parsed | eastern, ["Unix time, dated east of UTC to fall on weekdays"]
        if ambiguous:
            order = self._settle_order(ambiguous)
            by_order = {day: readings[order] for day, readings in ambiguous.items()}
            self._require_no_swap(parsed, by_order)
            parsed |= by_order
            forms += [f"{_ORDERS[order]}, as in {next(iter(ambiguous))}"] * len(ambiguous)
        return parsed, [form for form, _ in Counter(forms).most_common()]

    def _settle_order(self, days: dict[str, dict[DateOrder, dt.date]]) -> DateOrder:
        option = self.table.options.spell("date_order")
        given = self.table.options.date_order
        fits = {order: sum(order in readings for readings in days.values()) for order in _ORDERS}
        best = given or max(fits, key=fits.__getitem__)
        if fits[best] < len(days):
            bad = next(day for day, readings in days.items() if best not in readings)
            why = f"as {option} says" if given else "as other dates in the file are"
            fix = f"correct the cell or {option}" if given else "write all dates in the same order"
            raise self._error(bad, f"is not a date when read {_ORDERS[best]}, {why}", fix)
        if given:
            return given
        columns = {
            order: [readings[order] for readings in days.values()]
            for order in _ORDERS
            if fits[order] == len(days)
        }
        # Nearly every 25/01/24 is also a date when read year first, so validity cannot decide.
        if len(columns) == 2 and "ymd" in columns:
            daily = {order: dates for order, dates in columns.items() if _is_daily(dates)}
            columns = daily or columns
        for index, day in enumerate(days):
            if len({dates[index] for dates in columns.values()}) > 1:
                meanings = " or ".join(
                    f"{dates[index]} ({order})" for order, dates in columns.items()
                )
                fix = f"set {option} to {' or '.join(columns)}"
                raise self._error(day, f"could be {meanings}, and no other date settles it", fix)
        return next(iter(columns))

    def _require_plausible_serials(
        self, candidates: dict[str, ParsedDate], parsed: dict[str, dt.date]
    ) -> None:
        """Refuse a stray number among written dates, unless it falls near them."""
        for form in (date_formats.YEARS, date_formats.YEAR_MONTH):
            periods = [day for day, found in candidates.items() if found.form == form]
            if 0 < len(periods) < len(candidates):
                others = [day for day, found in candidates.items() if found.form != form]
                stray = min(periods, others, key=len)[0]
                raise self._error(stray, "is not written like the other dates", "correct the cell")
        written = [
            date
            for found in candidates.values()
            if found.form not in (SERIAL, UNIX)
            for date in ([found.date] if found.date else found.readings.values())
        ]
        if not written:
            return
        low, high = min(written).year - 1, max(written).year + 1
        serials = [day for day, found in candidates.items() if found.form in (SERIAL, UNIX)]
        strays = [day for day in serials if not low <= parsed[day].year <= high]
        if strays and len(serials) <= len(written):
            raise self._error(strays[0], "is a number among dates", "correct the cell")

    def _require_no_swap(self, plain: dict[str, dt.date], ordered: dict[str, dt.date]) -> None:
        """Notice a spreadsheet that took 01/02 in the wrong order and left 13/02 as text."""
        if (
            len(plain) > 1
            and all(date.day <= 12 for date in plain.values())
            and all(date.day > 12 for date in ordered.values())
        ):
            raise self._error(
                next(iter(ordered)),
                "is text, while the days up to the 12th were converted to dates, so a spreadsheet "
                "has probably swapped their day and month",
                "use the file as it was before it was opened",
            )

    def _error(self, day: str, problem: str, fix: str) -> UsageError:
        cell = self.distinct.filter(pl.col("day") == day)["cell"][0]
        lines = {column: self.table.first_line(text == cell) for column, text in self.texts.items()}
        column, line = next((column, line) for column, line in lines.items() if line)
        return self.table.error(
            f"{quoted(cell)} in column {quoted(column.name)} {problem}; {fix}", line
        )


def _eastern_days(utc: dict[str, dt.date]) -> dict[str, dt.date]:
    """Add 12 hours to Unix times if that moves all off weekends: Asian days start early in UTC."""
    if sum(date.weekday() == 6 for date in utc.values()) < 2:
        return {}
    later = {day: date_formats.unix_date(date_formats.unix_seconds(day) + 43_200) for day in utc}
    return later if all(date.weekday() < 5 for date in later.values()) else {}


def _is_daily(dates: list[dt.date]) -> bool:
    """Whether the dates run day by day. Misread yearly dates do too, but few and over weekends."""
    if len(dates) < 32 and (len(dates) < 8 or any(date.weekday() > 4 for date in dates)):
        return False
    return median(abs(later - earlier).days for earlier, later in pairwise(dates)) <= 7
