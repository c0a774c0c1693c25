"""Make a polars expression of an estimator: for a whole column, by rows or by time."""

from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl

from pelve_frames._core.batches import map_groups, map_rows
from pelve_frames._core.checks import check_choice, check_count, check_window, checked_floats
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import Closed, Column, Floats, Integers
from pelve_frames._estimators.base import Estimator
from pelve_frames._estimators.time_windows import check_duration, spans_by_time, time_order


def to_expression(column: Column, name: str = "column") -> pl.Expr:
    if isinstance(column, str):
        return pl.col(column)
    if not isinstance(column, pl.Expr):
        raise TypeError(
            f"`{name}` must be a column name or an expression, got {type(column).__name__}; "
            "use `pl.Series(values).risk`, or call this inside a DataFrame's `select`"
        )
    return column


def _estimate_whole(estimator: Estimator, offsets: Integers, series: pl.Series) -> list[Floats]:
    return estimator(checked_floats(series), Spans.of_groups(offsets), 1)


def _estimate_by_rows(
    estimator: Estimator, window_size: int, min_samples: int, offsets: Integers, series: pl.Series
) -> list[Floats]:
    spans = Spans.trailing(len(series), window_size, offsets)
    return estimator(checked_floats(series), spans, min_samples)


def _estimate_by_time(
    estimator: Estimator,
    duration: str,
    closed: Closed,
    min_samples: int,
    offsets: Integers,
    series: pl.Series,
    times: pl.Series,
) -> list[Floats]:
    values, times = checked_floats(series), times.alias("time")
    if (ordered := time_order(times, offsets)) is None:
        return estimator(values, spans_by_time(times, offsets, duration, closed), min_samples)
    order, offsets = ordered
    spans = spans_by_time(times.gather(order), offsets, duration, closed)
    outputs = np.full((len(estimator.fields), len(series)), np.nan)
    outputs[:, order] = estimator(values[order], spans, min_samples)
    return list(outputs)


def whole(column: Column, estimator: Estimator) -> pl.Expr:
    return map_groups(partial(_estimate_whole, estimator), to_expression(column), estimator.fields)


def by_rows(
    column: Column,
    estimator: Estimator,
    window_size: int,
    min_samples: int | None,
    by_form: str | None = None,
) -> pl.Expr:
    rows, needed = check_window(window_size, min_samples, estimator.eps, estimator.method, by_form)
    function = partial(_estimate_by_rows, estimator, rows, needed)
    return map_rows(function, [to_expression(column)], estimator.fields)


def by_time(
    column: Column,
    estimator: Estimator,
    by: Column,
    window_size: str | timedelta,
    min_samples: int,
    closed: Closed,
) -> pl.Expr:
    check_choice("closed", closed, Closed)
    duration, needed = check_duration(window_size), check_count("min_samples", min_samples)
    function = partial(_estimate_by_time, estimator, duration, closed, needed)
    return map_rows(function, [to_expression(column), to_expression(by, "by")], estimator.fields)
