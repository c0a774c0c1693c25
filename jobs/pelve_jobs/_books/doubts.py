"""Reasons why a book's figures may be too low. A day that has one clears no limit."""

from collections.abc import Iterable, Sequence
from datetime import date
from enum import StrEnum
from typing import NamedTuple

import polars as pl
from pydantic import BaseModel

from pelve_jobs._support.text import some_of


class Kind(StrEnum):
    """The values are those of `book_risk.doubts`, and the rules of the alerts."""

    STALE = "stale_holdings"
    CUT = "cut_holdings"
    SPLIT = "missed_split"
    UNUSABLE = "unusable_holdings"
    ABSURD = "absurd_price"
    SUSPECT = "suspect_price"
    LOST_COVERAGE = "lost_coverage"
    LOW_COVERAGE = "covered_share"
    NO_RESULT = "no_result"


class _Words(NamedTuple):
    raised: str
    cleared: str
    fix: str = ""


_WORDS = {
    Kind.STALE: _Words("its holdings are stale", "its holdings are current", "deliver newer ones"),
    Kind.CUT: _Words("its holdings look cut", "its holdings are whole", "deliver the whole file"),
    Kind.SPLIT: _Words(
        "its quantities miss a split", "its quantities fit its prices", "correct the file"
    ),
    Kind.UNUSABLE: _Words(
        "earlier holdings stand in for some that cannot be used", "its holdings can be used"
    ),
    Kind.ABSURD: _Words("a price that cannot be right is left out", "its prices are sound"),
    Kind.SUSPECT: _Words(
        "a likely price error lowers its value",
        "no suspect price lowers its value",
        "correct the price or the quantity",
    ),
    Kind.LOST_COVERAGE: _Words(
        "its risk has lost positions", "no position is newly left out", "give prices or a proxy"
    ),
    Kind.LOW_COVERAGE: _Words("too little of it is covered", "enough of it is covered"),
    Kind.NO_RESULT: _Words(
        "it has no current result", "it has a result", "check the dates of its holdings and prices"
    ),
}
CONFIRMABLE = (Kind.STALE, Kind.CUT, Kind.SPLIT, Kind.SUSPECT, Kind.LOST_COVERAGE)
_SEPARATOR = ", "


class Doubt(BaseModel, frozen=True):
    """It holds from `since` to the day before `until`. `cause` is an error's own text."""

    kind: Kind
    since: date
    until: date = date.max
    tickers: tuple[str, ...] = ()
    # The day of the last holdings, or of the last result.
    last: date | None = None
    cause: str = ""

    def is_among(self, others: Iterable["Doubt"]) -> bool:
        """Whether one of `others` is this doubt, whenever it ends."""
        return any(other.model_copy(update={"until": self.until}) == self for other in others)


class BookDoubts(BaseModel):
    """What the job's state keeps of one book."""

    open: list[Doubt] = []
    # What the user has confirmed as right, each on the day `until`.
    confirmed: list[Doubt] = []
    # Cuts by a second file for the same day, which the stored holdings no longer show.
    replaced: list[Doubt] = []


def marks(doubts: Sequence[Doubt], days: Iterable[date]) -> pl.Series:
    """The column `doubts` for these days."""
    kinds = (sorted({d.kind.value for d in doubts if d.since <= day < d.until}) for day in days)
    return pl.Series("doubts", [_SEPARATOR.join(own) or None for own in kinds], pl.String)


def marked_kinds(mark: str | None) -> list[Kind]:
    return [Kind(name) for name in mark.split(_SEPARATOR)] if mark else []


def in_brief(kinds: Iterable[Kind]) -> str:
    return ", and ".join(_WORDS[kind].raised for kind in kinds)


def all_clear(kinds: Iterable[Kind]) -> str:
    return ", and ".join(_WORDS[kind].cleared for kind in kinds)


def in_full(book: str, doubts: Iterable[Doubt]) -> dict[Kind, str]:
    """For each kind among the doubts: what was seen, and how to end it."""
    texts, doubts = {}, sorted(doubts, key=lambda doubt: doubt.since)
    for kind in dict.fromkeys(doubt.kind for doubt in doubts):
        own = [doubt for doubt in doubts if doubt.kind == kind]
        names = some_of(sorted({ticker for doubt in own for ticker in doubt.tickers}), 5)
        since, last, cause = own[0].since, own[0].last, max(doubt.cause for doubt in own)
        seen = {
            Kind.STALE: f"the latest are those of {last}",
            Kind.CUT: f"{names} went on {since}, and no cash or purchase takes their place",
            Kind.SPLIT: f"the prices of {names} were rescaled on {since}, but not the quantities",
            Kind.UNUSABLE: f"on {since}, {cause}",
            Kind.ABSURD: cause or f"that of {names} on {since}",
            Kind.SUSPECT: f"the fall of {names} on {since}",
            Kind.LOST_COVERAGE: f"it leaves out {names} since {since}",
            Kind.LOW_COVERAGE: f"since {since}",
            Kind.NO_RESULT: f"the last is of {last}" if last else "none of its days has prices",
        }[kind]
        brief, _, fix = _WORDS[kind]
        if kind in CONFIRMABLE:
            fix += f", or if all is right start `pelve run --confirm-holdings {book}`"
        texts[kind] = "; ".join(filter(None, [f"{brief}: {seen}", fix]))
    return texts
