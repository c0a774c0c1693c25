"""The adaptive model as the manual defines it, slowly and with no code of the package.

Nothing is updated in place that can be computed afresh: windows are filtered and sorted for each
forecast, the regression is solved from all its rows, and integrals and roots are scipy's.
"""

import math
from collections import defaultdict
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, stats

HALF = [0.0, *(2 ** (-k / 2) for k in range(20, 1, -1))]
KNOTS = np.array(HALF + [1 - u for u in reversed(HALF[:-1])])


class Day(NamedTuple):
    """A day that the filter used, or the last of its warm-up."""

    date: date
    loss: float
    surprise: float | None
    level: float
    long_run: float
    scale: float = math.nan
    loading: float = 0.0


def period(day):
    return (day - date(1970, 1, 1)).days // 28


def levels(rows):
    rows = [(day, loss) for day, loss in rows if loss is not None]
    moves = [i for i, (_, loss) in enumerate(rows) if loss][:20]
    if len(moves) < 20:
        return []
    level = long_run = np.mean(sorted(abs(rows[i][1]) for i in moves)[:-2])
    days, sizes = [Day(*rows[moves[-1]], None, level, long_run)], [0, 0]
    for i in range(moves[-1] + 1, len(rows)):
        day, loss = rows[i]
        if not any(earlier for _, earlier in rows[i - 5 : i + 1]):
            continue
        surprise = float(np.clip(loss / level, -5, 5))
        size = min(abs(loss), 5 * max(level, min(sizes[-2:])))
        long_run += max(0.002, 1 / (20 + len(days))) * (size - long_run)
        level = 0.96 * level + 0.03 * size + 0.01 * long_run
        long_run = min(long_run, 3 * level)
        sizes.append(abs(loss))
        days.append(Day(day, loss, surprise, level, long_run))
    return days


def with_scales(days, others):
    """`others` maps each date to the other series' surprises."""
    result = [day._replace(scale=day.level) for day in days[:1]]
    sign = size = panel = excess = loading = 0.0
    features, targets, products = np.zeros((len(days), 2)), np.zeros(len(days)), np.zeros((2, 2))
    for n, day in enumerate(days[1:], 1):
        z, peers = day.surprise, others[day.date]
        features[n - 1], targets[n - 1] = (sign, size), abs(z) - 1 - 0.7 * loading * panel
        weighted = features[:n].T * 0.999 ** np.arange(n)[::-1]
        ridge = weighted @ features[:n] + 100 * np.eye(2)
        slopes = np.linalg.solve(ridge, weighted @ targets[:n] + 100 * 0.1)
        sign, size = 0.85 * sign + 0.15 * z, 0.85 * size + 0.15 * (abs(z) - 1)
        panel = 0.8 * panel + 0.2 * sum(abs(other) - 1 for other in peers) / (len(peers) + 5)
        products = 0.998 * products + np.outer([z, sum(peers)], [z, sum(peers)])
        spread = math.sqrt(products[0, 0] * products[1, 1])
        loading = np.interp(products[0, 1] / spread, [0.1, 0.3], [0, 1]) if spread else 0.0
        excess = 0.98 * excess + 0.02 * np.clip(day.loss / result[-1].scale - 2, 0, 3)
        tilt = max(0.4, 1 + slopes @ (sign, size) + 0.7 * loading * panel)
        scale = day.level * tilt * (1 + excess) * (1 + 0.02 * max(z, 0))
        result.append(day._replace(scale=scale, loading=loading))
    return result


def filtered(panel):
    """`panel` maps names to lists of (date, loss)."""
    plain = {name: levels(rows) for name, rows in panel.items()}
    result = {}
    for name, days in plain.items():
        others = defaultdict(list)
        for other in sorted(plain.keys() - {name}):
            for day in plain[other][1:]:
                others[day.date].append(day.surprise)
        result[name] = with_scales(days, others)
    return result


def scale_ahead(day, horizon):
    tilt, swing = day.scale - day.level, day.level - day.long_run
    path = [day.long_run + 0.99**k * swing + 0.95**k * tilt for k in range(horizon)]
    return sum(path) / math.sqrt(horizon)


def upper_half(residuals, horizon, median):
    x, n = sorted(residuals, reverse=True), len(residuals)
    points = max(5, min(5 * horizon, n // 10))
    limit = 2 * x[min(horizon, points)] - median
    excess = np.mean(np.minimum(x[:points], limit)) - x[points]
    values = []
    for u in [HALF[1] / math.e**2, *HALF[1:]]:
        if u * (n + 1) < points + 1:
            values.append(x[points] + excess * math.log((points + 1) / (n + 1) / u))
        else:
            values.append(np.quantile(x, 1 - u, method="weibull"))
    return values


class Shape(NamedTuple):
    values: np.ndarray
    count: int
    loading: float
    is_peer: bool


def own_shape(days, now, horizon):
    days = [day for day in days if period(day.date) < now]
    residuals = [
        sum(day.loss for day in days[i + 1 : i + 1 + horizon]) / scale_ahead(days[i], horizon)
        for i in range(1, len(days) - horizon)
        if period(days[i].date) >= now - 65
    ]
    if len(residuals) < 60:
        return None
    x = np.sort(np.clip(residuals, -50, 50))
    gains = upper_half(-x, horizon, -x[x.size // 2])
    values = upper_half(x, horizon, x[(x.size - 1) // 2]) + [-gain for gain in gains[-2::-1]]
    is_peer = x.size >= 250 and period(days[-1].date) == now - 1
    return Shape(np.array(values), x.size, days[-1].loading, is_peer)


def distance(values, centre):
    slopes = np.gradient(centre, KNOTS)
    terms = zip(KNOTS, values - centre, slopes, strict=True)
    return np.mean([(gap / s) ** 2 / (u * (1 - u)) for u, gap, s in terms if 0.003 < u < 0.997])


def tail_weight(values):
    outer, inner = (np.ptp(np.interp([u, 1 - u], KNOTS, values)) for u in (2**-6.5, 0.25))
    return math.log(outer / inner)


def shrunk(series, name, now, horizon):
    """The series' own shape, the shrunk values, and the residuals that those are worth."""
    shapes = {other: own_shape(days, now, horizon) for other, days in series.items()}
    own, peers = shapes[name], [shape for shape in shapes.values() if shape and shape.is_peer]
    if own is None:
        return None, None, 0
    if len(peers) < 5:
        return own, own.values, own.count
    overlap, typical = (horizon + 1) / 2, np.median([peer.loading for peer in peers])

    def kinship(shape):
        return min(1, 1 + shape.loading - typical)

    centre = sum(kinship(peer) * peer.values for peer in peers) / sum(map(kinship, peers))
    between = np.median([distance(peer.values, centre) - overlap / peer.count for peer in peers])
    expected = overlap / own.count + max(between, 1 / 4000)
    expected += overlap / sum(kinship(peer) * peer.count for peer in peers)
    gap = max(
        distance(own.values, centre), (tail_weight(own.values) - tail_weight(centre)) ** 2 / 8
    )
    likeness = min(1, 3 * expected / gap) ** 2
    weight = kinship(own) * likeness * overlap / own.count / expected
    return own, weight * centre + (1 - weight) * own.values, own.count / (1 - weight)


def integral(function, end, *breaks):
    points = [u for u in (*KNOTS, *breaks) if 0 < u < end]
    return integrate.quad(function, 0, end, points=points, limit=200)[0]


def measures(values, eps):
    """The standard deviation, VaR, ES, PELVE, VaR at its tail, and the influence's variance."""

    def quantile(u):
        return np.interp(u, KNOTS, values)

    def variance(function, *breaks):
        mean = integral(function, 1, *breaks)
        return integral(lambda u: (function(u) - mean) ** 2, 1, *breaks)

    v = quantile(eps)
    c = optimize.brentq(lambda t: integral(quantile, t) / t - v, eps, 1, xtol=1e-14) / eps
    q = quantile(c * eps)
    sparsity = (quantile(eps / 1.5) - quantile(eps * 1.5)) / math.log(1.5**2) / eps

    def influence(u):
        return (max(quantile(u) - q, 0) / eps - c * (u < eps) * sparsity) / (v - q)

    deviation, es = math.sqrt(variance(quantile)), integral(quantile, eps) / eps
    return deviation, v, es, c, q, variance(influence, eps, c * eps)


def forecast(series, name, day, eps, horizon):
    """The seven columns of `pf.forecast`, from the result of `filtered`."""
    overlap = (horizon + 1) / 2
    own, values, worth = shrunk(series, name, period(day), horizon)
    if worth < max(250, overlap / eps):
        return (None,) * 7
    if horizon > 1:
        daily = shrunk(series, name, period(day), 1)[1]
        weight = 2 / 3 * min(1, 2 * overlap / own.count / distance(values, daily)) ** 2
        values = weight * daily + (1 - weight) * values
    scale = scale_ahead([past for past in series[name] if past.date <= day][-1], horizon)
    deviation, var, es, pelve, pelve_var, variance = measures(values, eps)
    error = math.sqrt(variance * overlap / own.count) / (pelve - 1)
    above_one = measures(own.values, eps)[3] - 1
    lower, upper = 1 + above_one * np.exp(stats.norm.ppf([0.025, 0.975]) * error)
    interval = min(lower, pelve), max(min(upper, 1 / eps), pelve)
    return deviation * scale, var * scale, es * scale, pelve, pelve_var * scale, *interval
