"""Gather one book's doubts in a run, and keep what the user has confirmed."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import polars as pl

from pelve_jobs._books.doubts import CONFIRMABLE, BookDoubts, Doubt, Kind, marks
from pelve_jobs._books.gaps import (
    cuts,
    cuts_within_a_day,
    lost_coverage,
    low_coverage,
    stale_spells,
    until_return,
)
from pelve_jobs._config.sections import PortfolioSection

# A book's markets may be closed for this long while the others trade.
_OLDEST_RESULT = timedelta(7)


class Review:
    """`kept` is what the last run left, and becomes what this one leaves."""

    def __init__(self, book: PortfolioSection, kept: Mapping[str, Any]) -> None:
        self._book, self.kept = book, BookDoubts(**kept)
        self.found: list[Doubt] = []

    def confirm(self, day: date) -> list[Doubt]:
        """Take the doubts that the last run showed on `day` as unfounded, and return them."""
        doubts = [doubt for doubt in self.kept.open if doubt.kind in CONFIRMABLE]
        self.kept.confirmed += [doubt.model_copy(update={"until": day}) for doubt in doubts]
        return doubts

    def note_unusable(self, causes: Mapping[date, str], held: Iterable[date]) -> None:
        self.found += [
            Doubt(kind=Kind.UNUSABLE, since=day, until=following, cause=causes[day])
            for day, following in pairwise([*sorted(held), date.max])
            if day in causes
        ]

    def note_absurd(
        self, flags: Iterable[tuple[date, str]], parts: pl.DataFrame, cause: str | None
    ) -> None:
        """`flags` are the prices that are left out. `cause` says why the latest of them matters."""
        rows = pl.DataFrame(list(flags), {"date": pl.Date, "ticker": pl.String}, orient="row")
        held = rows.join(parts, on=["date", "ticker"], how="semi").rows()
        self.found += [
            Doubt(kind=Kind.ABSURD, since=day, until=day + timedelta(1), tickers=(ticker,))
            for day, ticker in held
        ]
        if cause:
            since = max(rows["date"], default=date.min)
            self.found.append(Doubt(kind=Kind.ABSURD, since=since, cause=cause.rstrip(".")))

    def note_replacement(self, old: pl.DataFrame, parts: pl.DataFrame, cash: set[str]) -> None:
        """`old` are the stored parts of a day whose holdings a new file has replaced."""
        if old.height and (new := parts.filter(date=old["date"][0])).height:
            self.kept.replaced += cuts_within_a_day(old, new, cash)

    def marked(
        self,
        totals: pl.DataFrame,
        eps: float,
        parts: pl.DataFrame,
        cash: set[str],
        held: Sequence[date],
        market_days: Sequence[date],
    ) -> pl.DataFrame:
        """All of the book's `totals`, with their doubts. `parts` are those at the watched `eps`."""
        kept, least, today = self.kept, self._book.limits.covered_share, market_days[-1]
        replaced = (until_return(cut, parts) for cut in kept.replaced)
        kept.replaced = [cut for cut in replaced if cut.until > cut.since]
        found = [
            *self.found,
            *stale_spells(held, market_days, kept.confirmed),
            *cuts(parts, cash),
            *kept.replaced,
            *(lost_coverage(parts) if least else ()),
            *low_coverage(totals.filter(eps=eps), least),
        ]
        found = [doubt for doubt in found if not doubt.is_among(kept.confirmed)]
        last = max(totals["date"], default=None)
        # Holdings that are dated ahead of their prices have no figures yet, but can be unusable.
        kept.open = [doubt for doubt in found if doubt.until > (last or today)]
        if last is None or today - last > _OLDEST_RESULT:
            kept.open.append(Doubt(kind=Kind.NO_RESULT, since=last or today, last=last))
        kept.open = [d for d in kept.open if d.since <= today or d.until == date.max]
        return totals.with_columns(marks(found, totals["date"]))
