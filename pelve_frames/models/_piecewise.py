"""A non-increasing function, such as VaR or a tail probability, as a polynomial on each cell."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from pelve_frames._core.types import Floats, Integers
from pelve_frames.models._numerics import newton_step

# A cell is never halved more than 60 times.
_LEAST_SHARE = 2.0**-60
# Each round halves the cells whose weighted error is within this factor of the worst one's.
_URGENT = 1e-3


@cache
def chebyshev_basis(degree: int) -> tuple[Floats, Floats, Floats]:
    """Nodes on [-1, 1], and the matrices from values there to a series, and on to powers.

    The nodes include both ends, so that a jump next to a cell's edge is noticed.
    """
    nodes = chebyshev.chebpts2(degree + 1)
    powers = [
        np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, degree - k)) for k in range(degree + 1)
    ]
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, degree)).T.astype(float)
    return nodes, to_series, np.array(powers)


def horner(powers: Floats, cell: Integers, place: Floats) -> Floats:
    """Each cell's polynomial at its place. `powers` has a row for each power."""
    height: Floats = powers[-1].take(cell)
    for coefficients in powers[-2::-1]:
        height *= place
        height += coefficients.take(cell)
    return height


def _height_and_slope(powers: Floats, place: Floats) -> tuple[Floats, Floats]:
    height, slope = powers[-1].copy(), np.zeros(place.size)
    for coefficient in powers[-2::-1]:
        slope *= place
        slope += height
        height *= place
        height += coefficient
    return height, slope


def solve(powers: Floats, target: Floats, rise: Floats) -> Floats:
    """Where in [-1, 1] each polynomial, which rises from 0 to `rise`, reaches its target."""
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


@dataclass(frozen=True)
class Piecewise:
    """In each cell, the function is `floors` plus a polynomial that falls from `falls` to 0.

    The polynomial's variable, the place, runs from -1 at the cell's right edge to 1 at its left.
    `errors` estimates how far each is off. Outside the `edges` the function is held constant.
    """

    edges: Floats
    floors: Floats
    falls: Floats
    powers: Floats
    errors: Floats

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def _integrals(self) -> Floats:
        """The polynomials' integrals over the place, from -1."""
        return np.asarray(polynomial.polyint(self.powers, lbnd=-1), float)

    @cached_property
    def humps(self) -> Floats:
        """The area of each cell above its floor."""
        return np.asarray(np.maximum(self._integrals.sum(axis=0), 0) * self.widths / 2)

    @cached_property
    def _areas_after(self) -> Floats:
        areas = self.humps + self.floors * self.widths
        return np.append(np.cumsum(areas[::-1])[::-1][1:], 0.0)

    def locate(self, x: Floats) -> tuple[Integers, Floats]:
        """The cell of each point, and its place there."""
        cell = np.searchsorted(self.edges[1:-1], x, "right")
        inside = np.clip(x, self.edges[0], self.edges[-1])
        return cell, (self.edges[1:].take(cell) - inside) / self.widths.take(cell) * 2 - 1

    def unclipped(self, x: Floats) -> Floats:
        """The polynomials as they are, which may overshoot but have the right areas."""
        cell, place = self.locate(x)
        return self.floors.take(cell) + horner(self.powers, cell, place)

    def __call__(self, x: Floats) -> Floats:
        cell, place = self.locate(x)
        height = np.clip(horner(self.powers, cell, place), 0, self.falls.take(cell))
        return self.floors.take(cell) + height

    @cached_property
    def _derivatives(self) -> Floats:
        return np.asarray(polynomial.polyder(self.powers), float)

    def slopes(self, x: Floats) -> Floats:
        cell, place = self.locate(x)
        return -2 * horner(self._derivatives, cell, place) / self.widths.take(cell)

    def after(self, cell: int) -> "Piecewise":
        """The function from this cell on."""
        return Piecewise(*(getattr(self, field.name)[..., cell:] for field in fields(self)))

    def hump_after(self, cell: Integers, place: Floats) -> Floats:
        """The area above the cell's floor, from the place to the cell's right edge."""
        return np.maximum(horner(self._integrals, cell, place), 0) * self.widths.take(cell) / 2

    def area_after(self, x: Floats) -> Floats:
        """The integral from `x` to the last edge."""
        cell, place = self.locate(x)
        base = self.floors.take(cell) * self.widths.take(cell) * (place + 1) / 2
        before = np.maximum(self.edges[0] - x, 0) * (self.floors[0] + self.falls[0])
        after = self._areas_after.take(cell) + self.hump_after(cell, place)
        return np.asarray(after + base + before)

    def with_areas(self, cells: Integers, area_after: Callable[[Floats], Floats]) -> "Piecewise":
        """Refit these cells to the function's true areas between nodes, and its values at the ends.

        Where a function has more steps than there are nodes, its values at the nodes are noise.
        """
        degree = len(self.powers) - 1
        nodes, to_powers = chebyshev.chebpts2(degree), chebyshev_basis(degree)[2]
        basis = np.eye(degree + 1)
        areas = np.diff(chebyshev.chebval(nodes, chebyshev.chebint(basis)))
        conditions = np.hstack([areas, chebyshev.chebval([-1, 1], basis)])
        half = self.widths[cells, None] / 2
        points = self.edges[cells + 1, None] - half * (nodes + 1)
        true = np.diff(area_after(points.ravel()).reshape(points.shape)) / half
        true -= self.floors[cells, None] * np.diff(nodes)
        wanted = np.column_stack([true, np.zeros(cells.size), self.falls[cells]])
        powers = self.powers.copy()
        powers[:, cells] = (wanted @ np.linalg.inv(conditions) @ to_powers).T
        return replace(self, powers=powers)

    @cached_property
    def _rising_floors(self) -> Floats:
        return -np.minimum.accumulate(self.floors)

    def crossing(self, levels: Floats) -> Floats:
        """The least point at which the function is at most each level, or else the last edge."""
        cell = np.searchsorted(self._rising_floors, -levels)
        points: Floats = self.edges[cell]
        inside = cell < self.floors.size
        inside[inside] = (self.floors[cell[inside]] + self.falls[cell[inside]]) > levels[inside]
        cell = cell[inside]
        target = levels[inside] - self.floors[cell]
        place = solve(self.powers.take(cell, 1), target, self.falls[cell])
        points[inside] = self.edges[cell + 1] - self.widths[cell] * (place + 1) / 2
        return points


Tolerance = Callable[[Floats, Floats, Floats], Floats]


def fit(
    function: Callable[[Floats], Floats],
    edges: Floats,
    tolerance: Tolerance,
    *,
    degree: int,
    most_halvings: int,
    urgency: Callable[[Floats], Floats] = np.ones_like,
) -> Piecewise:
    """Halve the cells between `edges` until each is within its tolerance, worst first.

    `tolerance` takes the cells' points and values, both from right to left, and the share of its
    first cell that each has left. When `most_halvings` cannot serve all, cells with a larger
    `urgency` of their right edge go first. The function may jump at an edge, to its value there.
    """
    nodes, to_series, to_powers = chebyshev_basis(degree)

    def measured(left: Floats, right: Floats, share: Floats) -> Floats:
        """A row for each cell: its edges, share, error, need to be halved, and values."""
        points = right[:, None] - (right - left)[:, None] * (nodes + 1) / 2
        points = np.clip(points, left[:, None], np.nextafter(right, left)[:, None])
        values = function(points.ravel()).reshape(points.shape)
        errors = np.abs((values - values[:, :1]) @ to_series[:, -2:]).max(axis=1)
        rounding = np.spacing(np.abs(points).max(axis=1)) / (right - left) * np.ptp(values, axis=1)
        rounding += np.spacing(np.abs(values).max(axis=1))
        allowed = tolerance(points, values, share) + 4 * rounding
        rough = (errors > allowed) & (share > _LEAST_SHARE)
        need = np.where(rough, errors / allowed * share * urgency(right), 0.0)
        return np.column_stack([left, right, share, errors, need, values])

    cells, done = measured(edges[:-1], edges[1:], np.ones(edges.size - 1)), []
    while (worst := cells[:, 4].max()) > 0:
        if not (count := min(most_halvings, int((cells[:, 4] >= _URGENT * worst).sum()))):
            break
        most_halvings -= count
        done.append(cells[cells[:, 4] == 0])
        cells = cells[cells[:, 4] > 0]
        cells = cells[np.argsort(-cells[:, 4])]
        left, right, share = cells[:count, :3].T
        middle = (left + right) / 2
        halves = measured(np.append(left, middle), np.append(middle, right), np.tile(share / 2, 2))
        cells = np.vstack([cells[count:], halves])
    cells = np.vstack([*done, cells])
    cells = cells[np.argsort(cells[:, 0])]
    floors, heights = cells[:, 5].copy(), cells[:, 5:] - cells[:, 5:6]
    powers = (heights @ to_series @ to_powers).T.copy()
    falls = np.maximum(heights[:, -1], 0)
    return Piecewise(np.append(cells[:, 0], edges[-1]), floors, falls, powers, cells[:, 3].copy())
