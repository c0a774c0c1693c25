"""Make a polars expression of an estimator: for a whole column, by rows or by time.

The functions handed to polars are module-level partials, so that expressions can be pickled. They
must see a whole column or group, so none is marked elementwise.
"""

from collections.abc import Sequence
from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl

from pelve_frames._core.batches import apply
from pelve_frames._core.checks import (
    LARGEST_VALUE,
    check_choice,
    check_count,
    check_magnitude,
    check_same_length,
    check_window,
    to_floats,
)
from pelve_frames._core.spans import Spans, read_only
from pelve_frames._core.types import Closed, Column, Floats
from pelve_frames._estimators.base import Estimator
from pelve_frames._estimators.time_windows import check_duration, spans_by_time

# Below this many rows, one series sliced into the fields is cheaper than a series for each field.
_SHORT = 20_000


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


def checked_values(series: pl.Series) -> Floats:
    """A faster `checked_floats` for callers that load numba anyway."""
    from pelve_frames._kernels.magnitude import any_beyond

    values: Floats = read_only(to_floats(series))
    if any_beyond(values, LARGEST_VALUE):
        check_magnitude(values, series.name)
    return values


def to_series(estimator: Estimator, outputs: Sequence[Floats]) -> pl.Series:
    rows = outputs[0].size
    if len(outputs) == 1:
        return pl.Series(outputs[0], nan_to_null=True)
    if rows < _SHORT:
        # Adding 0 copies the result into polars' memory, which its allocator reuses. Under `over`,
        # holding every group's result in numpy's memory would cost page faults on each call.
        joined = pl.Series(np.concatenate(outputs), nan_to_null=True) + 0.0
        columns = [joined.slice(number * rows, rows) for number in range(len(outputs))]
    else:
        columns = [pl.Series(output, nan_to_null=True) for output in outputs]
    first, *others = map(pl.Series.alias, columns, estimator.fields)
    return first.to_frame().hstack(others).to_struct()


def _estimate_whole(estimator: Estimator, series: pl.Series) -> pl.Series:
    return to_series(estimator, estimator(checked_values(series), Spans.whole(len(series)), 1))


def _estimate_by_rows(
    estimator: Estimator, window_size: int, min_samples: int, series: pl.Series
) -> pl.Series:
    spans = Spans.trailing(len(series), window_size)
    return to_series(estimator, estimator(checked_values(series), spans, min_samples))


def _estimate_by_time(
    estimator: Estimator,
    duration: str,
    closed: Closed,
    min_samples: int,
    series: pl.Series,
    times: pl.Series,
) -> pl.Series:
    check_same_length("by", times, series)
    values = checked_values(series)
    if not times.has_nulls() and times.is_sorted():
        spans = spans_by_time(times, duration, closed)
        return to_series(estimator, estimator(values, spans, min_samples))
    order = times.arg_sort(nulls_last=True).head(times.count()).to_numpy()
    spans = spans_by_time(times.gather(order), duration, closed)
    outputs = np.full((len(estimator.fields), len(series)), np.nan)
    outputs[:, order] = estimator(values[order], spans, min_samples)
    return to_series(estimator, list(outputs))


def whole(column: Column, estimator: Estimator) -> pl.Expr:
    function = partial(_estimate_whole, estimator)
    return apply(function, [to_expression(column)], _dtype(estimator), returns_scalar=True)


def by_rows(
    column: Column, estimator: Estimator, window_size: int, min_samples: int | None
) -> pl.Expr:
    rows, needed = check_window(window_size, min_samples, estimator.eps)
    function = partial(_estimate_by_rows, estimator, rows, needed)
    return apply(function, [to_expression(column)], _dtype(estimator))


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
    return apply(function, inputs, _dtype(estimator))
