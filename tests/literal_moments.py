"""Dual PELVE, range VaR and the higher orders, word for word, in exact fractions."""

from fractions import Fraction
from math import comb, inf

from literal import integral, is_enough, quantile_pieces, valid, value_at_risk


def _pieces(losses, eps, method, min_samples):
    losses = valid(losses)
    if not is_enough(losses, eps, method, min_samples):
        return None
    return quantile_pieces(losses, method)


def mean_power(losses, low, high, order, method, min_samples=1):
    """The mean of Q to a whole power over (low, high), by the antiderivative on each piece."""
    low, high = Fraction(str(low)), Fraction(str(high))
    if not (pieces := _pieces(losses, high, method, min_samples)):
        return None
    total = 0
    for left, right, top, bottom in pieces:
        start, end = max(left, low), min(right, high)
        if start < end and top == bottom:
            total += (end - start) * top**order
        elif start < end:
            slope = (bottom - top) / (right - left)
            first, last = top + slope * (start - left), top + slope * (end - left)
            total += (last ** (order + 1) - first ** (order + 1)) / (order + 1) / slope
    return float(total / (high - low))


def dual_pelve(losses, eps, method, min_samples=1):
    """Bisection on the definition."""
    eps = Fraction(str(eps))
    if not (pieces := _pieces(losses, eps, method, min_samples)):
        return None
    es = integral(pieces, eps) / eps
    low, high = Fraction(1), Fraction(4 * len(pieces) + 4)
    assert es <= value_at_risk(valid(losses), eps / high, method)
    while high - low > 1e-11:
        d = (low + high) / 2
        low, high = (low, d) if es <= value_at_risk(valid(losses), eps / d, method) else (d, high)
    return float(high)


def higher_order_shortfall(losses, eps, order, method):
    """The integral of n / eps (1 - u / eps)^(n - 1) Q(u), with the weight multiplied out."""
    eps, total = Fraction(str(eps)), 0
    for left, right, top, bottom in quantile_pieces(losses, method):
        end, slope = min(right, eps), (bottom - top) / (right - left)
        for k in range(order if left < eps else 0):
            level = (top - slope * left) * (end ** (k + 1) - left ** (k + 1)) / (k + 1)
            tilt = slope * (end ** (k + 2) - left ** (k + 2)) / (k + 2)
            total += comb(order - 1, k) * (-1 / eps) ** k * (level + tilt)
    return float(order / eps * total)


def _bisect(reached, low, high):
    """The least point at which `reached` holds, given that it does at `high`."""
    while high - low > 1e-12 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if reached(middle) else (middle, high)
    return high


def higher_order_pelve(losses, eps, order, method):
    """Bisection on the definition."""
    eps, losses = Fraction(str(eps)), valid(losses)
    var = value_at_risk(losses, eps, method)

    def reached(c):
        return higher_order_shortfall([x - var for x in losses], c * eps, order, method) <= 0

    if reached(1):
        return 1.0
    return float(_bisect(reached, Fraction(1), 1 / eps)) if reached(1 / eps) else inf


def equivalent_level(losses, eps, order, method):
    """Bisection on the definition. An even order is confined to the tails without gains."""
    eps, pieces = Fraction(str(eps)), quantile_pieces(valid(losses), method)
    var, widest = value_at_risk(valid(losses), eps, method), Fraction(1)
    if order % 2 == 0 and var < 0:
        return None
    if pieces[0][2] == var:
        return float(eps)
    if order % 2 == 0 and pieces[-1][3] < 0:
        left, right, top, bottom = next(piece for piece in pieces if piece[3] < 0)
        widest = left + (right - left) * top / (top - bottom) if top > 0 else left

    def reached(t):
        return mean_power(losses, 0, t, order, method) <= float(var**order)

    return float(_bisect(reached, eps, widest)) if reached(widest) else None
