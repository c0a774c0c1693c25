"""Rolling systemic and MSE PELVE on matrices of members by dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pelve_frames._core.member_weights import Aggregation
from pelve_frames._core.threads import in_parallel
from pelve_frames._core.types import Booleans, Dates, Floats
from pelve_frames._estimators.tail import Tail


@dataclass(frozen=True)
class MemberLosses:
    """Matrices of members by dates.

    A member's window is made of the dates on which it `has_row`. It counts in its groups only on
    the dates on which it `has_estimate`.
    """

    dates: Dates
    losses: Floats
    has_row: Booleans
    has_estimate: Booleans

    @classmethod
    def blank(cls, members: int, dates: Dates) -> "MemberLosses":
        shape = members, dates.size
        return cls(dates, np.empty(shape), np.zeros(shape, np.bool_), np.zeros(shape, np.bool_))

    def multi_pelves(
        self,
        groups: Mapping[str, Sequence[int]],
        tail: Tail,
        window_size: int,
        first: int = 0,
        weights: Floats | None = None,
        g: Aggregation = "positive_part",
    ) -> pl.DataFrame:
        """Each group's `mse_pelve` and `systemic_pelve`, by `date` and `sector`.

        `groups` maps a sector to its members' rows, and results begin at the date `dates[first]`.
        """
        from pelve_frames._kernels.multi import slide_multi

        members = np.array([member for group in groups.values() for member in group], np.int64)
        ends = np.cumsum([len(group) for group in groups.values()], dtype=np.int64)
        shares = np.ones(len(self.losses)) if weights is None else weights
        results = np.empty((self.dates.size - first, len(groups), 2))

        inputs = self.losses, self.has_row, self.has_estimate, members, ends, shares
        options = window_size, tail.eps, tail.method == "smoothed", g == "positive_part"

        def fill(rows: slice) -> None:
            slide_multi(*inputs, *options, first + rows.start, results[rows])

        in_parallel(fill, len(results))
        return pl.DataFrame(
            [
                pl.Series("date", self.dates[first:].repeat(len(groups)), pl.Date),
                pl.Series("sector", list(groups) * len(results), pl.String),
                pl.Series("mse_pelve", results[..., 1].ravel(), nan_to_null=True),
                pl.Series("systemic_pelve", results[..., 0].ravel(), nan_to_null=True),
            ]
        )
