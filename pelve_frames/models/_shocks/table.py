"""Any model's VaR as polynomials in the log odds of the tail probability, fitted once.

A convolution inverts VaR at millions of losses, and a user's model may be slow and scalar.
"""

import math
import warnings

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit, logit

from pelve_frames._core.types import Floats
from pelve_frames.models._model import TailModel
from pelve_frames.models._numerics import newton_step
from pelve_frames.models._shocks.laws import Law

_DEGREE = 12
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, _DEGREE - k)) for k in range(_DEGREE + 1)]
)
_TOLERANCE = 1e-11
_MOST_CELLS = 20_000
# Values of log((1 - u) / u), for tail probabilities u from 1 - 2e-15 down to 1e-130.
_EDGES = np.arange(-34.0, 301.0, 2.0)
# Every model must give a VaR down to this tail probability. Below it, the table may end early.
_REQUIRED_PROB = 1e-14
_LARGEST_LOSS = 1e280
# This many polynomials stay in the processor's cache.
_BATCH = 4096


def _probe(model: TailModel, prob: float) -> float:
    """VaR, or NaN at a tiny probability where the model fails or warns that it may have."""
    if prob > _REQUIRED_PROB:
        return model.value_at_risk(prob)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            loss = model.value_at_risk(prob)
        except (ArithmeticError, ValueError):
            return math.nan
    return math.nan if caught else loss


def _usable_edges(model: TailModel, name: str) -> Floats:
    """The edges up to the last with a VaR. A model that uses `ppf(1 - eps)` stops at 1e-16."""
    losses: list[float] = []
    for prob in expit(-_EDGES).tolist():
        loss = _probe(model, prob)
        falls = bool(losses) and loss < losses[-1] - 1e-9 * (abs(loss) + abs(losses[0]))
        if abs(loss) < _LARGEST_LOSS and not falls:
            losses.append(loss)
        elif prob <= _REQUIRED_PROB:
            break
        elif falls:
            raise ValueError(
                f"the VaR of `{name}` rises with `eps`; "
                "`eps` is the tail probability, not the confidence level"
            )
        else:
            raise ValueError(
                f"the VaR of `{name}` at {prob:.15g} is {loss}; "
                f"it must be finite at every level from {_REQUIRED_PROB:g} to just below 1"
            )
    return _EDGES[: len(losses)]


def _fit(model: TailModel, name: str) -> tuple[Floats, Floats, Floats]:
    """Each cell's start, width and losses at the nodes. Cells are halved around kinks and jumps."""
    starts = _usable_edges(model, name)[:-1]
    widths = np.full(starts.size, _EDGES[1] - _EDGES[0])
    spread = model.value_at_risk(0.25) - model.value_at_risk(0.75)
    cells, count = [], 0
    while starts.size:
        count += starts.size
        odds = starts[:, None] + widths[:, None] * (_NODES + 1) / 2
        with np.errstate(all="ignore"):
            losses = np.array(model._quantiles(expit(-odds).ravel()), float).reshape(odds.shape)
        if count > _MOST_CELLS or not np.isfinite(losses).all():
            raise ValueError(
                f"the VaR of `{name}` has gaps, noise or too many steps to integrate; "
                "pass a large sample of it through `from_sample`"
            )
        rise = losses[:, -1] - losses[:, 0]
        error = np.abs((losses - losses[:, :1]) @ _TO_SERIES[:, -3:]).max(axis=1)
        # Allow for the rounding of u near 1, and near 0 too, since a model may compute 1 - u.
        rounding = np.minimum(1, 4e-16 / expit(-np.abs(odds).max(axis=1)) / widths)
        fits = error <= _TOLERANCE * (np.abs(losses).max(axis=1) + spread) + rise * rounding
        done = fits | (widths < 1e-13 * np.abs(starts))
        cells.append((starts[done], widths[done], losses[done]))
        starts, widths = starts[~done], widths[~done] / 2
        starts, widths = np.append(starts, starts + widths), np.tile(widths, 2)
    starts, widths, losses = (np.concatenate(part) for part in zip(*cells, strict=True))
    order = starts.argsort()
    return starts[order], widths[order], losses[order]


class Table(Law):
    """`factor` times the loss of a model that is not a sample."""

    def __init__(self, model: TailModel, name: str, factor: float) -> None:
        self._starts, self._widths, losses = _fit(model, name)
        self._edges = factor * np.maximum.accumulate(np.append(losses[:, 0], losses[-1, -1]))
        # Heights above each cell's first loss, so that a constant VaR stays exactly flat.
        self._powers = ((factor * (losses - losses[:, :1])) @ _TO_SERIES @ _TO_POWERS).T.copy()
        self._end = self._starts[-1] + self._widths[-1]
        self.probs = expit(-np.append(self._starts, self._end))[::-1]
        self.knots = self._edges[::-1]
        self.floor = float(self.probs[0])

    def quantiles(self, probs: Floats) -> Floats:
        odds = np.clip(-logit(np.minimum(probs, 1)), self._starts[0], self._end)
        cell = np.searchsorted(self._starts, odds, "right") - 1
        place = 2 * (odds - self._starts[cell]) / self._widths[cell] - 1
        height, _ = _height_and_slope(self._powers.take(cell, 1), place)
        return np.clip(self._edges[cell] + height, self._edges[cell], self._edges[cell + 1])

    def survival(self, losses: Floats) -> Floats:
        cell = np.searchsorted(self._edges, losses, "right") - 1
        probs = (cell < 0).astype(np.float64)
        inside = (cell >= 0) & (cell < self._starts.size)
        cell = cell[inside]
        base, top = self._edges[cell], self._edges[cell + 1]
        target, rise, place = losses[inside] - base, top - base, np.empty(cell.size)
        for start in range(0, cell.size, _BATCH):
            part = slice(start, start + _BATCH)
            place[part] = _solve(self._powers.take(cell[part], 1), target[part], rise[part])
        probs[inside] = expit(-self._starts[cell] - self._widths[cell] * (place + 1) / 2)
        return probs


def _height_and_slope(powers: Floats, place: Floats) -> tuple[Floats, Floats]:
    height, slope = powers[-1].copy(), np.zeros(place.size)
    for coefficient in powers[-2::-1]:
        slope *= place
        slope += height
        height *= place
        height += coefficient
    return height, slope


def _solve(powers: Floats, target: Floats, rise: Floats) -> Floats:
    """Where in [-1, 1] each polynomial reaches its target: Newton's steps within a bracket."""
    place = 2 * target / rise - 1
    found, pending = place.copy(), np.arange(place.size)
    low, high = np.full(place.size, -1.0), np.ones(place.size)
    for _ in range(60):
        height, slope = _height_and_slope(powers, place)
        step, bracketed, low, high = newton_step(place, height - target, slope, low, high)
        # Newton's method converges quadratically, so a step of 1e-7 leaves an error near 1e-14.
        moving = np.abs(step - place) > np.where(bracketed, 1e-7, 1e-13)
        found[pending] = place = step
        if not moving.any():
            break
        if 2 * moving.sum() < moving.size:  # go on with the unfinished roots only
            powers, target, pending = powers.compress(moving, 1), target[moving], pending[moving]
            place, low, high = place[moving], low[moving], high[moving]
    return found
