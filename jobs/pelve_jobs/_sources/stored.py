"""What the store holds of each ticker, and the read-only view that sources and books get of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from types import MappingProxyType

import polars as pl

from pelve_frames.engine import Symbol
from pelve_jobs._sources.merging import PRESUMED_DELISTED
from pelve_storage.engine import SCHEMAS, RunWriter, date_of_ticker

_DATE, _TICKER = pl.col("date"), pl.col("ticker")


@dataclass(frozen=True)
class Coverage:
    first: date
    last: date


@dataclass(frozen=True)
class Listing:
    """What a source says of a ticker: its exchange's calendar, and whether prices come `late`."""

    calendar: str | None
    late: bool


class TickerFacts:
    """The records in the table `tickers`. Its roles, sectors and due dates are results."""

    def __init__(self, table: pl.DataFrame) -> None:
        self._table = table
        spans = table.select("ticker", "first_date", "last_date").drop_nulls().rows()
        self.coverage = {ticker: Coverage(first, last) for ticker, first, last in spans}
        listed = table.select("ticker", "source_calendar", "published_late").rows()
        self.listings = {ticker: Listing(name, bool(late)) for ticker, name, late in listed}
        self.checksums: dict[str, str] = dict(table["ticker", "checksum"].drop_nulls().rows())
        self.scales: dict[str, float] = dict(table["ticker", "source_scale"].drop_nulls().rows())
        self.currencies: dict[str, str | None] = dict(table["ticker", "source_currency"].rows())

    def rows(self) -> pl.DataFrame:
        """The table with these facts. A new ticker has no role until results are computed."""
        before = {row["ticker"]: row for row in self._table.to_dicts()}
        rows = []
        for ticker in sorted({*before, *self.coverage, *self.checksums}):
            days, listing = self.coverage.get(ticker), self.listings.get(ticker)
            is_late = bool(listing and listing.late) or Symbol(ticker).is_published_late
            facts = {
                "ticker": ticker,
                "first_date": days and days.first,
                "last_date": days and days.last,
                "checksum": self.checksums.get(ticker),
                "source_calendar": listing and listing.calendar,
                "published_late": is_late,
                "source_scale": self.scales.get(ticker),
                "source_currency": self.currencies.get(ticker),
            }
            rows.append(before.get(ticker, {}) | facts)
        return pl.DataFrame(rows, SCHEMAS["tickers"])


class StoredPrices:
    """A read-only view. A stored price times its ticker's entry in `scales` is the source's."""

    def __init__(self, writer: RunWriter, facts: TickerFacts) -> None:
        self._writer = writer
        self.coverage: Mapping[str, Coverage] = MappingProxyType(facts.coverage)
        self.checksums: Mapping[str, str] = MappingProxyType(facts.checksums)
        self.scales: Mapping[str, float] = MappingProxyType(facts.scales)
        self.currencies: Mapping[str, str | None] = MappingProxyType(facts.currencies)

    def current(self, tickers: Collection[str]) -> set[str]:
        """Those of these stored tickers that are not presumed delisted."""
        lasts = {ticker: self.coverage[ticker].last for ticker in tickers}
        newest = max(lasts.values(), default=date.min)
        return {ticker for ticker, last in lasts.items() if newest - last <= PRESUMED_DELISTED}

    def first_day(self, start: date | None) -> date | None:
        """The day to read a source from. A later `start` must not stop stored series."""
        return start and min([start, *(days.first for days in self.coverage.values())])

    def prices(self, since: Mapping[str, date]) -> pl.DataFrame:
        """The prices of these tickers, each from its date, without those still being taken."""
        rows = self._writer["prices"].scan_earlier(min(since.values(), default=date.max))
        return rows.filter(_TICKER.is_in(list(since)), date_of_ticker(since) <= _DATE).collect()

    def flags(self) -> pl.DataFrame:
        """The data flags of the last finished run."""
        return self._writer["data_flags"].scan().collect()
