"""Series of returns or losses, and their estimates."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import polars as pl

from pelve_frames._backtests.capital import whole_sample_capital
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import Dependence, Method
from pelve_frames._estimators.intervals import INTERVAL, Interval
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import by_rows, whole

_FIELDS = (*INTERVAL, "value_at_risk", "expected_shortfall")


@dataclass(frozen=True)
class Subject:
    """Series of one kind. `frame` has `date`, `ticker`, and `return` or `loss`."""

    level: Literal["asset", "portfolio"]
    frame: pl.DataFrame
    values: str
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
