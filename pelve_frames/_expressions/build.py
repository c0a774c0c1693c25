"""Make a polars expression of an estimator: for a whole column, by rows or by time.

The functions handed to polars are module-level partials, so that expressions can be pickled. They
must see a whole column or group, so none is marked elementwise.
"""

from collections.abc import Sequence
from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl

from pelve_frames._checks import check_choice, check_count, check_magnitude, check_window, to_floats
from pelve_frames._estimators import Estimator
from pelve_frames._spans import Spans, check_duration, spans_by_time
from pelve_frames._types import Closed, Column, Floats


def to_expression(column: Column, name: str = "column") -> pl.Expr:
    if isinstance(column, str):
        return pl.col(column)
    if not isinstance(column, pl.Expr):
        raise TypeError(
            f"`{name}` must be a column name or an expression, got {type(column).__name__}; "
            "put the values in a DataFrame and call this inside `select`"
        )
    return column


def _dtype(estimator: Estimator) -> pl.DataType:
    if len(estimator.fields) == 1:
        return pl.Float64()
    return pl.Struct(dict.fromkeys(estimator.fields, pl.Float64))


def _checked(series: pl.Series) -> Floats:
    values = to_floats(series)
    check_magnitude(values, series.name)
    return values


def _to_series(estimator: Estimator, outputs: Sequence[Floats]) -> pl.Series:
    columns = [
        pl.Series(name, output, nan_to_null=True)
        for name, output in zip(estimator.fields, outputs, strict=True)
    ]
    return columns[0] if len(columns) == 1 else pl.DataFrame(columns).to_struct()


def _estimate_whole(estimator: Estimator, series: pl.Series) -> pl.Series:
    return _to_series(estimator, estimator(_checked(series), Spans.whole(len(series)), 1))


def _estimate_by_rows(
    estimator: Estimator, window_size: int, min_samples: int, series: pl.Series
) -> pl.Series:
    spans = Spans.trailing(len(series), window_size)
    return _to_series(estimator, estimator(_checked(series), spans, min_samples))


def _estimate_by_time(
    estimator: Estimator,
    duration: str,
    closed: Closed,
    min_samples: int,
    inputs: Sequence[pl.Series],
) -> pl.Series:
    series, times = inputs
    if len(series) != len(times):
        raise ValueError(f"`by` has {len(times)} rows, but {series.name!r} has {len(series)}")
    values = _checked(series)
    if not times.has_nulls() and times.is_sorted():
        spans = spans_by_time(times, duration, closed)
        return _to_series(estimator, estimator(values, spans, min_samples))
    order = times.arg_sort(nulls_last=True).head(times.count()).to_numpy()
    spans = spans_by_time(times.gather(order), duration, closed)
    outputs = np.full((len(estimator.fields), len(series)), np.nan)
    outputs[:, order] = estimator(values[order], spans, min_samples)
    return _to_series(estimator, list(outputs))


def whole(column: Column, estimator: Estimator) -> pl.Expr:
    function = partial(_estimate_whole, estimator)
    return to_expression(column).map_batches(function, _dtype(estimator), returns_scalar=True)


def by_rows(
    column: Column, estimator: Estimator, window_size: int, min_samples: int | None
) -> pl.Expr:
    rows, needed = check_window(window_size, min_samples, estimator.eps)
    function = partial(_estimate_by_rows, estimator, rows, needed)
    return to_expression(column).map_batches(function, _dtype(estimator))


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
    inputs = [to_expression(column), to_expression(by, "by")]
    return pl.map_batches(inputs, function, _dtype(estimator))
