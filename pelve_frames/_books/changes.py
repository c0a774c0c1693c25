"""From one day's book to the next: the loss on unchanged positions, and why ES changed."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pelve_frames._books.parts import es_weights
from pelve_frames._books.result import book_losses
from pelve_frames._books.scenarios import Book
from pelve_frames._core.types import Floats

ES_CHANGES = ("es_trades", "es_market", "es_window")
# A holdings file's prices may be a day older than the source's. The two values of a position then
# mostly differ by a factor under 1.2, and hardly ever by 1.8.
_USUAL_PRICE_RATIO, _LARGEST_PRICE_RATIO = 1.2, 1.8


def unchanged_losses(before: Book, unchanged: Book) -> Floats:
    """Return each covered position's loss since `before`. `unchanged` is that book, later."""
    since = unchanged.moves.days[1:] > np.datetime64(before.date)
    growth = unchanged.moves.growth[:, since].prod(axis=1)
    of_key = {p.key: grown for p, grown in zip(unchanged.positions, growth, strict=True)}
    growth = np.array([of_key.get(p.key, np.nan) for p in before.positions])
    return np.where(before.covered, before.values * (1.0 - growth), np.nan)


def _split_factor(gap: float) -> float:
    """The nearest ratio of small whole numbers, such as 3, 3/2 or 1/10."""
    if gap < 1:
        return 1 / _split_factor(1 / gap)
    return float(Fraction(gap).limit_denominator(4 if gap < 1.4 else 2 if gap < 2.6 else 1))


def _untraded_value(
    quantity: float, drifted: float, new_quantity: float, new_value: float
) -> float:
    """Value the old quantity at the new holdings' price. A split does not count as a trade."""
    if not (quantity * drifted > 0 and new_quantity * new_value > 0):
        return drifted
    repriced = quantity * new_value / new_quantity
    gap, ratio = drifted / repriced, abs(new_quantity / quantity)
    if abs(math.log(gap)) > math.log(_USUAL_PRICE_RATIO):
        factor = _split_factor(gap)
        if abs(math.log(ratio / factor)) < abs(math.log(ratio)):
            return repriced * factor
    return repriced if abs(math.log(gap)) < math.log(_LARGEST_PRICE_RATIO) else drifted


def _es(book: Book, values: Floats) -> float:
    losses = book_losses(book if values is book.values else replace(book, values=values))
    return math.nan if losses is None else float(es_weights(losses, book.options.eps) @ losses)


def es_changes(before: Book, unchanged: Book, now: Book) -> dict[str, float]:
    """Split the change in ES among market moves, the moving window and trades, in that order."""
    held = {p.key: value for p, value in zip(unchanged.positions, unchanged.values, strict=True)}
    if unchanged is not now:
        quantities = {p.key: p.quantity for p in unchanged.positions if not p.is_cash}
        for p, value in zip(now.positions, now.values, strict=True):
            if p.key in quantities:
                held[p.key] = _untraded_value(quantities[p.key], held[p.key], p.quantity, value)

    def untraded(book: Book) -> float:
        values = np.array([held.get(p.key, np.nan) for p in book.positions])
        return _es(book, np.where(np.isnan(values), book.values, values))

    first, last = _es(before, before.values), _es(now, now.values)
    moved, shifted = untraded(before), untraded(unchanged)
    steps = last - shifted, moved - first, shifted - moved
    return dict(
        zip(ES_CHANGES, steps if math.isfinite(sum(steps)) else [math.nan] * 3, strict=True)
    )
