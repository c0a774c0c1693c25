"""The power law that continues a density beyond its last cell, and how far it can be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from pelve_frames._core.types import Floats
from pelve_frames.models._numerics import Function

# The largest relative error of a result that is given rather than refused.
WORST_ERROR = 1e-6
# The ratio of neighbouring distances in a fit. With 2, rounding noise could stay hidden.
RATIO = 2.1


@dataclass(frozen=True)
class PowerTail:
    """For u up to `mass`, VaR(u) is `pivot + distance * (u / mass) ** -shape`.

    `error` is the relative uncertainty of `shape` and `mass`. It is 1 for a light tail.
    """

    mass: float
    pivot: float
    distance: float
    shape: float
    bounded: bool
    error: float

    @property
    def index(self) -> float:
        """The tail index, to the digits that are known; infinite if there are none."""
        if self.bounded or self.error > 1e-4:
            return math.inf
        return round(1 / self.shape, int(-math.log10(max(10 * self.error, 1e-9))))

    @property
    def excess(self) -> float:
        finite = self.shape < 1
        return self.mass * self.distance * self.shape / (1 - self.shape) if finite else math.inf

    def measures(self, u: Floats, origin: float) -> Floats:
        """Two rows: VaR less `origin`, and `u` times the excess of ES over VaR."""
        with np.errstate(divide="ignore", over="ignore"):  # at u = 0 the loss may be infinite
            var = (self.pivot - origin) + self.distance * (u / self.mass) ** -self.shape
        return np.array([var, self.excess * (u / self.mass) ** (1 - self.shape)])

    def log_survival(self, losses: Floats, origin: float) -> Floats:
        """The inverse of `measures`, for losses less `origin` that lie in this tail."""
        ratio = np.maximum((losses - (self.pivot - origin)) / self.distance, 0)
        return np.asarray(math.log(self.mass) - np.log(ratio) / self.shape)


def _shapes(pdf: Function, losses: Floats, pivot: float) -> Floats:
    """The shape of the power law through the density at each two neighbouring losses."""
    values, distances = pdf(losses), losses - pivot
    slopes = np.log(values[1:] / values[:-1]) / np.log(distances[1:] / distances[:-1])
    return np.asarray(-1 / (1 + slopes))


def _drifts(shapes: Floats) -> Floats:
    """The relative change of the shape over each two steps, so that noise cannot hide in one."""
    changes = np.nan_to_num(np.abs(np.diff(shapes) / shapes[1:]), nan=1.0)
    return np.asarray(np.maximum(changes[1:], changes[:-1]))


def steadiest_edge(pdf: Function, edges: Floats, bound: float) -> int:
    """The index of the edge from which a power law fits best, among those close to `bound`.

    Further from the bound the density is not yet a power, and closer it may be rounding noise.
    """
    first = max(edges.size - 28, 0)
    drifts = _drifts(_shapes(pdf, edges[first:], bound))
    if not drifts.size or drifts.min() > WORST_ERROR:
        return edges.size - 1
    return first + 3 + int(np.flatnonzero(drifts <= 2 * drifts.min() + 1e-15)[-1])


def fit_power_tail(pdf: Function, end: float, centre: float, bound: float) -> PowerTail | None:
    """The power law through the density at `end` and further in; None if it has no finite mass."""
    pivot = bound if bound - end < end - centre else centre
    distance = end - pivot
    steps = RATIO ** np.arange(3, -1, -1)
    shapes = _shapes(pdf, pivot + distance * (steps if distance < 0 else 1 / steps), pivot)
    shape, error = shapes[-1], min(float(_drifts(shapes)[0]), 1.0)
    if error > 1e-3:  # no power law, so only the slope at the very end says anything
        step = max(1e-6 * abs(distance), 64 * math.ulp(end))
        shape = _shapes(pdf, np.array([end - step, end]), pivot)[0]
    mass = pdf(np.array([end]))[0] * distance * shape
    if not 0 < mass < 1:
        return None
    return PowerTail(float(mass), pivot, distance, float(shape), bound < math.inf, error)
