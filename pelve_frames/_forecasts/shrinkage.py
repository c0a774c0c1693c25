"""Shrink each series' shape toward its peers', by empirical Bayes.

Distances between shapes are in units in which the sampling variance of a shape from n independent
residuals is 1 / n. So a variance between series of 1 / m makes the peers worth m residuals.
"""

import numpy as np

from pelve_frames._core.types import Booleans, Floats

_HALF = np.append(0.0, 2.0 ** (-np.arange(20, 1, -1) / 2))
# The tail probabilities at which a shape is known: each √2 times the last, and mirrored at a half.
KNOTS = np.append(_HALF, 1 - _HALF[-2::-1])

# The residuals that a series needs for a forecast without peers, or to count as a peer.
ENOUGH_RESIDUALS = 250
_LEAST_PEERS = 5
# However alike the series look, the peers are worth at most this many of a series' own residuals.
_MOST_BORROWED = 4000
# Beyond these multiples of the expected distance, a shape is unlike its peers' or its daily one.
_UNLIKE_PEERS, _UNLIKE_DAILY = 3.0, 2.0
# The knots nearest to 1% and 25%, and the divisor that makes a gap in tail weight a distance.
_OUTER, _INNER, _TAIL_WEIGHT_VARIANCE = 8, 17, 8.0
# The daily shape's weight for a longer horizon, of which five years hold few separate periods.
_DAILY_WEIGHT = 2 / 3
# Only these knots count in a distance: beyond 0.3%, a shape is mostly extrapolated.
_COMPARED = np.minimum(KNOTS, 1 - KNOTS) > 0.003


def _distances(shapes: Floats, centre: Floats) -> Floats:
    """Return each shape's mean squared gap to `centre`, over the variance u (1 - u) Q'(u)²."""
    variances = (KNOTS * (1 - KNOTS) * np.gradient(centre, KNOTS, axis=-1) ** 2)[..., _COMPARED]
    squares = (shapes - centre)[:, _COMPARED] ** 2
    # Where the peers' Q is flat there is no sampling noise, and any gap is a real one.
    distances: Floats = (squares / np.maximum(variances, 1e-12)).mean(axis=1)
    return distances


def _tail_weights(shapes: Floats) -> Floats:
    """The log of the 98% range over the interquartile range.

    It pools both tails and ignores the scale, so it tells thin tails from fat with fewer residuals.
    """
    outer, inner = (shapes[..., k] - shapes[..., -1 - k] for k in (_OUTER, _INNER))
    weights: Floats = np.log(np.maximum(outer, 1e-6) / np.maximum(inner, 1e-6))
    return weights


def _similarity(distances: Floats, limits: Floats) -> Floats:
    """Return a weight that is 1 for a distance up to its limit, and falls quickly beyond."""
    return (limits / np.maximum(distances, limits)) ** 2


def toward_daily(shapes: Floats, daily: Floats, samples: Floats) -> Floats:
    """Shapes of several days' losses, shrunk toward the same series' shapes of one day's.

    A series whose returns trend or reverse keeps its own. `samples` counts independent residuals.
    """
    weights = _DAILY_WEIGHT * _similarity(_distances(shapes, daily), _UNLIKE_DAILY / samples)
    return shapes + weights[:, None] * (daily - shapes)


def toward_peers(
    shapes: Floats, counts: Floats, loadings: Floats, current: Booleans, overlap: float
) -> tuple[Floats, Floats]:
    """Return one period's shrunk shapes, and their effective sample sizes.

    `overlap` residuals count as one independent residual.
    """
    peers = current & (counts >= ENOUGH_RESIDUALS)
    if peers.sum() < _LEAST_PEERS:
        return shapes, counts
    # Shrink less where a series loads less on the common factor than the median peer does.
    comovement = np.minimum(1.0, 1.0 + loadings - np.median(loadings[peers]))
    centre = np.average(shapes[peers], axis=0, weights=comovement[peers])
    distances, noise = _distances(shapes, centre), overlap / counts
    between = max(float(np.median((distances - noise)[peers])), 1 / _MOST_BORROWED)
    expected = noise + between + overlap / (counts * comovement)[peers].sum()
    tail_gaps = (_tail_weights(shapes) - _tail_weights(centre)) ** 2 / _TAIL_WEIGHT_VARIANCE
    similarity = _similarity(np.maximum(distances, tail_gaps), _UNLIKE_PEERS * expected)
    weights = comovement * similarity * noise / expected
    return shapes + weights[:, None] * (centre - shapes), counts / (1 - weights)
