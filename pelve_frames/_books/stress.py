"""The 12 months of history in which today's positions would have had the highest ES."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pelve_frames._backtests.stress_windows import worst_so_far
from pelve_frames._books.market import PricesAndRates
from pelve_frames._books.moves import LEAST_PRICED_SHARE, Moves, book_days, simple_returns
from pelve_frames._books.scenarios import Book
from pelve_frames._core.checks import least_samples
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import DAY, Booleans, Integers
from pelve_frames._estimators.tail import rolling_measures

# A period counts if it covers this share of the gross value that the best-covered one does.
_LEAST_SHARE = 0.75


def _window_counts(marked: Booleans, days: int) -> Integers:
    sums = np.pad(marked.cumsum(axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    return np.asarray(sums[:, days:] - sums[:, :-days])


def stressed_book(book: Book, market: PricesAndRates) -> tuple[Book, list[str]]:
    """The book on its worst days, and a note on the search. Of equal periods, the last is taken."""
    days = book_days(book.positions, market, book.currency, book.date, None)
    days = days if days.size else book.moves.days
    year, eps = np.count_nonzero(days > days[-1] - 365 * DAY), book.options.eps
    if days.size < year + book.options.horizon:
        raise ValueError(f"`stressed` needs over 12 months of prices, but they start on {days[0]}")
    if year < least_samples(eps):
        raise ValueError(
            f"12 months of {year} days hold no loss in a tail of eps={eps:g}; use a larger `eps`"
        )
    options = replace(book.options, window_size=int(year))
    moves = Moves.of(book.positions, market, book.currency, days)
    growth, span, values = moves.growth, options.days, np.nan_to_num(book.values)
    # By position and the period's first day.
    covered = _window_counts(growth > 0, span) == span
    covered &= _window_counts(moves.priced, span) >= LEAST_PRICED_SHARE * span
    gross = np.abs(values * [not p.is_cash for p in book.positions]) @ covered
    counts = gross >= _LEAST_SHARE * gross.max()

    es = np.full(counts.size, -np.inf)
    changes = np.flatnonzero((covered[:, 1:] != covered[:, :-1]).any(axis=0)) + 1
    rolling = EstimationOptions(options.window_size, None, eps, "empirical")
    for first, end in pairwise([0, *changes, counts.size]):
        if counts[first]:
            rows = covered[:, first]
            returns = simple_returns(growth[rows, first : end + span - 1], options.horizon)
            measures = rolling_measures(-values[rows] @ returns, rolling, ("expected_shortfall",))
            es[first:end] = measures["expected_shortfall"][options.window_size - 1 :]
    worst = int(worst_so_far(es)[-1])
    searched = f"The worst 12 months were sought from {days[counts.argmax() + 1]} on"
    if counts.argmax():
        searched += "; before that, too little of the book has prices"
    return book.with_moves(moves.between(worst, worst + span), market, options), [f"{searched}."]
