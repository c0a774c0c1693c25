"""The tail model of a sample of losses."""

from typing import Any

import numpy as np

from pelve_frames._types import COUNT_ROUNDING, Floats, Integers, Method
from pelve_frames.models._model import ArrayModel, TailModel


class Sample(ArrayModel):
    def __init__(self, losses: Floats, method: Method) -> None:
        self._losses = x = np.sort(losses)[::-1].copy()
        self._smoothed = method == "smoothed"
        self._pieces = x.size - self._smoothed
        self._falls = np.append(x[:-1] - x[1:], 0.0)
        widths = np.arange(1, x.size) - 0.5 * self._smoothed
        self._excess = np.append(0.0, np.cumsum(widths * self._falls[:-1]))

    def _locate(self, u: Floats) -> tuple[Floats, Integers, Floats]:
        count = u * self._pieces
        whole = np.floor(count + 0.5)
        rounded = (np.abs(count - whole) <= self._pieces * COUNT_ROUNDING) & (whole > 0)
        count = np.where(rounded, whole, count)
        rank = np.minimum(count.astype(np.int64), self._losses.size - 1)
        return count, rank, (count - rank) * self._falls[rank] * self._smoothed

    def _quantiles(self, u: Floats) -> Floats:
        _, rank, drop = self._locate(u)
        return self._losses[rank] - drop

    def _shortfalls(self, u: Floats) -> Floats:
        count, rank, drop = self._locate(u)
        return self._losses[rank] + (self._excess[rank] - 0.5 * (count - rank) * drop) / count


def from_sample(losses: Any, method: Method = "empirical") -> TailModel:
    """Make the model of a sample of losses."""
    values = np.asarray(losses, dtype=float)
    return Sample(values[~np.isnan(values)], method)
