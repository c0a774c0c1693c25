"""The estimates for a file's series: over all of it, and rolling."""

from dataclasses import dataclass, replace

import polars as pl

from pelve_frames._backtests.capital import ES_EPS, VAR_EPS, capital_ratio, neutral_level
from pelve_frames._core.types import Dependence, Method
from pelve_frames._estimators.intervals import INTERVAL, Interval
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import by_rows, whole
from pelve_jobs._config.sections import usual_min_samples
from pelve_jobs._reading import SeriesFile
from pelve_jobs._series import Subject


@dataclass(frozen=True)
class Choices:
    eps: float
    method: Method
    confidence: float
    dependence: Dependence
    window_size: int
    min_samples: int | None

    def estimator(self, subject: Subject) -> Interval:
        tail = Tail(self.eps, self.method, subject.losses)
        fields = (*INTERVAL, "value_at_risk", "expected_shortfall")
        return Interval(tail, self.confidence, self.dependence, fields)


def _as_read(file: SeriesFile) -> pl.DataFrame:
    """Each series' count and ends as the file has them, for the user to check."""
    rows = file.frame.with_columns(pl.col("ticker").cast(pl.String))
    ends = ["date", "value"] if file.dated else ["value"]
    rows = rows.sort("date", maintain_order=True) if file.dated else rows
    read = rows.group_by("ticker").agg(
        pl.len().alias("values"),
        pl.col(ends).first().name.prefix("first_"),
        pl.col(ends).last().name.prefix("last_"),
    )
    return pl.DataFrame({"ticker": file.tickers}).join(
        read.collect(), on="ticker", how="left", maintain_order="left"
    )


def overall(file: SeriesFile, subject: Subject, choices: Choices) -> pl.DataFrame:
    column = pl.col(subject.column).sort_by("date")
    old, new = (Tail(eps, choices.method, subject.losses) for eps in (VAR_EPS, ES_EPS))
    rows = subject.frame.group_by("ticker").agg(
        samples=column.count(),
        tail=whole(column, choices.estimator(subject)),
        old=whole(column, old),
        new=whole(column, replace(new, fields=("expected_shortfall",))),
    )
    var, pelve = (pl.col("old").struct.field(name) for name in ("value_at_risk", "pelve"))
    rows = rows.with_columns(capital_ratio(var, pl.col("new")), neutral_level(pelve))
    table = _as_read(file).join(
        rows.drop("old", "new").unnest("tail"), on="ticker", how="left", maintain_order="left"
    )
    return table.with_columns(pl.col("values", "samples").fill_null(0))


def rolling(subject: Subject, choices: Choices) -> pl.DataFrame:
    needed = choices.min_samples or usual_min_samples(choices.window_size)
    tail = by_rows(subject.column, choices.estimator(subject), choices.window_size, needed)
    rows = subject.frame.with_columns(tail=tail.over("ticker", order_by="date")).unnest("tail")
    return rows.drop_nulls([subject.column, "pelve"]).drop(subject.column).sort("ticker", "date")
