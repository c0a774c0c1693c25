"""Integrals over thousands of pieces at once, which scipy would take one at a time."""

from collections.abc import Callable

import numpy as np

from pelve_frames._core.types import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_TOLERANCE = 1e-12
_MOST_HALVINGS = 40


def integrate(function: Callable[[Floats], Floats], knots: Floats) -> float:
    """The integral over the range of `knots` of a function >= 0 that is smooth between them."""

    def gauss(starts: Floats, widths: Floats) -> Floats:
        points = starts[:, None] + widths[:, None] * (_NODES + 1) / 2
        return function(points.ravel()).reshape(points.shape) @ _WEIGHTS * widths / 2

    knots = np.unique(knots)
    starts, widths = knots[:-1], np.diff(knots)
    pieces, settled = gauss(starts, widths), 0.0
    for _ in range(_MOST_HALVINGS):
        # Stop if no piece is left, or if their number explodes, which means that the remaining
        # error is rounding noise.
        if not 0 < pieces.size <= 2 * knots.size + 1000:
            break
        starts, widths = np.append(starts, starts + widths / 2), np.tile(widths / 2, 2)
        halves = gauss(starts, widths)
        change = np.abs(halves.reshape(2, -1).sum(axis=0) - pieces)
        rough = np.tile(change > _TOLERANCE * (settled + halves.sum()), 2)
        settled += halves[~rough].sum()
        starts, widths, pieces = starts[rough], widths[rough], halves[rough]
    return float(settled + pieces.sum())
