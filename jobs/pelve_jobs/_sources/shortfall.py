"""The stored tickers that a file or a database has fallen behind on."""

from collections.abc import Collection, Mapping
from datetime import date

from pelve_jobs._sources.stored import StoredPrices
from pelve_jobs._support.text import some_of

# A few tickers without the latest day are halted or delisted. More mean an incomplete source.
_TOLERATED_SHARE = 0.1


class Shortfall:
    """`many` has the current tickers that end before their stored prices, if over `tolerated`."""

    def __init__(self, stored: StoredPrices, used: Collection[str], lasts: Mapping[str, date]):
        used = stored.coverage.keys() & used
        self.current = stored.current(used)
        self.tolerated = max(1, int(_TOLERATED_SHARE * len(self.current)))
        self._lacking = sorted(t for t in used if stored.coverage[t].last > lasts.get(t, date.min))
        behind = sorted(self.current.intersection(self._lacking))
        self.many = behind if len(behind) > self.tolerated else []

    def notes(self, source: str) -> list[str]:
        names = some_of(self._lacking)
        note = f"prices that the {source} lacks are kept for {names}"
        return [note] if names else []
