"""On which days each ticker is due to have a price, judged from that day and earlier ones alone.

A calendar that was named for a ticker is taken as it is. Otherwise the symbol suggests one, New
York's if it suggests none, and the ticker's own past year confirms or refutes it. Only where that
settles nothing do its peers count: the tickers whose symbols name the same market.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import polars as pl

from pelve_frames._core.types import DAY, Booleans, Dates, Integers
from pelve_frames._panels import exchanges

# A year and a week, so that each of last year's holidays is in view.
EVIDENCE_DAYS = 372
# No exchange closes for longer. A hole is a gap above this, and three times the gap before it.
LONGEST_CLOSURE_DAYS = 14
_HOLE_RATIO = 3
# A date is compared with the busiest of this many dates, ending at itself.
_MEMORY = 6

# To confirm a calendar, a ticker needs this many prices, and at most one run of missed sessions.
_LEAST_PRICES = 20
# A symbol without a market's suffix must also lack prices on this many of New York's holidays.
_LEAST_HOLIDAYS = 2
_PRESUMED = "XNYS"
# A ticker that refutes its calendar may keep the holidays of one of these.
_OTHER_MARKETS = ("XLON", "XETR", "XSWX", "XTSE", "XTKS", "XHKG", "XSHG", "XASX", "XBOM")


def market_days(dates: Dates, quoted: Integers) -> Booleans:
    """The dates on which a group of tickers trades, given how many are `quoted` on each.

    A weekday needs a quarter as many as the busiest recent date, and a weekend day over half.
    """
    busy = quoted > 0
    counts, market = quoted[busy], np.zeros(dates.size, np.bool_)
    usual = pl.Series(counts).rolling_max(_MEMORY, min_samples=1).to_numpy()
    market[busy] = np.where(np.is_busday(dates[busy]), 4 * counts >= usual, 2 * counts > usual)
    return market


def after_holes(dates: Dates) -> Integers:
    """The positions of the dates that follow a stretch too long to be a holiday."""
    days = dates.view(np.int64)
    steps = days[1:] - days[:-1]
    long = np.flatnonzero(steps[1:] > LONGEST_CLOSURE_DAYS)
    return np.asarray(long[steps[long + 1] > _HOLE_RATIO * np.minimum(steps[long], 31)] + 2)


def recently_priced(dates: Dates, priced: Booleans) -> Booleans:
    """Whether a ticker's latest price, on each date, is no older than a long holiday."""
    days = dates.astype(np.int64)
    latest = np.maximum.accumulate(np.where(priced, days, np.iinfo(np.int32).min))
    return np.asarray(days - latest <= LONGEST_CLOSURE_DAYS)


@dataclass(frozen=True)
class _DueDays:
    """For each day, whether a ticker should have a price, judged from its own dates alone."""

    due: Booleans
    # Due only if its peers trade, or if it has a row without a price.
    undecided: Booleans
    # It trades on its presumed calendar's holidays, so only tickers that do likewise are its peers.
    refuted: Booleans
    counts_as_peer: Booleans


def _count_before(marked: Booleans) -> Integers:
    counts = np.zeros(marked.size, np.int64)
    counts[1:] = marked[:-1]
    return counts.cumsum(out=counts)


class _CalendarMatcher:
    """Compares tickers' dates with exchange calendars, over a run of consecutive `days`."""

    def __init__(self, days: Dates) -> None:
        self._days, self._weekday = days, np.is_busday(days)
        self._year_ago = np.searchsorted(days, days - EVIDENCE_DAYS * DAY)
        self._week_ago = np.searchsorted(days, days - 7 * DAY)
        self._sessions = cache(partial(exchanges.sessions, days=days))

    def _fit(self, name: str, priced: Booleans, least_holidays: int) -> tuple[Booleans, Booleans]:
        """On which days the ticker's past year confirms a calendar, and on which it refutes it."""
        # Evidence starts at the year's first price: before it, the ticker may not have existed.
        own = np.append(np.flatnonzero(priced), priced.size)
        prices_before = _count_before(priced)
        start = np.minimum(own[prices_before[self._year_ago]], np.arange(priced.size))

        def count(marked: Booleans) -> Integers:
            before = prices_before if marked is priced else _count_before(marked)
            return np.asarray(before - before[start])

        is_open, known = self._sessions(name)
        holiday = self._weekday & known & ~is_open
        skipped, traded = count(holiday & ~priced), count(holiday & priced)
        refuted = (3 * traded > skipped) | ~known
        absence_begins = np.zeros(priced.size, np.bool_)
        open_days = np.flatnonzero(is_open)
        has_price = priced[open_days]
        absence_begins[open_days[1:][has_price[:-1] & ~has_price[1:]]] = True
        regular = (count(priced) >= _LEAST_PRICES) & (count(absence_begins) <= 1)
        return regular & (skipped >= least_holidays) & ~refuted, refuted

    def named(self, name: str, priced: Booleans) -> _DueDays:
        is_open, known = self._sessions(name)
        return _DueDays(is_open, ~known & self._is_usual_day(priced), ~known, is_open | ~known)

    def _is_usual_day(self, priced: Booleans) -> Booleans:
        """Mark the weekdays, and the weekend days on which the ticker traded a week earlier."""
        return np.asarray(self._weekday | priced[self._week_ago])

    def inferred(self, market: str, priced: Booleans) -> _DueDays:
        suggested = exchanges.calendar_of(market)
        name = suggested or _PRESUMED
        confirmed, refuted = self._fit(name, priced, 0 if suggested else _LEAST_HOLIDAYS)
        is_open, _ = self._sessions(name)
        usual = self._is_usual_day(priced)
        every_day = np.zeros_like(priced)
        if (priced & ~self._weekday).any():
            every_day, _ = self._fit(exchanges.EVERY_DAY, priced, 0)
        undecided = usual & np.where(refuted, True, is_open & ~confirmed) & ~every_day
        # Building the other calendars takes seconds, so do it only if a missed day is unexplained.
        if not suggested and (undecided & refuted & _first_to_last(priced) & ~priced).any():
            for other in _OTHER_MARKETS:
                excused = ~self._sessions(other)[0] & ~self._fit(other, priced, 0)[1]
                undecided &= ~(refuted & excused & self._weekday)
        return _DueDays((confirmed & is_open) | every_day, undecided, refuted, ~every_day)


def _first_to_last(priced: Booleans) -> Booleans:
    """Mark the days from a ticker's first price to its last."""
    inside = np.zeros_like(priced)
    inside[priced.argmax() : priced.size - priced[::-1].argmax()] = priced.any()
    return inside


@dataclass(frozen=True)
class Calendars:
    """`due[ticker, date]`: whether a price is expected. `dates` adds sessions that no row has."""

    dates: Dates
    due: Booleans
    # For each ticker, the two due days after its last price. Unknown future days are weekdays.
    next_due: Dates
    # For each ticker, the last unpriced day whose status depends on its peers; NaT if none.
    last_undecided: Dates


def _every_day_around(dates: Dates) -> Dates:
    """The dates, the days between them, and enough later days to hold two sessions."""
    first = max(dates[0], np.datetime64(exchanges.FIRST_LISTED_DAY))
    last = min(dates[-1], np.datetime64(exchanges.LAST_LISTED_DAY))
    after = dates[-1] + np.arange(1, LONGEST_CLOSURE_DAYS + 8) * DAY
    return np.unique(np.concatenate([dates, np.arange(first, last), after]))


def find_calendars(
    tickers: Sequence[str],
    dates: Dates,
    priced: Booleans,
    blank: Booleans,
    named: Mapping[str, str],
) -> Calendars:
    """Work out each ticker's due days. `priced` and `blank` mark rows with and without a price."""
    next_due = np.full((len(tickers), 2), np.datetime64("NaT", "D"))
    last_undecided = next_due[:, 0].copy()
    if not dates.size:
        return Calendars(dates, priced, next_due, last_undecided)
    days = _every_day_around(dates)
    matcher = _CalendarMatcher(days)
    columns, future = np.searchsorted(days, dates), days > dates[-1]

    def spread(row: Booleans) -> Booleans:
        wide = np.zeros(days.size, np.bool_)
        wide[columns] = row
        return wide

    # Most tickers of a market have the same dates, so each pattern is judged once.
    patterns: dict[tuple[str, str | None, bytes], list[int]] = {}
    for row, ticker in enumerate(tickers):
        key = exchanges.market_of(ticker), named.get(ticker), np.packbits(priced[row]).tobytes()
        patterns.setdefault(key, []).append(row)
    matches = {}
    quoted: dict[str, Integers] = {}
    for key, rows in patterns.items():
        market, name, own = key[0], key[1], spread(priced[rows[0]])
        match = matches[key] = matcher.named(name, own) if name else matcher.inferred(market, own)
        votes = len(rows) * (own & match.counts_as_peer)
        quoted[market] = quoted.get(market, 0) + np.stack([votes, votes * match.refuted])
    peers_trade = {
        market: [market_days(days, counts) | future for counts in both]
        for market, both in quoted.items()
    }

    due, needed = np.zeros((len(tickers), days.size), np.bool_), spread(np.ones_like(priced[0]))
    has_blanks = np.asarray(blank.any(axis=1))
    for key, rows in patterns.items():
        match, own = matches[key], spread(priced[rows[0]])
        everyone, alike = peers_trade[key[0]]
        if not own.any():
            continue
        inside, last = _first_to_last(own), np.flatnonzero(own)[-1]
        shared = match.due | (match.undecided & np.where(match.refuted, alike, everyone))
        missed_if_blank = match.undecided | (key[1] == exchanges.OWN_DATES)
        for row in rows:
            due[row] = (
                shared | (missed_if_blank & spread(blank[row])) if has_blanks[row] else shared
            )
        reopened = days[last] + LONGEST_CLOSURE_DAYS * DAY
        just_after = slice(last, days.searchsorted(reopened, "right"))
        needed |= shared & inside
        needed[just_after] |= shared[just_after] & ~future[just_after]
        latest = reopened + np.arange(1, 3) * DAY
        next_due[rows] = np.sort(np.append(days[last + 1 :][shared[last + 1 :]][:2], latest))[:2]
        if (absences := days[match.undecided & inside & ~own]).size:
            last_undecided[rows] = absences[-1]
    return Calendars(days[needed], due.compress(needed, axis=1), next_due, last_undecided)
