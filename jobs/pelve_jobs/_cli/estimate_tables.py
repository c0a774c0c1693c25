"""The estimates for a file's series: over all of it, and rolling."""

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import Interval, Model, by_rows, whole, whole_sample_capital
from pelve_jobs._config.sections import usual_min_samples
from pelve_jobs._reading import SeriesFile
from pelve_jobs._sources.series import Subject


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


def overall(file: SeriesFile, subject: Subject, interval: Interval) -> pl.DataFrame:
    column = pl.col(subject.column).sort_by("date")
    rows = subject.frame.group_by("ticker").agg(
        column.count().alias("samples"),
        whole(column, interval).alias("tail"),
        *whole_sample_capital(column, interval.tail.method, subject.losses),
    )
    table = _as_read(file).join(rows.unnest("tail"), on="ticker", how="left", maintain_order="left")
    return table.with_columns(pl.col("values", "samples").fill_null(0))


def rolling(
    subject: Subject, interval: Interval, window_size: int, min_samples: int | None
) -> pl.DataFrame:
    needed = min_samples or usual_min_samples(window_size)
    tail = by_rows(subject.column, interval, window_size, needed)
    rows = subject.frame.with_columns(tail=tail.over("ticker", order_by="date")).unnest("tail")
    return rows.drop_nulls([subject.column, "pelve"]).drop(subject.column).sort("ticker", "date")


def last_forecasts(
    subject: Subject, eps: float, model: Model, horizon: int, tickers: list[str] | None
) -> pl.DataFrame:
    """Each series' last forecast. Those that are not among the `tickers` still act as peers."""
    made = pf.forecast(subject.frame, eps, model=model, horizon=horizon, losses=subject.losses)
    rows = made.group_by("ticker", maintain_order=True).last()
    rows = rows.filter(pl.col("ticker").is_in(tickers)) if tickers else rows
    rows = rows if rows["date"].dtype == pl.Date else rows.rename({"date": "row"})
    return rows.with_columns(model=pl.lit(model), horizon=horizon)
