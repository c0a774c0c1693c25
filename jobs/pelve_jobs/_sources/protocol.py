"""What every source of prices is asked, and what it answers.

A source is the class `Source` in the module of this room that is named after its `kind`. It sees
the store through `StoredPrices`, and changes nothing itself.
"""

from collections.abc import Callable, Collection, Generator, Mapping
from dataclasses import dataclass, field
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, Protocol

import polars as pl

from pelve_jobs._config.sections import Schedule
from pelve_jobs._config.sources import SourceSection
from pelve_jobs._sources.stored import Listing, StoredPrices
from pelve_jobs._support.stopping import Stop

# What to fetch: recent days of all tickers, of those that lack the last day, or all history.
# A repair whose source fails asks for "nothing", and works from the stored prices.
FetchScope = Literal["overlap", "behind", "everything", "nothing"]


@dataclass(frozen=True)
class Order:
    scope: FetchScope
    # None asks for all that the source has, less the `excluded`.
    wanted: Collection[str] | None
    holdings: Collection[str]
    excluded: Collection[str]
    # Former members, with the day on which they left.
    former: Mapping[str, date]
    # What the source noted in the last run.
    memo: Mapping[str, Any]
    # Books need the currencies of the prices too.
    for_books: bool = False
    # Whether the stored prices came from another source.
    new_source: bool = False

    def used(self, stored: StoredPrices) -> set[str]:
        """The stored tickers that are asked for."""
        wanted = stored.coverage if self.wanted is None else self.wanted
        return stored.coverage.keys() & set(wanted) - set(self.excluded)


@dataclass(frozen=True)
class Batch:
    """Rows of `date`, `ticker` and `price` as the source has them. A ticker comes once a run."""

    rows: pl.DataFrame
    # Whether a stored day between a ticker's first and last row is withdrawn if the rows lack it.
    mirror: bool
    # Whether the stored days before and after those are withdrawn too.
    whole: bool = False
    # Tickers whose symbol the source knows to have passed to another security.
    reused: Collection[str] = ()


@dataclass(frozen=True)
class Delivery:
    # The tickers that could not be had, with the reason.
    missing: dict[str, str]
    notes: list[str] = field(default_factory=list)
    memo: Mapping[str, Any] = field(default_factory=dict)
    # How many tickers may lack the latest day before they count as missing.
    tolerated: int = 0
    # What the source says of each ticker. A checksum is whatever tells it, in the next run, that
    # the stored history needs no second look.
    checksums: Mapping[str, str] = field(default_factory=dict)
    listings: Mapping[str, Listing] = field(default_factory=dict)
    currencies: Mapping[str, str | None] = field(default_factory=dict)
    # Every ticker that the source has, if it has looked at them all.
    tickers: Collection[str] | None = None
    # Those of `missing` that the source does not know, so that a retry cannot help.
    unknown: Collection[str] = ()


Reading = Generator[Batch, None, Delivery]


@dataclass(frozen=True)
class SourceContext:
    """What a source may need besides its section of the config."""

    locate: Callable[[str], Path]  # resolves a path that the config gives
    store: Path  # may hold the source's caches
    schedule: Schedule
    stop: Stop


class PriceSource(Protocol):
    def __init__(self, section: Any, context: SourceContext) -> None: ...

    def read(self, order: Order, stored: StoredPrices) -> Reading:
        """Yield the ordered prices. `stored.coverage` includes each batch once it is yielded."""


def open_source(section: SourceSection, context: SourceContext) -> PriceSource:
    """Only the source in use is imported, since yfinance is slow to load."""
    source: type[PriceSource] = import_module(f"{__package__}.{section.kind}").Source
    return source(section, context)
