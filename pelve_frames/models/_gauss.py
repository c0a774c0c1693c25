"""Many integrals over thousands of pieces at once, which scipy would take one at a time."""

from collections.abc import Callable

import numpy as np

from pelve_frames._core.types import Floats, Integers

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_TOLERANCE = 1e-12
_MOST_HALVINGS = 40


def add_pieces(
    function: Callable[[Floats, Integers], Floats],
    starts: Floats,
    widths: Floats,
    owners: Integers,
    totals: Floats,
) -> Floats:
    """Add the integral over each piece to the entry of `totals` that owns it.

    `function` takes a row of points for each piece, and the pieces' owners. It must keep one sign,
    and be smooth within a piece.
    """

    def gauss(starts: Floats, widths: Floats, owners: Integers) -> Floats:
        points = starts[:, None] + widths[:, None] * (_NODES + 1) / 2
        return function(points, owners) @ _WEIGHTS * widths / 2

    def by_owner(values: Floats) -> Floats:
        return np.bincount(owners, values, totals.size).astype(float)

    pieces = gauss(starts, widths, owners)
    most_pieces = by_owner(np.ones(owners.size)) + 50
    for _ in range(_MOST_HALVINGS):
        if not pieces.size:
            break
        starts, widths = np.append(starts, starts + widths / 2), np.tile(widths / 2, 2)
        owners = np.tile(owners, 2)
        halves = gauss(starts, widths, owners)
        change = np.tile(np.abs(halves.reshape(2, -1).sum(axis=0) - pieces), 2)
        rough = change > _TOLERANCE * np.abs(totals + by_owner(halves))[owners]
        # If the number of pieces explodes, the remaining error is rounding noise.
        rough &= (by_owner(rough.astype(float) / 2) <= most_pieces)[owners]
        totals = totals + by_owner(np.where(rough, 0.0, halves))
        starts, widths, owners, pieces = starts[rough], widths[rough], owners[rough], halves[rough]
    return totals + by_owner(pieces)


def sum_pieces(function: Callable[[Floats], Floats], knots: Floats) -> float:
    """Return the integral over the rising `knots` of a function that is smooth between them.

    `_numerics.integrate` hunts for jumps instead, and gives up on a VaR with thousands of steps.
    """
    owners = np.zeros(knots.size - 1, np.int64)
    total = add_pieces(lambda x, _: function(x), knots[:-1], np.diff(knots), owners, np.zeros(1))
    return float(total[0])
