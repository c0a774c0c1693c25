"""Prices and exchange rates as matrices, and the days on which a book is revalued."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from pelve_frames._books.currencies import major_unit
from pelve_frames._core.checks import check_columns, to_floats
from pelve_frames._core.long_frames import as_dates
from pelve_frames._core.types import DAY, Booleans, Dates, Floats, Frame
from pelve_frames._panels.absurd import DOUBT_DAYS, Keep, change_in_doubt, leave_out_absurd
from pelve_frames._panels.calendar import LONGEST_CLOSURE_DAYS
from pelve_frames._panels.panel import to_matrix

# The longest regular break in published rates is the five days around Easter.
LONGEST_RATE_GAP = 7
# A series trades at weekends if this share of its prices fall on them.
_WEEKEND_SHARE = 0.1


def _calendar_span(days: int) -> timedelta:
    """Return a span of calendar time that holds `days` trading days in any market."""
    return timedelta(2 * days + 2 * LONGEST_CLOSURE_DAYS)


def first_needed(day: date, days: int, held_since: date) -> date:
    """Return the first date of prices needed for `days` scenarios, and to revalue old holdings."""
    return min(day - _calendar_span(days), held_since) - timedelta(2 * LONGEST_CLOSURE_DAYS)


@dataclass(frozen=True)
class Quotes:
    """`values[name, date]`, positive or NaN. A quote is carried over up to `longest_gap` days."""

    names: list[str]
    dates: Dates
    values: Floats
    longest_gap: int

    @classmethod
    def of(cls, argument: str, rows: pl.DataFrame, column: str, longest_gap: int) -> Self:
        """From rows of `date`, `ticker` and `column`, in any order."""
        rows = rows.with_columns(pl.Series(column, to_floats(rows[column]), nan_to_null=True))
        rows = rows.drop_nulls(column)

        def refuse(wrong: pl.Expr, what: str, fix: str) -> None:
            for name, day in rows.filter(wrong).select("ticker", "date").head(1).rows():
                raise ValueError(f"`{argument}` has {what} for {name} on {day}; {fix}")

        impossible = (pl.col(column) <= 0) | pl.col(column).is_infinite()
        refuse(impossible, f"a zero, negative or infinite {column}", "set it to null")
        names, dates = rows["ticker"].unique().sort().to_list(), rows["date"].unique().sort()
        values = to_matrix(names, dates, [rows], column)
        if np.count_nonzero(values > 0) < rows.height:
            refuse(pl.struct("ticker", "date").is_duplicated(), "more than one row", "keep one")
        return cls(names, dates.to_numpy(), values, longest_gap)

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}

    @cached_property
    def _first_dates(self) -> list[date]:
        firsts = np.pad(self.values > 0, ((0, 0), (0, 1)), constant_values=True).argmax(axis=1)
        dates: list[date] = np.append(self.dates, np.datetime64(date.max))[firsts].tolist()
        return dates

    def has(self, name: str | None, until: date) -> bool:
        return name in self.row_of and self._first_dates[self.row_of[name]] <= until

    def within(self, first: date, last: date) -> "Quotes":
        start, stop = self.dates.searchsorted(np.array([first, last + timedelta(1)], "M8[D]"))
        return replace(self, dates=self.dates[start:stop], values=self.values[:, start:stop])

    def _between(
        self, names: Sequence[str | None], first: np.datetime64, last: np.datetime64
    ) -> tuple[Dates, Floats]:
        columns = slice(self.dates.searchsorted(first), self.dates.searchsorted(last, "right"))
        rows = np.array([self.row_of.get(name or "", -1) for name in names], np.int64)
        values = np.full((rows.size, columns.stop - columns.start), np.nan)
        values[rows >= 0] = self.values[rows[rows >= 0], columns]
        return self.dates[columns], values

    def last_date(self, names: Collection[str], until: date) -> date | None:
        rows = [self.row_of[name] for name in names if self.has(name, until)]
        for column in range(self.dates.searchsorted(np.datetime64(until), "right"))[::-1]:
            if not rows or (self.values[rows, column] > 0).any():
                return self.dates[column].item() if rows else None
        return None

    def trading_days(self, names: Collection[str], until: date, count: int | None) -> Dates:
        """Return the last `count` days on which any name is quoted; weekends only if all are."""
        if not (last := self.last_date(names, until)):
            return self.dates[:0]
        end = np.datetime64(last)
        first = self.dates[0] if count is None else end - _calendar_span(count).days * DAY
        dates, values = self._between(list(names), first, end)
        quoted, weekday = values > 0, np.is_busday(dates)
        weekends = (quoted[:, ~weekday].sum(axis=1) >= _WEEKEND_SHARE * quoted.sum(axis=1)).all()
        days: Dates = dates[quoted.any(axis=0) & (weekday | weekends)]
        return days[-(count or 0) :]

    def on(self, names: Sequence[str | None], days: Dates) -> tuple[Floats, Booleans]:
        """Return the latest quote by name and day (NaN in a long gap), and whether it is new."""
        dates, values = self._between(names, days[0] - self.longest_gap * DAY, days[-1])
        # Column 0 stands for the time before any quote.
        values = np.hstack([np.full((len(names), 1), np.nan), values])
        numbers = np.append(np.iinfo(np.int32).min // 2, dates.astype(np.int64)).astype(np.int32)
        wanted, quoted = days.astype(np.int32), values > 0
        columns = dates.searchsorted(days, "right")
        places = np.arange(numbers.size, dtype=np.int32)
        latest = np.maximum.accumulate(quoted * places, axis=1)[:, columns]
        later = np.where(quoted, numbers, wanted[-1])
        later = np.minimum.accumulate(np.roll(later, -1, axis=1)[:, ::-1], axis=1)[:, ::-1]
        since = numbers[latest]
        known = (since == wanted) | (later[:, columns] - since <= self.longest_gap)
        result = np.where(known, np.take_along_axis(values, latest, axis=1), np.nan)
        return result, np.diff(latest, axis=1, prepend=0) > 0


@dataclass(frozen=True)
class PricesAndRates:
    """Prices, their currencies by ticker, and exchange rates, all in major units."""

    prices: Quotes
    currencies: Mapping[str, str]
    rates: Quotes
    # False if the prices are rescaled, so that a quantity times a price is no value.
    has_quotes: bool = True
    # By ticker, the day of a change of units that leaves the level of its last price in doubt.
    changed_units: Mapping[str, date] = field(default_factory=dict)

    def rates_on(self, currencies: Sequence[str], home: str, days: Dates) -> Floats:
        """By currency and day: the price of one unit in the `home` currency."""
        distinct, rows = np.unique(np.array(currencies, str), return_inverse=True)
        rates, _ = self.rates.on(distinct.tolist(), days)
        rates[distinct == home] = 1.0
        return rates[rows]


def _long_rows(argument: str, frame: Frame, key: str, column: str, until: date) -> pl.LazyFrame:
    schema = check_columns(argument, frame, ["date", key, column])
    rows = frame.lazy().with_columns(
        as_dates(argument, "date", schema), pl.col(key).cast(pl.String)
    )
    if rows.select(pl.col("date").has_nulls()).collect().item():
        raise ValueError(f"`{argument}` has rows without a date; fill or drop them")
    return rows.filter(pl.col("date") <= until)


def _in_major_units(rows: pl.DataFrame) -> pl.DataFrame:
    """Replace minor units in `currency` by the major one, and add their size as `unit`."""
    codes = rows["currency"].cast(pl.String)
    units = {code: major_unit(code) for code in codes.unique().drop_nulls() if code.strip()}
    whole, size = ({code: unit[part] for code, unit in units.items()} for part in (0, 1))
    return rows.with_columns(
        currency=codes.replace_strict(whole, default=None, return_dtype=pl.String),
        unit=codes.replace_strict(size, default=1.0, return_dtype=pl.Float64),
    )


def read_prices(
    prices: Frame,
    tickers: Collection[str],
    until: date,
    days: int | None,
    held_since: date,
    keep: Keep,
) -> tuple[Quotes, dict[str, str], pl.DataFrame]:
    """Return the sound prices for `days` scenarios (None for all), their currencies, and flags."""
    lazy = _long_rows("prices", prices, "ticker", "price", until)
    lazy = lazy.filter(pl.col("ticker").is_in(pl.Series(list(tickers), dtype=pl.String).implode()))
    last = lazy.drop_nulls("price").select(pl.max("date")).collect().item()
    first = date.min
    if last and days is not None:
        first = first_needed(last, days, held_since)
        # The year before serves only to recognise a change of units, so its faults are skipped.
        lazy = lazy.filter(pl.col("date") >= first - timedelta(DOUBT_DAYS))
    rows, currencies = lazy.select("date", "ticker", "price", "^currency$").collect(), {}
    earlier = rows.filter(pl.col("date") < first).unique(["date", "ticker"], keep="none")
    values = to_floats(earlier["price"])
    rows = pl.concat(
        [earlier.filter((values > 0) & (values < np.inf)), rows.filter(pl.col("date") >= first)]
    )
    if "currency" in rows.columns:
        code = pl.col("currency")
        if rows["currency"].has_nulls():
            rows = rows.with_columns(code.fill_null(code.drop_nulls().first().over("ticker")))
        rows = _in_major_units(rows.drop_nulls("price"))
        rows = rows.with_columns(price=pl.Series(to_floats(rows["price"])) * pl.col("unit"))
        named = rows.select("ticker", "currency").drop_nulls().unique()
        for ticker in named.filter(pl.col("ticker").is_duplicated())["ticker"].sort():
            raise ValueError(f"`prices` has {ticker} in several currencies; convert it to one")
        currencies = dict(named.rows())
    quotes = Quotes.of("prices", rows, "price", LONGEST_CLOSURE_DAYS)
    flags = leave_out_absurd(quotes.names, quotes.dates, quotes.values, keep).flags()
    return quotes.within(first, last or first), currencies, flags


def changed_units(quotes: Quotes, flags: pl.DataFrame, until: date) -> dict[str, date]:
    """Return the tickers whose last sound price follows a change of units, with its day."""
    lasts = {ticker: quotes.last_date([ticker], until) for ticker in flags["ticker"].unique()}
    return {t: on for t, day in lasts.items() if day and (on := change_in_doubt(flags, t, day))}


def read_rates(fx: Frame | None, until: date) -> Quotes:
    if fx is None:
        return Quotes([], np.empty(0, "datetime64[D]"), np.empty((0, 0)), LONGEST_RATE_GAP)
    rows = _in_major_units(_long_rows("fx", fx, "currency", "rate", until).collect())
    # Where both pounds and pence are given, the pounds are enough.
    rows = rows.drop_nulls("currency").filter(pl.col("unit") == pl.max("unit").over("currency"))
    rows = rows.select(
        "date", ticker="currency", rate=pl.Series(to_floats(rows["rate"])) / pl.col("unit")
    )
    return Quotes.of("fx", rows, "rate", LONGEST_RATE_GAP)
