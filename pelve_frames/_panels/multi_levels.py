"""Rolling systemic and MSE PELVE on matrices of members by dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pelve_frames._estimators import Tail
from pelve_frames._multi_weights import Aggregation
from pelve_frames._threads import in_parallel
from pelve_frames._types import Booleans, Dates, Floats


@dataclass(frozen=True)
class MemberLosses:
    """A member's window is over the dates on which it `has_row`; it `counts` if that suffices."""

    dates: Dates
    losses: Floats
    has_row: Booleans
    counts: Booleans

    @classmethod
    def blank(cls, members: int, dates: Dates) -> "MemberLosses":
        shape = members, dates.size
        return cls(dates, np.empty(shape), np.zeros(shape, np.bool_), np.zeros(shape, np.bool_))

    def levels(
        self,
        groups: Mapping[str, Sequence[int]],
        tail: Tail,
        window_size: int,
        first: int = 0,
        weights: Floats | None = None,
        g: Aggregation = "positive_part",
    ) -> pl.DataFrame:
        """`date`, `sector`, `mse_pelve` and `systemic_pelve`, from the date at `first`."""
        from pelve_frames._kernels.multi import slide_multi

        members = np.array([member for group in groups.values() for member in group], np.int64)
        ends = np.cumsum([len(group) for group in groups.values()], dtype=np.int64)
        shares = np.ones(len(self.losses)) if weights is None else weights
        results = np.empty((self.dates.size - first, len(groups), 2))

        def fill(rows: slice) -> None:
            setting = window_size, tail.eps, tail.method == "smoothed", g == "positive_part"
            part = results[rows]
            slide_multi(
                self.losses,
                self.has_row,
                self.counts,
                members,
                ends,
                shares,
                *setting,
                first + rows.start,
                part,
            )

        in_parallel(fill, len(results))
        return pl.DataFrame(
            [
                pl.Series("date", self.dates[first:].repeat(len(groups)), pl.Date),
                pl.Series("sector", list(groups) * len(results), pl.String),
                pl.Series("mse_pelve", results[..., 1].ravel(), nan_to_null=True),
                pl.Series("systemic_pelve", results[..., 0].ravel(), nan_to_null=True),
            ]
        )
