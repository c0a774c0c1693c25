"""Run a recursive filter from a saved state, and save its state on each 1 January."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from pelve_frames._core.threads import in_parallel
from pelve_frames._core.types import Floats
from pelve_frames._forecasts.timeline import EPOCH, Timeline

CHECKPOINT_SCHEMA = pl.Schema(
    {"date": pl.Date(), "name": pl.String(), "variable": pl.String(), "value": pl.Float64()}
)


class Filters:
    """Runs filters over a timeline, and keeps the states that they pass through.

    `saved` has the columns `name`, `variable` and `value`: the states before the timeline's first
    row. A series that it lacks is new. `stops` are the dates before which states are kept.
    """

    def __init__(
        self,
        timeline: Timeline,
        names: pl.Series,
        saved: pl.DataFrame | None = None,
        stops: Sequence[date] = (),
    ) -> None:
        self.names, self.saved, self.stops = names, saved, stops
        days = np.array([(stop - EPOCH).days for stop in stops], np.int64)
        self.cuts = np.vstack([timeline.edges[:-1], timeline.first_rows(days), timeline.edges[1:]])
        self.kept: dict[str, Floats] = {}  # for each variable, by stop and series

    def run(self, kernel: Callable[..., None], label: str, dtype: Any, *arguments: object) -> None:
        """Call a kernel of `_kernels/scale.py`, whose state has this `dtype`, on all the rows."""
        states = np.zeros(len(self.names), dtype)
        if self.saved is not None:
            for field in dtype.names:
                states[field] = self._saved_values(self.saved, f"{label}.{field}")
        kept = np.empty((len(self.stops) + 1, states.size), dtype)

        def run_series(series: slice) -> None:
            for stop, (starts, ends) in enumerate(zip(self.cuts, self.cuts[1:], strict=False)):
                kernel(states[series], starts[series], ends[series], *arguments)
                kept[stop, series] = states[series]

        in_parallel(run_series, states.size)
        self.kept |= {f"{label}.{field}": kept[field][:-1] for field in dtype.names}

    def _saved_values(self, saved: pl.DataFrame, variable: str) -> Floats:
        own = saved.filter(variable=variable).drop_nulls("value")
        if own.height != saved["name"].n_unique() or own["name"].is_duplicated().any():
            raise ValueError(
                f"`checkpoint` must have one {variable!r} for each of its names; it is from "
                "another model or version, so forecast again from the first date"
            )
        values = self.names.replace_strict(own["name"], own["value"], default=0.0)
        return values.cast(pl.Float64).to_numpy()

    def checkpoints(self) -> pl.DataFrame:
        """Return the states at each stop, for the series that had begun by then."""
        started = self.cuts[1:-1] > self.cuts[0]
        if self.saved is not None:
            started |= self.names.is_in(self.saved["name"].implode()).to_numpy()
        stop, series = np.nonzero(started)
        dates = pl.Series(self.stops, dtype=pl.Date).gather(stop)
        keys = pl.DataFrame({"date": dates, "name": self.names.gather(series)})
        parts = [
            keys.with_columns(variable=pl.lit(variable), value=values[started])
            for variable, values in self.kept.items()
        ]
        return pl.concat([CHECKPOINT_SCHEMA.to_frame(), *parts])
