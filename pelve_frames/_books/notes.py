"""What a reader of a book's risk should know, beyond which positions it leaves out."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from pelve_frames._books.result import book_losses, some_names
from pelve_frames._books.scenarios import Book
from pelve_frames._core.types import DAY, Booleans

# A weekend with a holiday on either side.
_LONG_WEEKEND = 4
# A price ratio above this looks like a split: 2 for 1, less a large move on the same day.
_SPLIT_RATIO = 1.8


def book_notes(
    book: Book, asked: date | None, held_on: date | None, has_later_prices: bool
) -> Iterator[str]:
    """Yield notes on doubtful inputs. `asked` is the date that the caller or the holdings named."""
    moves, held = book.moves.last(book.options.days), book.positions
    listed = book.covered & [not (p.is_cash or p.is_closed) for p in held]

    def named(rows: Booleans) -> str:
        return some_names([held[row].ticker for row in np.flatnonzero(rows & listed).tolist()])

    if asked and (asked - book.date).days > _LONG_WEEKEND:
        yield f"The prices end on {book.date}, so this is not the risk on {asked}."
    if book.is_measurable and book_losses(book) is None:
        yield "The book moved on too few days before the window to filter it; use 'historical'."
    names = named(np.array([bool(p.unvalued) for p in held]))
    if names and held_on and held_on < book.date:
        yield (
            f"Valued as the quantity of {held_on} times the price of {book.date}, which is wrong "
            f"after any later split: {names}. Give `value`, or the earlier day's quote as `price`."
        )
    elif names and has_later_prices:
        yield (
            f"Valued as quantity times the price of {book.date}, which is wrong if that price was "
            f"adjusted for a later split: {names}. Give `value`, or that day's quote as `price`."
        )
    recent = moves.days[1:] >= np.datetime64(book.date) - _LONG_WEEKEND * DAY
    if recent.any() and (names := named(moves.priced[:, recent].sum(axis=1) == 0)):
        yield f"The last price is over {_LONG_WEEKEND} days old, so moves are missing: {names}."
    if names := named(moves.proxied.sum(axis=1) > 0):
        yield f"A proxy stands in on some or all days for {names}."
    if names := named((moves.price_growth == 1).sum(axis=1) > book.options.days / 2):
        yield f"The price is unchanged on most days, which may hide risk: {names}."
    flat = moves.rate_growth == 1
    is_stale = (flat.mean(axis=1) > 0.5) | (flat[:, recent].all(axis=1) & recent.any())
    stale = (held[row] for row in np.flatnonzero(is_stale & book.covered).tolist())
    if codes := sorted({p.currency for p in stale if not p.is_closed} - {book.currency}):
        yield (
            f"The exchange rate is unchanged on most days, or for the last {_LONG_WEEKEND}, which "
            f"may hide risk: {some_names(codes)}."
        )
    if names := named((np.abs(np.log(moves.price_growth)) > np.log(_SPLIT_RATIO)).any(axis=1)):
        yield f"A day's move is as large as a split; check that the prices are adjusted: {names}."
