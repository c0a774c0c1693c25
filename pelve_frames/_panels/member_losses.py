"""Rolling worst-case, MSE and systemic PELVE on matrices of members by dates."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import polars as pl

from pelve_frames._core.member_weights import Aggregation
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.threads import in_parallel
from pelve_frames._core.types import Dates, Floats, Integers, method_code

MULTI_PELVES = ("worst_case_pelve", "mse_pelve", "systemic_pelve")
_LEAST_DATES_PER_CALL = 250
# The squares of smaller losses underflow, and the MSE PELVE with them.
_LEAST_SIZE = 1e-140


class MemberLosses:
    """Matrices of members by dates. `groups` maps a sector to its members' rows.

    A member's window is made of the dates on which it has a row. It counts in its groups only on
    the dates on which it `has_estimate`.
    """

    def __init__(self, members: int, dates: Dates, groups: Mapping[str, Sequence[int]]) -> None:
        self._dates, self._groups = dates, groups
        self._losses = np.empty((members, dates.size))
        self._has_row, self.has_estimate = np.zeros((2, members, dates.size), np.bool_)
        self._worst = np.zeros((len(groups), dates.size))
        self._belongs = np.zeros((members, len(groups)), np.bool_)
        for group, rows in enumerate(groups.values()):
            self._belongs[list(rows), group] = True

    def add(self, member: int, columns: Integers, losses: Floats, pelve: Floats) -> None:
        """Record a member's losses, and its PELVE on each row: NaN where it does not count."""
        if 0 < (size := np.fmax.reduce(np.abs(losses), initial=0.0)) < _LEAST_SIZE:
            raise ValueError(
                f"a member's largest value is {size:g}, below the limit of {_LEAST_SIZE:g}; "
                "rescale the column, which leaves PELVE as it is"
            )
        self._losses[member, columns], self._has_row[member, columns] = losses, True
        self.has_estimate[member, columns] = ~np.isnan(pelve)
        for group in np.flatnonzero(self._belongs[member]):
            self._worst[group, columns] = np.fmax(self._worst[group, columns], pelve)

    def multi_pelves(
        self,
        options: EstimationOptions,
        first: int = 0,
        weights: Floats | None = None,
        g: Aggregation = "positive_part",
        advance: Callable[[int], None] | None = None,
    ) -> pl.DataFrame:
        """The `MULTI_PELVES` by `date` and `sector`, from the date `dates[first]` on.

        `advance` is told of each batch of dates that is done, from any thread.
        """
        from pelve_frames._kernels.multi import slide_multi, working_memory

        groups, dates = self._groups, self._dates[first:]
        members = np.array([member for group in groups.values() for member in group], np.int64)
        ends = np.cumsum([len(group) for group in groups.values()], dtype=np.int64)
        shares = np.ones(len(self._losses)) if weights is None else weights
        results = np.empty((dates.size, len(groups), 2))

        inputs = self._losses, self._has_row, self.has_estimate, members, ends, shares
        how = options.window_size, options.eps, method_code(options.method), g == "positive_part"

        longest = min(options.window_size, self._dates.size)

        def fill(rows: slice) -> None:
            memory = working_memory(len(self._losses), len(groups), longest)
            slide_multi(*inputs, *how, first + rows.start, *memory, results[rows])
            if advance:
                advance(rows.stop - rows.start)

        # Each call sorts every window once, so it should cover a good part of one.
        in_parallel(fill, len(results), max(_LEAST_DATES_PER_CALL, longest // 2))
        return pl.DataFrame(
            [
                pl.Series("date", dates.repeat(len(groups)), pl.Date),
                pl.Series("sector", list(groups) * len(results), pl.String),
                pl.Series("worst_case_pelve", self._worst[:, first:].T.ravel()),
                pl.Series("mse_pelve", results[..., 1].ravel(), nan_to_null=True),
                pl.Series("systemic_pelve", results[..., 0].ravel(), nan_to_null=True),
            ]
        )
