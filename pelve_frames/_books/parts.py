"""A book's measures, and the weights of the scenarios that split them among its positions."""

import math

import numpy as np

from pelve_frames._books.scenarios import Book, rescaling
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import COUNT_ROUNDING, MEASURES, Floats
from pelve_frames._estimators.intervals import Interval
from pelve_frames._estimators.tail import Tail
from pelve_frames._forecasts.options import CONFIDENCE

TOTALS = (*MEASURES, "lower", "upper")


def _tail_size(count: int, eps: float) -> float:
    size = count * eps
    return round(size) if abs(size - round(size)) <= count * COUNT_ROUNDING else size


def _by_scenario(losses: Floats, by_rank: Floats) -> Floats:
    """Reorder weights by rank (largest loss first) by scenario. Tied losses get their mean."""
    _, groups, sizes = np.unique(-losses, return_inverse=True, return_counts=True)
    shared: Floats = np.add.reduceat(by_rank, sizes.cumsum() - sizes) / sizes
    return shared[groups]


def es_weights(losses: Floats, eps: float) -> Floats:
    """Return the weights whose product with the losses is ES. The boundary one is fractional."""
    size = _tail_size(losses.size, eps)
    return _by_scenario(losses, np.clip(size - np.arange(losses.size), 0, 1) / size)


def value_at_risk(losses: Floats, eps: float) -> float:
    """Return the empirical VaR for any `eps` up to 1; NaN if `eps` is NaN or infinite."""
    if not math.isfinite(eps):
        return math.nan
    return float(np.sort(losses)[::-1][min(int(_tail_size(losses.size, eps)), losses.size - 1)])


def var_weights(losses: Floats, eps: float) -> Floats:
    """Return triangular weights over √(n eps) ranks either side of VaR, scaled to give VaR."""
    size = _tail_size(losses.size, eps)
    rank = int(size)
    distances = np.abs(np.arange(losses.size) - rank)
    width = min(round(math.sqrt(size)), losses.size - 1 - rank)
    smooth = _by_scenario(losses, np.maximum(width + 1.0 - distances, 0) / (width + 1) ** 2)
    own = _by_scenario(losses, (distances == 0) * 1.0)
    var, mean = float(own @ losses), float(smooth @ losses)
    # Near a VaR of zero, var / mean could have any size or sign, so use VaR's own scenario.
    return smooth * (var / mean) if mean and 0.5 <= var / mean <= 2 else own


def totals(losses: Floats, eps: float) -> dict[str, float]:
    """The measures of `TOTALS`, NaN where unknown."""
    interval = Interval(Tail(eps, losses=True), CONFIDENCE, "serial", TOTALS)
    results = interval(losses, Spans.whole(losses.size), losses.size)
    return {name: float(result[0]) for name, result in zip(TOTALS, results, strict=True)}


def _leave_one_out(losses: Floats) -> Floats:
    """For each row, the sum of all others. Subtracting a huge row from the total would round."""
    others = np.zeros_like(losses)
    np.cumsum(losses[:-1], axis=0, out=others[1:])
    others[:-1] += np.cumsum(losses[:0:-1], axis=0)[::-1]
    return others


def pelves_without(book: Book) -> Floats:
    """For each covered position, the PELVE of the others on the same days."""
    options, others = book.options, _leave_one_out(book.raw_losses)
    if len(others) == 1:
        return np.array([np.nan])
    if options.model != "historical":
        others *= rescaling(_leave_one_out(book.daily_losses), options)
    edges = np.arange(len(others) + 1) * options.window_size
    tail = Tail(options.eps, losses=True, fields=("pelve",))
    return tail(others.ravel(), Spans.between(edges[:-1], edges[1:]), options.window_size)[0]
