"""Cut the upper half of a density into cells on which it is a polynomial, and a far tail."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from pelve_frames._core.types import Floats

# The nodes include a cell's edges, so that a jump in the density next to an edge is noticed.
_NODES = chebyshev.chebpts2(17)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1)).T
_TO_MEAN = chebyshev.chebint(_TO_SERIES.T, lbnd=-1).sum(axis=0) / 2
_MOST_HALVINGS = 120
# Cells stop this far, relatively, from a finite bound. Any closer, the rounding of the loss would
# cause a larger error than the power law that takes over.
_NEAREST = 2.0**-27

Pdf = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Tolerance:
    """A cell's error may be `relative` times the probability beyond it, or `absolute`."""

    least_density: float
    relative: float
    absolute: float
    most_cells: int


# Tried in turn. The second is for densities with many jumps, or that scipy computes with noise.
FINE = Tolerance(1e-100, 1e-13, 1e-30, 1000), Tolerance(1e-30, 1e-10, 1e-19, 30_000)
# For densities that scipy computes slowly, and to a few digits only.
COARSE = (Tolerance(1e-14, 1e-7, 1e-13, 150),)


@dataclass(frozen=True)
class Cells:
    """From the far end inward: each cell's outer edge, width and Chebyshev series."""

    outer: Floats
    widths: Floats
    series: Floats


@dataclass(frozen=True)
class PowerTail:
    """For u up to `mass`, VaR(u) is `pivot + distance * (u / mass) ** -shape`."""

    mass: float
    pivot: float
    distance: float
    shape: float
    bounded: bool

    @property
    def index(self) -> float:
        return math.inf if self.bounded else round(1 / self.shape, 9)

    @property
    def excess(self) -> float:
        finite = self.shape < 1
        return self.mass * self.distance * self.shape / (1 - self.shape) if finite else math.inf

    def measures(self, u: Floats, origin: float) -> Floats:
        """Two rows: VaR less `origin`, and `u` times the excess of ES over VaR."""
        with np.errstate(divide="ignore", over="ignore"):  # at u = 0 the loss may be infinite
            var = (self.pivot - origin) + self.distance * (u / self.mass) ** -self.shape
        return np.array([var, self.excess * (u / self.mass) ** (1 - self.shape)])


def _geometric_edges(median: float, spread: float, bound: float) -> Floats:
    """Edges that double their distance from the median, and halve the one from the bound."""
    if bound == math.inf:
        return np.append(median, median + spread * 2.0 ** np.arange(-1, 100))
    gap = bound - median
    nearest = min(gap / 2, max(_NEAREST * abs(bound), 2.0**-100 * gap))
    outward = spread * 2.0 ** np.arange(-1, math.log2(gap / spread) - 1)
    inward = np.geomspace(gap / 2, nearest, math.ceil(math.log2(gap / nearest)))
    return np.unique(np.concatenate([[median], median + outward, bound - inward]))


def _edges(
    pdf: Pdf, median: float, spread: float, bound: float, least: float
) -> tuple[Floats, float]:
    """The first cell edges, up to where the density vanishes, and the bound of the support."""
    edges = _geometric_edges(median, spread, bound)
    positive = pdf(edges) > least
    last = int(np.flatnonzero(positive).max(initial=0))
    if last == edges.size - 1:
        return edges, bound
    end, beyond = edges[last], edges[last + 1]
    for _ in range(14):
        trials = np.linspace(end, beyond, 17)
        step = int(np.flatnonzero(pdf(trials[:-1]) > least).max(initial=0))
        end, beyond = trials[step], trials[step + 1]
    # A density that drops to zero from a large value has a bound that scipy does not declare.
    if pdf(np.array([end]))[0] * (end - median) > (1e-5 if bound == math.inf else 1e-25):
        return _geometric_edges(median, spread, end), float(end)
    return np.unique(np.append(edges[: last + 1], end)), bound


def _power_tail(pdf: Pdf, end: float, median: float, bound: float) -> PowerTail | None:
    """The power law through the density at `end` and a little further in; None if implausible."""
    pivot = bound if bound - end < end - median else median
    distance = end - pivot
    inner = end - abs(distance) / 16
    at_end, further_in = pdf(np.array([end, inner]))
    shape = -1 / (1 + np.log(at_end / further_in) / math.log(distance / (inner - pivot)))
    mass = at_end * distance * shape
    if not 0 < mass < 0.25:
        return None
    return PowerTail(float(mass), pivot, distance, float(shape), bound < math.inf)


def _refine(pdf: Pdf, edges: Floats, far_mass: float, tolerance: Tolerance) -> Cells | None:
    """Halve cells until each one's error is small relative to the probability beyond it."""

    def at_nodes(outer: Floats, inner: Floats) -> Floats:
        points = outer[:, None] - (outer - inner)[:, None] * (_NODES + 1) / 2
        return pdf(points.ravel()).reshape(points.shape)

    outer, inner = edges[:0:-1], edges[-2::-1]
    values = at_nodes(outer, inner)
    for _ in range(_MOST_HALVINGS):
        widths, series = outer - inner, values @ _TO_SERIES
        beyond = np.cumsum(np.append(far_mass, widths * (values @ _TO_MEAN)))[:-1]
        error = widths * np.abs(series[:, -3:]).max(axis=1)
        # Allow for the rounding of the nodes, and for a larger relative error far out.
        rounding = 4 * np.spacing(np.abs(outer) + widths) * np.ptp(values, axis=1)
        relative = np.clip(tolerance.absolute / beyond, tolerance.relative, 1e-3)
        rough = error > relative * beyond + rounding
        if not rough.any():
            return Cells(outer, widths, series)
        if outer.size > tolerance.most_cells:
            break
        middle = (outer[rough] + inner[rough]) / 2
        halves = np.append(outer[rough], middle), np.append(middle, inner[rough])
        outer, inner = np.append(outer[~rough], halves[0]), np.append(inner[~rough], halves[1])
        order = np.argsort(-outer)
        values = np.concatenate([values[~rough], at_nodes(*halves)])[order]
        outer, inner = outer[order], inner[order]
    return None


def cut_into_cells(
    density: Pdf, median: float, spread: float, bound: float, tolerances: Sequence[Tolerance]
) -> tuple[Cells, PowerTail] | None:
    """None if the density is too noisy to follow."""

    def pdf(x: Floats) -> Floats:
        return np.maximum(np.nan_to_num(density(x), nan=0.0, posinf=0.0), 0.0)

    with np.errstate(all="ignore"):  # densities overflow far out, where they count as 0
        for tolerance in tolerances:
            edges, end = _edges(pdf, median, spread, bound, tolerance.least_density / spread)
            tail = _power_tail(pdf, float(edges[-1]), median, end)
            if tail and (cells := _refine(pdf, edges, tail.mass, tolerance)):
                return cells, tail
    return None
