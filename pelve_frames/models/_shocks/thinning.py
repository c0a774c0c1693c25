"""A few thousand weighted losses that stand in for a large sample."""

import numpy as np
from scipy.special import expit, logit

from pelve_frames.models._shocks.laws import Atoms, Polyline

# A block of neighbouring losses holds at most this share of the probability beyond it.
_FINEST = 1 / 128


def _as_atoms(law: Polyline) -> Atoms:
    """Gauss's two points for each straight piece. The pieces near the ends are cut finer."""
    pieces = law.knots.size - 1
    edge = logit(1 / (pieces + 1))
    odds = np.append(np.arange(edge - 12, edge, 4 * _FINEST), np.arange(edge, -edge, _FINEST))
    cuts = np.union1d(np.linspace(0, 1, pieces + 1), expit(odds))
    masses = np.diff(cuts)
    probs = cuts[:-1] + masses * (1 + np.array([[-1], [1]]) / np.sqrt(3)) / 2
    return Atoms(law.quantiles(probs.ravel()), np.tile(masses, 2))


def thinned(law: Atoms | Polyline, most: int = 4000) -> Atoms:
    """At most about `most` losses. Each block becomes the two that keep its first three moments."""
    if isinstance(law, Polyline):
        law = _as_atoms(law)
    if law.knots.size <= min(most, 1000):
        return law
    odds, share = logit(np.cumsum(law.weights) - law.weights / 2), _FINEST
    while True:
        block = np.unique(np.floor(odds / share), return_inverse=True)[1]
        sizes = np.bincount(block)
        if np.minimum(sizes, 2).sum() <= most:
            break
        share *= 1.25
    merged = sizes[block] > 2
    losses, weights = law.knots[merged], law.weights[merged]
    block = np.unique(block[merged], return_inverse=True)[1]
    mass = np.bincount(block, weights)
    mean = np.bincount(block, weights * losses) / mass
    deviation = np.sqrt(np.bincount(block, weights * (losses - mean[block]) ** 2) / mass)
    skew = np.bincount(block, weights * ((losses - mean[block]) / deviation[block]) ** 3) / mass
    above = skew / 2 + np.sqrt(1 + skew**2 / 4)
    return Atoms(
        np.concatenate([law.knots[~merged], mean + deviation * above, mean - deviation / above]),
        np.concatenate([law.weights[~merged], mass / (1 + above**2), mass / (1 + above**-2)]),
    )
