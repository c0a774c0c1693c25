"""Shrink each series' shape toward its peers', by empirical Bayes.

Distances between shapes are in units in which the sampling variance of a shape from n independent
residuals is 1 / n. So a variance between series of 1 / m makes the peers worth m residuals.
"""

import numpy as np

from pelve_frames._core.types import Booleans, Floats

_HALF = np.append(0.0, 2.0 ** (-np.arange(20, 1, -1) / 2))
# The tail probabilities at which a shape is known: each √2 times the last, and mirrored at a half.
KNOTS = np.append(_HALF, 1 - _HALF[-2::-1])

# The residuals that a series needs to stand alone, or to be a peer.
ENOUGH_RESIDUALS = 250
_LEAST_PEERS = 5
# However alike the series look, the peers are worth at most this many of a series' own residuals.
_MOST_BORROWED = 2000
# A series at more than this many times the expected squared distance is unlike its peers.
_UNLIKE = 2.0
# Further out, a shape is mostly extrapolated.
_COMPARED = np.minimum(KNOTS, 1 - KNOTS) > 0.003


def _distances(shapes: Floats, centre: Floats) -> Floats:
    """Mean squared gaps. A sample quantile at u has the variance u (1 - u) Q'(u)² / n."""
    variances = (KNOTS * (1 - KNOTS) * np.gradient(centre, KNOTS) ** 2)[_COMPARED]
    squares = (shapes - centre)[:, _COMPARED] ** 2
    # Where the peers' Q is flat there is no sampling noise, and any gap is a real one.
    distances: Floats = (squares / np.maximum(variances, 1e-12)).mean(axis=1)
    return distances


def shrunk(
    shapes: Floats, counts: Floats, loadings: Floats, current: Booleans, overlap: float
) -> tuple[Floats, Floats]:
    """One period's shapes after shrinking, and the number of residuals that each is then worth.

    It takes `overlap` residuals to be worth one independent one.
    """
    peers = current & (counts >= ENOUGH_RESIDUALS)
    if peers.sum() < _LEAST_PEERS:
        return shapes, counts
    # Where most series move together, one that does not is of another kind, whatever its shape.
    kinship = np.minimum(1.0, 1.0 + loadings - np.median(loadings[peers]))
    centre = np.average(shapes[peers], axis=0, weights=kinship[peers])
    distances, noise = _distances(shapes, centre), overlap / counts
    between = max(float(np.median((distances - noise)[peers])), 1 / _MOST_BORROWED)
    expected = noise + between + overlap / (counts * kinship)[peers].sum()
    likeness = _UNLIKE * expected / np.maximum(distances, _UNLIKE * expected)
    weights = kinship * likeness**2 * noise / expected
    return shapes + weights[:, None] * (centre - shapes), counts / (1 - weights)
