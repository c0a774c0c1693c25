"""The losses that a multiplier is judged on: raw or filtered, over one day or several."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pelve_frames._backtests.inputs import BacktestFrame
from pelve_frames._core.checks import LARGEST_VALUE
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import Booleans, Floats, Integers
from pelve_frames._estimators.tail import Tail
from pelve_frames._forecasts.filtering import Filters
from pelve_frames._forecasts.timeline import Timeline
from pelve_frames._forecasts.windows import sums_ahead


@dataclass(frozen=True)
class Samples:
    """Series laid end to end, with no missing value. They begin at `offsets[:-1]`."""

    losses: Floats
    first_days: Integers  # a loss over several days runs from one of these
    last_days: Integers  # to one of these
    offsets: Integers

    @classmethod
    def raw(cls, frame: BacktestFrame, losses: Floats, horizon: int) -> Self:
        return cls._summed(frame, losses, None, horizon)

    @classmethod
    def filtered(cls, frame: BacktestFrame, losses: Floats, horizon: int) -> Self:
        """Each loss over the scale that the adaptive model forecast for it."""
        from pelve_frames._forecasts.adaptive import filter_scales

        timeline = Timeline.of(frame, losses)
        rows, scales = filter_scales(timeline, Filters(timeline, frame.names), horizon, alone=False)
        return cls._summed(frame, rows.losses, scales, horizon)

    @classmethod
    def _summed(
        cls, frame: BacktestFrame, losses: Floats, scales: Floats | None, horizon: int
    ) -> Self:
        """The overlapping sums of `horizon` losses, passing over missing ones."""
        rows, days = np.flatnonzero(~np.isnan(losses)), frame.days
        sums = sums_ahead(losses[rows], horizon)
        firsts, lasts = rows[: sums.size], rows[rows.size - sums.size :]
        edges = np.array([0, *(own.stop for own in frame.slices)])
        offsets = firsts.searchsorted(edges)
        # A sum that runs on into the next series is dropped.
        kept = lasts < edges[1:].repeat(np.diff(offsets))
        if scales is not None:
            # The filter warms up on a series' first rows, so the row before is of the same series.
            with np.errstate(over="ignore"):
                sums = sums / scales[firsts - 1]
            kept &= np.abs(sums) <= LARGEST_VALUE
        return cls(sums, days[firsts], days[lasts], offsets).where(kept)

    def where(self, kept: Booleans) -> Self:
        if kept.all():
            return self
        rows = np.flatnonzero(kept)
        columns = self.losses[rows], self.first_days[rows], self.last_days[rows]
        return type(self)(*columns, rows.searchsorted(self.offsets))

    @property
    def sizes(self) -> Integers:
        return np.diff(self.offsets)

    @property
    def spans(self) -> Spans:
        return Spans.of_groups(self.offsets)

    def measure(self, name: str, eps: float) -> Floats:
        """One corrected measure of each series. Beyond the median it is unknown."""
        if not eps <= 0.5:
            return np.full(self.sizes.size, np.nan)
        return Tail(eps, "corrected", losses=True, fields=(name,))(self.losses, self.spans, 1)[0]

    def shortfalls(self, tails: Floats) -> Floats:
        """The ES of each series at a tail probability of its own."""
        shortfalls = np.empty(tails.size)
        for i, (start, end) in enumerate(zip(self.offsets, self.offsets[1:], strict=False)):
            rows = slice(start, end)
            columns = self.losses[rows], self.first_days[rows], self.last_days[rows]
            own = Samples(*columns, np.array([0, end - start]))
            [shortfalls[i]] = own.measure("expected_shortfall", tails[i])
        return shortfalls
