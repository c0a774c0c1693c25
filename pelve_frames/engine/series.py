"""Series of returns or losses, and their estimates."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Literal, Self

import polars as pl

from pelve_frames._backtests.capital import whole_sample_capital
from pelve_frames._core.checks import is_sorted_by_size, to_floats
from pelve_frames._core.long_frames import number_names
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import Dependence, Method
from pelve_frames._estimators.intervals import INTERVAL, Interval
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import by_rows, whole
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.sectors import WHOLE_UNIVERSE

_FIELDS = (*INTERVAL, "value_at_risk", "expected_shortfall")


class Values(StrEnum):
    """What a subject's series hold. Each prints as its name in prose."""

    LOG_RETURNS = "log returns"
    RETURNS = "returns"
    LOSSES = "losses"


@dataclass(frozen=True)
class Subject:
    """Series of one kind. `frame` has `date`, `ticker`, and `return` or `loss`."""

    level: Literal["asset", "portfolio"]
    frame: pl.DataFrame
    values: Values
    sectors: pl.DataFrame | None = None
    membership: pl.DataFrame | None = None

    @property
    def names(self) -> list[str]:
        return self.frame["ticker"].unique().sort().to_list()

    @property
    def losses(self) -> bool:
        return "loss" in self.frame.columns

    @property
    def column(self) -> str:
        return "loss" if self.losses else "return"

    def only(self, name: str) -> Self:
        return replace(self, frame=self.frame.filter(ticker=name), sectors=None, membership=None)

    @property
    def is_sorted_by_size(self) -> bool:
        """Whether every series is, so that its order is not that of time."""
        series = self.frame.sort("date").partition_by("ticker")
        return all(is_sorted_by_size(to_floats(own[self.column])) for own in series)

    def by_sector(self) -> dict[str, Self]:
        """All members and each sector's, on the days on which they were members."""
        assert self.sectors is not None
        frame = self.frame
        if self.membership is not None:
            dates = frame["date"].unique().sort()
            members = member_matrix(self.membership, self.names, dates.to_numpy())
            _, rows = number_names(frame["ticker"], pl.Series(self.names))
            frame = frame.filter(members[rows, dates.search_sorted(frame["date"]).to_numpy()])
        named = frame.join(self.sectors.drop_nulls(), on="ticker", maintain_order="left")
        parts = named.partition_by("sector", as_dict=True, include_key=False)
        frames = {WHOLE_UNIVERSE: frame} | {name: own for (name,), own in sorted(parts.items())}
        return {name: replace(self, frame=own) for name, own in frames.items() if own.height}

    def estimates(
        self, eps: float, method: Method, confidence: float, dependence: Dependence
    ) -> pl.DataFrame:
        """Each series' `samples`, measures and change of capital, from all of its values."""
        interval = Interval(Tail(eps, method, self.losses), confidence, dependence, _FIELDS)
        column = pl.col(self.column).sort_by("date")
        rows = self.frame.group_by("ticker").agg(
            column.count().alias("samples"),
            whole(column, interval).alias("tail"),
            *whole_sample_capital(column, method, self.losses),
        )
        return rows.unnest("tail")

    def rolling_estimates(
        self, options: EstimationOptions, confidence: float, dependence: Dependence
    ) -> pl.DataFrame:
        estimator = Tail(options.eps, options.method, self.losses)
        interval = Interval(estimator, confidence, dependence, _FIELDS)
        tail = by_rows(self.column, interval, options.window_size, options.min_samples)
        rows = self.frame.with_columns(tail=tail.over("ticker", order_by="date")).unnest("tail")
        return rows.drop_nulls([self.column, "pelve"]).drop(self.column).sort("ticker", "date")
