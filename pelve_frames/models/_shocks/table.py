"""Any model's VaR as polynomials in the log odds of the tail probability, fitted once.

A convolution inverts VaR at millions of losses, and a user's model may be slow and scalar.
"""

import math
import warnings
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from pelve_frames._core.types import Floats
from pelve_frames.models._functions.expected_shortfall import FromExpectedShortfall
from pelve_frames.models._functions.reading import LARGEST_TRUSTED, takes_from_one
from pelve_frames.models._model import TailModel
from pelve_frames.models._piecewise import Piecewise, chebyshev_basis, fit, horner, solve
from pelve_frames.models._shocks.laws import Atoms, Continuous

_NODES, _TO_SERIES, _TO_POWERS = chebyshev_basis(12)
_MOST_CELLS, _MOST_HALVINGS = 30_000, 55
# Values of log((1 - u) / u), for tail probabilities u from 1 - 2e-15 down to 1e-130.
_EDGES = np.arange(-34.0, 301.0, 2.0)
# Every model must give a VaR down to this tail probability. Below it, the table may end early.
_REQUIRED_PROB = 1e-14
_LARGEST_LOSS = 1e280


def _probe(model: TailModel, prob: float) -> float:
    """VaR, or NaN at a tiny probability where the model fails or warns that it may have."""
    if prob > _REQUIRED_PROB:
        return model._quantile(prob)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            loss = model._quantile(prob)
        except (ArithmeticError, ValueError):
            return math.nan
    return math.nan if caught else loss


def _usable_edges(model: TailModel, name: str) -> Floats:
    """The edges up to the last with a VaR. A model that uses `ppf(1 - eps)` stops at 1e-16."""
    losses: list[float] = []
    for prob in expit(-_EDGES).tolist():
        loss = _probe(model, prob)
        falls = bool(losses) and loss < losses[-1] - 1e-9 * (abs(loss) + abs(losses[0]))
        if abs(loss) < (_LARGEST_LOSS if prob > _REQUIRED_PROB else LARGEST_TRUSTED) and not falls:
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


def _fit(model: TailModel, name: str, tolerance: float) -> tuple[Floats, Floats, Floats]:
    """Each cell's start, width and losses at the nodes. Cells are halved around kinks and jumps."""
    starts = _usable_edges(model, name)[:-1]
    widths = np.full(starts.size, _EDGES[1] - _EDGES[0])
    spread = model.value_at_risk(0.25) - model.value_at_risk(0.75)
    is_blurred = takes_from_one(model._quantiles)
    cells, count = [], 0
    for _ in range(_MOST_HALVINGS):
        if not starts.size:
            break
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
        # A jump in the far tail may be a rare disaster, so it is followed unless there are many.
        if not is_blurred and count < _MOST_CELLS / 2.5:
            rounding[starts > 0] = 0
        fits = error <= tolerance * (np.abs(losses).max(axis=1) + spread) + rise * rounding
        if isinstance(model, FromExpectedShortfall) and not fits.all():
            fits[~fits] = error[~fits] <= model.noise(expit(-odds[~fits]))
        done = fits | (widths < 1e-13 * np.maximum(np.abs(starts), 0.01))
        cells.append((starts[done], widths[done], losses[done]))
        starts, widths = starts[~done], widths[~done] / 2
        starts, widths = np.append(starts, starts + widths), np.tile(widths, 2)
    starts, widths, losses = (np.concatenate(part) for part in zip(*cells, strict=True))
    order = starts.argsort()
    return starts[order], widths[order], losses[order]


class Table(Continuous):
    """`factor` times the loss of a model that is not a sample. Its coordinate is the log odds."""

    def __init__(self, model: TailModel, name: str, factor: float, tolerance: float) -> None:
        self.tolerance = tolerance
        starts, self._widths, losses = _fit(model, name, tolerance)
        self._grid = np.append(starts, starts[-1] + self._widths[-1])
        self._edges = factor * np.maximum.accumulate(np.append(losses[:, 0], losses[-1, -1]))
        # Heights above each cell's first loss, so that a constant VaR stays exactly flat.
        self._powers = ((factor * (losses - losses[:, :1])) @ _TO_SERIES @ _TO_POWERS).T.copy()
        self.knots = self._edges[::-1]
        self.floor = float(expit(-self._grid[-1]))

    @cached_property
    def tail(self) -> Piecewise:
        """The inverse is fitted too, since solving for it takes ten times as long as reading it."""

        def tolerance(_: Floats, probs: Floats, __: Floats) -> Floats:
            return self.tolerance / 10 * probs[:, 0] + self.floor

        edges = np.unique(np.append(self._edges, np.nextafter(self._edges[-1], np.inf)))
        return fit(self._solved, edges, tolerance, degree=9, most_halvings=10_000)

    def _solved(self, losses: Floats) -> Floats:
        """The probability of exceeding each loss."""
        cell = np.searchsorted(self._edges, losses, "right") - 1
        probs, inside = np.zeros(losses.size), cell < self._widths.size
        cell = cell[inside]
        base, top = self._edges[cell], self._edges[cell + 1]
        place = solve(self._powers.take(cell, 1), losses[inside] - base, top - base)
        probs[inside] = expit(-self._grid[cell] - self._widths[cell] * (place + 1) / 2)
        return probs

    def as_atoms(self) -> Atoms | None:
        """The same law, if VaR moves only in steps."""
        masses, sloping = self._masses(self._grid[None])[0], np.diff(self._edges) > 0
        # Rounding hides where a step is: close to 1, and near 0 if the model computes 1 - u.
        hidden = (masses < 1e-14) & ((self._grid[1:] < 0) | (self.floor > 1e-20))
        if (sloping & (self._widths > 1e-9) & ~hidden).any():
            return None
        return Atoms(self._edges[:-1], masses)

    def quantiles(self, probs: Floats) -> Floats:
        return self._losses(self._odds(probs))

    def _odds(self, probs: Floats) -> Floats:
        return np.asarray(np.clip(-logit(np.minimum(probs, 1)), self._grid[0], self._grid[-1]))

    def _coordinates(self, losses: Floats) -> Floats:
        return self._odds(self.survival(losses))

    def _losses(self, coordinates: Floats) -> Floats:
        cell = np.searchsorted(self._grid[1:-1], coordinates, "right")
        place = 2 * (coordinates - self._grid.take(cell)) / self._widths.take(cell) - 1
        base = self._edges.take(cell)
        return np.clip(base + horner(self._powers, cell, place), base, self._edges[1:].take(cell))

    def _density(self, coordinates: Floats) -> Floats:
        odds: Floats = np.exp(-coordinates)
        return odds / (1 + odds) ** 2

    def _masses(self, cuts: Floats) -> Floats:
        return np.asarray(expit(-cuts[:, :-1]) * expit(cuts[:, 1:]) * -np.expm1(-np.diff(cuts)))
