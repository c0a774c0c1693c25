"""An interval for a sector's mean PELVE.

Members move together, so their errors do not average out. Their influence is therefore added up
day by day, and the variance is the long-run one of that single series. Nor does their shared
small-sample bias average out, so an allowance for it is added.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl

from pelve_frames._core.threads import in_parallel
from pelve_frames._core.types import Booleans, Floats, Integers
from pelve_frames._estimators.intervals import INFLUENCE, Interval, bounds
from pelve_frames._panels.panel import Panel

# The bias allowed for, in units of a member's variance; set by simulation.
_BIAS = {"empirical": 0.75, "smoothed": 1.5}


class GroupInfluence:
    """A group's summed influence on each day of each window, and its members' own variances.

    Rows are the dates from `first` on, and a row holds the `width` dates that end on it.
    """

    def __init__(self, first: int, dates: int, width: int) -> None:
        self._first = first
        self._sums = np.zeros((dates - first, width))
        self._own = np.zeros(dates - first)
        self._spans = np.zeros(dates - first, np.int64)
        self._traded = np.zeros(dates, np.bool_)

    def add_members(
        self, returns: Floats, priced: Booleans, spans: Integers, results: Mapping[str, Floats]
    ) -> None:
        from pelve_frames._kernels.influence import add_members

        terms = np.stack([results[name] for name in INFLUENCE], axis=-1)

        def add(rows: slice) -> None:
            add_members(self._sums[rows], returns, terms, spans, self._first + rows.start)

        in_parallel(add, len(self._sums))
        for errors, span in zip(results["std_error"], spans, strict=True):
            self._own += np.where(span > 0, errors**2, 0.0)[self._first :]
        self._spans = np.maximum(self._spans, spans.max(axis=0)[self._first :])
        self._traded |= priced.any(axis=0)

    def add_group(self, other: "GroupInfluence") -> None:
        self._sums += other._sums
        self._own += other._own
        self._spans = np.maximum(self._spans, other._spans)
        self._traded |= other._traded

    def variances(self) -> pl.DataFrame:
        from pelve_frames._kernels.influence import long_run_sums

        variance = np.empty(len(self._sums))
        long_run_sums(self._sums, self._spans, self._traded, self._first, variance)
        return pl.DataFrame({"variance": variance, "own": self._own})


def window_spans(panel: Panel, ticker: str, window_size: int) -> Integers:
    """How many of the panel's dates the ticker's window covers, on each of its own days."""
    columns, _ = panel.series(ticker)
    starts = columns[np.maximum(np.arange(columns.size) - window_size + 1, 0)]
    spans = np.zeros(panel.dates.size, np.int64)
    spans[columns] = columns - starts + 1
    return spans


def with_bounds(rows: pl.DataFrame, interval: Interval) -> pl.DataFrame:
    """Turn the columns of `GroupInfluence.variances` into `std_error`, `lower` and `upper`."""
    finite = pl.col("members") - pl.col("infinite_pelve")
    bias = _BIAS[interval.tail.method] * pl.col("own")
    std_error = pl.when(pl.col("variance") > 0).then((pl.col("variance") + bias**2).sqrt() / finite)
    rows = rows.with_columns(std_error=std_error).drop("variance", "own")
    pelve, error = rows["pelve"].to_numpy(), rows["std_error"].to_numpy()
    lower, upper = bounds(pelve, error, interval.eps, interval.confidence)
    return rows.with_columns(lower=lower, upper=upper).fill_nan(None)
