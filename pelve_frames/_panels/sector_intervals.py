"""An interval for a sector's mean PELVE.

Members move together, so their errors do not average out. Their influence is therefore added up
day by day, and the variance is the long-run one of that single series. Nor does their shared
small-sample bias average out: see `Interval.of_mean`.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl

from pelve_frames._core.threads import in_parallel
from pelve_frames._core.types import Booleans, Floats, Integers
from pelve_frames._estimators.intervals import ALLOWANCES, INFLUENCE, Interval, MemberTotals
from pelve_frames._panels.panel import Panel

_TOTALS = MemberTotals._fields[1:]


class GroupInfluence:
    """A group's summed influence on each day of each window, and its members' summed terms.

    Rows are the dates from `first` on, and a row holds the `width` dates that end on it.
    """

    def __init__(self, first: int, dates: int, width: int) -> None:
        self._first = first
        self._sums = np.zeros((dates - first, width))
        self._own = np.zeros((1 + len(ALLOWANCES), dates - first))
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
        owns = results["std_error"] ** 2, *(results[name] for name in ALLOWANCES)
        for total, own in zip(self._own, owns, strict=True):
            for member in np.where(spans > 0, own, 0.0):
                total += member[self._first :]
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
        return pl.DataFrame([variance, *self._own], _TOTALS, orient="col")


def window_spans(panel: Panel, ticker: str, window_size: int) -> Integers:
    """How many of the panel's dates the ticker's window covers, on each of its own days."""
    columns, _ = panel.series(ticker)
    starts = columns[np.maximum(np.arange(columns.size) - window_size + 1, 0)]
    spans = np.zeros(panel.dates.size, np.int64)
    spans[columns] = columns - starts + 1
    return spans


def with_bounds(rows: pl.DataFrame, interval: Interval) -> pl.DataFrame:
    """Turn the columns of `GroupInfluence.variances` into `std_error`, `lower` and `upper`."""
    finite = (rows["members"] - rows["infinite_pelve"]).cast(pl.Float64).to_numpy()
    totals = MemberTotals(finite, *(rows[name].to_numpy() for name in _TOTALS))
    columns = interval.of_mean(rows["pelve"].to_numpy(), totals)
    return rows.drop(_TOTALS).with_columns(**columns).fill_nan(None)
