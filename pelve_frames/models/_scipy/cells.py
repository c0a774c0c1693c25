"""Cut the upper half of a density into cells on which it is a polynomial, and a far tail."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from pelve_frames._core.types import Booleans, Floats
from pelve_frames.models._numerics import Function, least_float
from pelve_frames.models._scipy.power_tail import RATIO, PowerTail, fit_power_tail, steadiest_edge

# The nodes include a cell's edges, so that a jump in the density next to an edge is noticed.
_NODES = chebyshev.chebpts2(17)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1)).T
_TO_MEAN = chebyshev.chebint(_TO_SERIES.T, lbnd=-1).sum(axis=0) / 2
_MOST_HALVINGS = 120
# Cells stop this far, relatively, from a finite bound. Any closer, their nodes would round alike.
_NEAREST = 2.0**-43


@dataclass(frozen=True)
class _Tolerance:
    """A cell's error may be `relative` times the probability beyond it, or `absolute`.

    Far out, `absolute` is cut to `loosest` times that probability. Cells end at `least_mass`.
    """

    least_mass: float
    relative: float
    absolute: float
    loosest: float
    most_cells: int


# Tried in turn. The later ones are for densities with many jumps, or that are computed with noise.
_TOLERANCES = (
    _Tolerance(1e-100, 1e-13, 1e-30, 1e-9, 2000),
    _Tolerance(1e-30, 1e-10, 1e-19, 1e-3, 30_000),
    _Tolerance(1e-13, 1e-7, 1e-15, 1e-3, 300),
)


@dataclass(frozen=True)
class Outline:
    """What is known of a density before it is followed.

    `centre` splits it into halves, and `spread` is the size of the first cells. `probes` points for
    each doubling of the distance look for further peaks, which scipy's own families do not have.
    A `coarse` density is slow and noisy, so only the last tolerance is tried.
    """

    low: float
    high: float
    centre: float
    spread: float
    probes: int = 0
    coarse: bool = False

    def mirrored(self) -> "Outline":
        return replace(self, low=-self.high, high=-self.low, centre=-self.centre)


@dataclass(frozen=True)
class Cells:
    """From the far end inward: each cell's outer edge, width, Chebyshev series and error."""

    outer: Floats
    widths: Floats
    series: Floats
    errors: Floats


def _geometric_edges(outline: Outline, bound: float) -> Floats:
    """Edges that double their distance from the centre, and halve the one from the bound."""
    centre, spread = outline.centre, outline.spread
    if bound == math.inf:
        return np.append(centre, centre + spread * 2.0 ** np.arange(-1, 330))
    gap = bound - centre
    nearest = min(gap / 2, _NEAREST * abs(bound) or 2.0**-200 * gap)
    outward = spread * 2.0 ** np.arange(-1, math.log2(gap / spread) - 1)
    inward = gap / 2 / RATIO ** np.arange(math.log(gap / 2 / nearest, RATIO) + 0.5)
    return np.unique(np.concatenate([[centre], centre + outward, bound - inward]))


def _peaks(pdf: Function, outline: Outline) -> Floats:
    """The probes at which the density has a local maximum, and their neighbours."""
    if not outline.probes:
        return np.empty(0)
    losses = outline.centre + outline.spread * 2.0 ** np.arange(-4, 64, 1 / outline.probes)
    losses = losses[losses < outline.high]
    rises = np.diff(pdf(losses)) > 0
    peaks = np.flatnonzero(rises[:-1] & ~rises[1:])[:1000]
    return np.asarray(losses[(peaks[:, None] + np.arange(3)).ravel()])


def _extent(
    pdf: Function, outline: Outline, peaks: Floats, least: float
) -> tuple[Floats, PowerTail | None]:
    """The first cell edges, up to where the density vanishes, and the tail beyond them."""
    centre, bound = outline.centre, outline.high

    def negligible(losses: Floats) -> Booleans:
        densities = pdf(losses.ravel()).reshape(losses.shape)
        return densities * (losses - centre + outline.spread) <= least

    def up_to(bound: float) -> tuple[Floats, PowerTail | None]:
        edges = _geometric_edges(outline, bound)
        end = edges[steadiest_edge(pdf, edges, bound)] if bound < math.inf else edges[-1]
        edges = np.union1d(edges, peaks)
        return edges[edges <= end], fit_power_tail(pdf, float(end), centre, bound)

    edges = np.union1d(_geometric_edges(outline, bound), peaks)
    last = int(np.flatnonzero(~negligible(edges)).max(initial=0))
    if last == edges.size - 1:
        return up_to(bound)
    end = np.nextafter(least_float(negligible, edges[[last]], edges[[last + 1]], 16)[0], -np.inf)
    # A density that drops to zero from a large value has a bound that is not declared.
    # One of scipy's own may also drop to zero where its formula overflows.
    tail = fit_power_tail(pdf, float(end), centre, bound)
    overflows = bound == math.inf and not outline.probes
    drop = pdf(np.array([end]))[0] * (end - centre)
    if end > centre and (not tail or drop > max(1e-5 if overflows else 1e-80, 10 * least)):
        return up_to(float(end))
    return np.union1d(edges[: last + 1], end), tail


def _at_nodes(pdf: Function, outer: Floats, inner: Floats) -> Floats:
    """The density at each cell's nodes."""
    widths = (outer - inner)[:, None]
    points = outer[:, None] - widths * (_NODES + 1) / 2
    values = pdf(points.ravel()).reshape(points.shape)
    # In a narrow cell the nodes are rounded noticeably, so interpolate from where they fell.
    floats = widths[:, 0] / np.spacing(np.maximum(np.abs(outer), np.abs(inner)))
    narrow = (floats > 400) & (floats < 1e13)
    fallen = 2 * (outer[narrow, None] - points[narrow]) / widths[narrow] - 1
    series = np.linalg.solve(chebyshev.chebvander(fallen, _NODES.size - 1), values[narrow, :, None])
    values[narrow] = chebyshev.chebval(_NODES, series[..., 0].T)
    return values


def _refine(pdf: Function, edges: Floats, far_mass: float, tolerance: _Tolerance) -> Cells | None:
    """Halve cells until each one's error is small relative to the probability beyond it."""
    outer, inner = edges[:0:-1], edges[-2::-1]
    values = _at_nodes(pdf, outer, inner)
    for _ in range(_MOST_HALVINGS):
        widths, series = outer - inner, values @ _TO_SERIES
        beyond = np.cumsum(np.append(far_mass, widths * (values @ _TO_MEAN)))[:-1]
        errors = widths * np.abs(series[:, -3:]).max(axis=1)
        # Allow for rounding within the density, and for a larger relative error far out.
        rounding = 4 * np.spacing(np.abs(outer) + widths) * np.ptp(values, axis=1)
        relative = np.clip(tolerance.absolute / beyond, tolerance.relative, tolerance.loosest)
        rough = errors > relative * beyond + rounding
        if not rough.any():
            return Cells(outer, widths, series, errors)
        if outer.size > tolerance.most_cells:
            break
        middle = (outer[rough] + inner[rough]) / 2
        halves = np.append(outer[rough], middle), np.append(middle, inner[rough])
        outer, inner = np.append(outer[~rough], halves[0]), np.append(inner[~rough], halves[1])
        order = np.argsort(-outer)
        values = np.concatenate([values[~rough], _at_nodes(pdf, *halves)])[order]
        outer, inner = outer[order], inner[order]
    return None


def cut_into_cells(pdf: Function, outline: Outline) -> tuple[Cells, PowerTail] | None:
    """None if the density is too noisy to follow."""
    peaks = _peaks(pdf, outline)
    for tolerance in _TOLERANCES[-1:] if outline.coarse else _TOLERANCES:
        edges, tail = _extent(pdf, outline, peaks, tolerance.least_mass)
        if tail and edges.size > 1 and (cells := _refine(pdf, edges, tail.mass, tolerance)):
            return cells, tail
    return None
