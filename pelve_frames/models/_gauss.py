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
    owners: Integers | None = None,
    totals: Floats | None = None,
) -> Floats:
    """Add the integral over each piece to the entry of `totals` that owns it.

    `function` takes a row of points for each piece, and the pieces' owners. It must keep one sign,
    and be smooth within a piece. By default there is one total, which starts at 0.
    """
    owners = np.zeros(starts.size, np.int64) if owners is None else owners
    totals = np.zeros(1) if totals is None else totals
    size = totals.size

    def gauss(starts: Floats, widths: Floats, owners: Integers) -> Floats:
        points = starts[:, None] + widths[:, None] * (_NODES + 1) / 2
        return function(points, owners) @ _WEIGHTS * widths / 2

    def by_owner(owners: Integers, values: Floats) -> Floats:
        return np.bincount(owners, values, size).astype(float)

    pieces = gauss(starts, widths, owners)
    most_pieces = by_owner(owners, np.ones(owners.size)) + 50
    for _ in range(_MOST_HALVINGS):
        if not pieces.size:
            break
        starts, widths = np.append(starts, starts + widths / 2), np.tile(widths / 2, 2)
        owners = np.tile(owners, 2)
        halves = gauss(starts, widths, owners)
        change = np.tile(np.abs(halves.reshape(2, -1).sum(axis=0) - pieces), 2)
        rough = change > _TOLERANCE * np.abs(totals + by_owner(owners, halves))[owners]
        # If the number of pieces explodes, the remaining error is rounding noise.
        rough &= (by_owner(owners, rough.astype(float) / 2) <= most_pieces)[owners]
        totals = totals + by_owner(owners, np.where(rough, 0.0, halves))
        starts, widths, owners, pieces = starts[rough], widths[rough], owners[rough], halves[rough]
    return totals + by_owner(owners, pieces)
