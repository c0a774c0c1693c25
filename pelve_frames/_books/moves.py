"""Each position's past moves in the book's currency, and why a position may lack them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from pelve_frames._books.market import PricesAndRates
from pelve_frames._books.positions import Position
from pelve_frames._core.types import Booleans, Dates, Floats

# A position needs a new price on this share of days. Holidays alone take under a tenth.
LEAST_PRICED_SHARE = 0.8


def book_days(
    positions: Sequence[Position], market: PricesAndRates, home: str, until: date, count: int | None
) -> Dates:
    """Return the last `count` days on which a position has a price or, for cash alone, a rate."""
    held = [p for p in positions if not p.is_closed]
    own = {p.ticker for p in held if not p.is_cash}
    proxies = {p.proxy for p in held if p.proxy}
    days = market.prices.trading_days(own | proxies, until, count)
    if not days.size:
        days = market.rates.trading_days({p.currency for p in held} - {home}, until, count)
    return days


@dataclass(frozen=True)
class Moves:
    """One-day growth factors by position and day. `days` also holds the day before the first."""

    days: Dates
    price_growth: Floats  # the ratio of prices; NaN is unknown
    rate_growth: Floats
    priced: Booleans  # whether the day has a new price, not a carried one
    proxied: Booleans

    @classmethod
    def of(
        cls, positions: Sequence[Position], market: PricesAndRates, home: str, days: Dates
    ) -> Self:
        def growth_of(names: list[str | None]) -> tuple[Floats, Booleans]:
            prices, is_new = market.prices.on(names, days)
            return prices[:, 1:] / prices[:, :-1], is_new[:, 1:]

        growth, priced = growth_of([None if p.is_ambiguous else p.ticker for p in positions])
        proxied = np.zeros(growth.shape, np.bool_)
        if rows := [row for row, p in enumerate(positions) if p.proxy]:
            proxy_growth, proxy_priced = growth_of([positions[row].proxy for row in rows])
            known = ~np.isnan(growth[rows])
            sparse = (priced[rows] & known).sum(axis=1) < LEAST_PRICED_SHARE * known.sum(axis=1)
            proxied[rows] = ~known | sparse[:, None]
            growth[rows] = np.where(proxied[rows], proxy_growth, growth[rows])
            priced[rows] = np.where(proxied[rows], proxy_priced, priced[rows])
        rates = market.rates_on([p.currency for p in positions], home, days)
        rates[[p.is_closed for p in positions]] = 1.0
        fixed = [p.is_cash or p.is_closed for p in positions]
        growth[fixed], priced[fixed], proxied[fixed] = 1.0, True, False
        return cls(days, growth, rates[:, 1:] / rates[:, :-1], priced, proxied)

    @property
    def growth(self) -> Floats:
        return self.price_growth * self.rate_growth

    def between(self, first: int, last: int) -> "Moves":
        """From `days[first]` to `days[last]`."""
        cut = np.s_[:, first:last]
        growths = self.price_growth[cut], self.rate_growth[cut]
        return Moves(self.days[first : last + 1], *growths, self.priced[cut], self.proxied[cut])

    def last(self, count: int) -> "Moves":
        return self.between(max(0, self.days.size - 1 - count), self.days.size - 1)

    def complete(self, needed: int) -> Booleans:
        """Return whether each position has `needed` moves, enough of them from new prices."""
        known = np.count_nonzero(self.growth > 0, axis=1) >= needed
        return np.asarray(known & (self.priced.sum(axis=1) >= LEAST_PRICED_SHARE * needed))

    def cause(
        self, row: int, position: Position, market: PricesAndRates, needed: int, day: date
    ) -> str:
        """Return the reason, in words, why a position held on `day` is not `complete`."""
        if position.is_ambiguous and market.prices.has(position.ticker, day):
            return "held in several currencies, and its prices name none"
        priced, rated = self.price_growth[row] > 0, self.rate_growth[row] > 0
        if not priced.all() or (rated.all() and not position.is_cash):
            whose = f", with its proxy {position.proxy}" if position.proxy else ""
            if not any(market.prices.has(name, day) for name in (position.ticker, position.proxy)):
                return f"no prices{whose}"
            if priced.all() and priced.size >= needed:
                return f"a new price on only {self.priced[row].sum()} of {needed} days{whose}"
            return self._describe_gap("prices", priced, needed) + whose
        if rated.all():
            return f"the book has only {rated.size} of {needed} days"
        return self._describe_gap(f"{position.currency} rates", rated, needed)

    def _describe_gap(self, what: str, known: Booleans, needed: int) -> str:
        if not known.any():
            return f"no {what} from {self.days[0]} to {self.days[-1]}"
        first, last = np.flatnonzero(known)[[0, -1]]
        if not known[-1]:
            return f"no {what} since {self.days[last + 1]}"
        if not known[first:].all():
            return f"a gap in its {what} after {self.days[first + known[first:].argmin()]}"
        return f"{what} for only {known.sum()} of {needed} days"


def simple_returns(growth: Floats, horizon: int) -> Floats:
    """Return each row's simple returns over every run of `horizon` successive days."""
    count = growth.shape[1] - horizon + 1
    product = growth[:, :count].copy()
    for day in range(1, horizon):
        product *= growth[:, day : day + count]
    return product - 1.0
