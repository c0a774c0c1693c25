"""The definitions, word for word, in exact fractions. Nothing comes from the product."""

import math
from fractions import Fraction

import pytest


def quantile_pieces(losses, method):
    """Q as (left, right, value at left, value at right) over the unit interval."""
    x = sorted(map(Fraction, losses), reverse=True)
    n = len(x)
    if method != "smoothed":
        return [(Fraction(j, n), Fraction(j + 1, n), x[j], x[j]) for j in range(n)]
    return [(Fraction(j, n - 1), Fraction(j + 1, n - 1), x[j], x[j + 1]) for j in range(n - 1)]


def quantile(pieces, u):
    left, right, high, low = next((p for p in pieces if u < p[1]), pieces[-1])
    return high + (low - high) * (u - left) / (right - left)


def value_at_risk(losses, u, method):
    """Q(u) or, if corrected, the straight line between the losses beside the rank n u + 2/3."""
    if method != "corrected":
        return quantile(quantile_pieces(losses, method), u)
    x = sorted(map(Fraction, losses), reverse=True)
    rank = min(max(len(x) * Fraction(u) + Fraction(2, 3), 1), len(x))
    high, low = x[math.floor(rank) - 1], x[math.ceil(rank) - 1]
    return high + (low - high) * (rank - math.floor(rank))


def is_enough(losses, eps, method, min_samples=1):
    return len(losses) >= min_samples and len(losses) * eps >= (2 if method == "corrected" else 1)


def integral(pieces, t):
    total = 0
    for left, right, high, low in pieces:
        if left >= t:
            break
        end = min(right, t)
        total += (end - left) * (high + (low - high) * (end - left) / (right - left) / 2)
    return total


def valid(values):
    return [x for x in values if x is not None and not math.isnan(x)]


def tail(losses, eps, method="empirical", min_samples=1):
    """VaR, ES and PELVE; the root comes from bisection on the definition."""
    losses, eps = valid(losses), Fraction(str(eps))
    if not is_enough(losses, eps, method, min_samples):
        return None, None, None
    pieces = quantile_pieces(losses, method)
    var, es = value_at_risk(losses, eps, method), integral(pieces, eps) / eps
    if es <= var:
        return float(var), float(es), 1.0
    if integral(pieces, 1) > var:
        return float(var), float(es), math.inf
    low, high = Fraction(1), 1 / eps
    while high - low > 1e-11:
        c = (low + high) / 2
        low, high = (low, c) if integral(pieces, c * eps) / (c * eps) <= var else (c, high)
    return float(var), float(es), float(high)


def window(values, row, window_size):
    return values[max(0, row + 1 - window_size) : row + 1]


def close_to(expected, rel=1e-9, abs=0):
    """Like `pytest.approx` of a list, but None must meet None."""
    return [x if x is None else pytest.approx(x, rel=rel, abs=abs) for x in expected]
