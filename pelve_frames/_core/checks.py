"""Checks of arguments and columns. A wrong type raises TypeError, a wrong value ValueError."""

import math
from collections.abc import Collection
from datetime import timedelta
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np
import polars as pl

from pelve_frames._core.types import COUNT_ROUNDING, Floats, Method

# Squares and sums of such values still fit a float.
LARGEST_VALUE = 1e140
# The kernels count rows in 32 bits.
LARGEST_WINDOW = 100_000_000
# A PELVE this close to 1 is 1, and products eps × PELVE this close to each other are equal.
PELVE_ROUNDING = 1e-11


def check_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"`{name}` must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"`{name}` must be finite, got {value!r}")
    return float(value)


def check_count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"`{name}` must be a whole number, got {value!r}")
    if int(value) < least:
        raise ValueError(f"`{name}` must be at least {least}, got {value!r}")
    return int(value)


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"`{name}` must be True or False, got {value!r}")
    return bool(value)


def check_choice(name: str, value: object, choices: Any) -> None:
    """`choices` is a Literal type."""
    if not isinstance(value, str) or value not in get_args(choices):
        listed = ", ".join(map(repr, get_args(choices)))
        raise ValueError(f"`{name}` must be one of {listed}, got {value!r}")


def without_float32_rounding(prob: float) -> float:
    """The probability that was meant, if `prob` is a simple fraction that was once a Float32.

    A Float32 0.01 is 0.00999999978, which would move VaR by a rank. So would 1 less a Float32 0.99.
    """
    if not 0 < prob < 1 or float(np.float32(prob)) != prob:
        return prob
    meant = round(prob, 4)
    if meant and prob in (float(np.float32(meant)), 1 - float(np.float32(1 - meant))):
        return meant
    # A number with few binary digits, such as 2^-30, was not rounded.
    if prob.as_integer_ratio()[0] > 2**16:
        for digits in range(2, 13):
            meant = float(Fraction(prob).limit_denominator(10**digits))
            if prob == float(np.float32(meant)):
                return meant
    return prob


def check_eps(value: object, name: str = "eps") -> float:
    eps = without_float32_rounding(check_number(name, value))
    if 1e-12 <= eps <= 0.5:
        return eps
    hint = ""
    if 0.5 < eps < 1:
        hint = f"; for a confidence level use 1 - {name} = {1 - eps:.12g}"
    elif 1 <= eps < 100:
        hint = f"; for {eps:g}% use {min(eps, 100 - eps) / 100:.12g}"
    raise ValueError(f"`{name}` is a tail probability, from 1e-12 to 0.5, got {value!r}{hint}")


def check_probability(name: str, value: object) -> float:
    prob = without_float32_rounding(check_number(name, value))
    if not 0 < prob <= 1:
        hint = f"; for {prob:g}% use {min(prob, 100 - prob) / 100:.12g}" * (1 < prob < 100)
        raise ValueError(
            f"`{name}` is a tail probability, above 0 and at most 1, got {value!r}{hint}"
        )
    return prob


def least_samples(eps: float, method: Method = "empirical") -> int:
    """The smallest sample size n for which n × eps is at least 1, or 2 if corrected.

    With a single loss in its tail, the corrected PELVE is about 0.5 too low.
    """
    return math.ceil((1 + (method == "corrected")) / (eps + COUNT_ROUNDING))


def check_window(
    window_size: object,
    min_samples: object,
    eps: float,
    method: Method = "empirical",
    by_form: str | None = None,
) -> tuple[int, int]:
    """Return `window_size` and `min_samples`, which defaults to the whole window.

    `by_form` names the caller's sibling that takes a span of time, if it has one.
    """
    if isinstance(window_size, str | timedelta):
        hint = f"for a span of time use `{by_form}`" if by_form else "use 250 for a year of days"
        raise TypeError(f"`window_size` must be a number of rows, got {window_size!r}; {hint}")
    rows = check_count("window_size", window_size)
    if rows > LARGEST_WINDOW:
        raise ValueError(f"`window_size` must be at most {LARGEST_WINDOW:,}, got {rows:,}")
    if rows < (least := least_samples(eps, method)):
        held, other = "no loss", ""
        if rows >= least_samples(eps):
            held, other = "under two losses", "the method 'empirical', "
        raise ValueError(
            f"a `window_size` of {rows} holds {held} in a tail of eps={eps:g}; "
            f"use at least {least} rows, {other}or a larger `eps`"
        )
    needed = rows if min_samples is None else check_count("min_samples", min_samples)
    if needed > rows:
        raise ValueError(f"`min_samples` must be at most `window_size` ({rows}), got {needed}")
    return rows, needed


def check_columns(name: str, frame: object, columns: Collection[str]) -> pl.Schema:
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise TypeError(f"`{name}` must be a polars frame, got {type(frame).__name__}")
    schema = frame.collect_schema()
    if absent := [column for column in columns if column not in schema]:
        raise ValueError(
            f"`{name}` lacks the columns {absent}; it has {schema.names()}, so rename or add them"
        )
    return schema


def check_magnitude(values: Floats, name: str) -> None:
    if not values.size:
        return
    largest = max(np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None))
    if largest == math.inf:
        raise ValueError(
            f"{name!r} holds an infinite value, most likely the return from or to a zero price; "
            "set such prices to null before taking returns"
        )
    if largest > LARGEST_VALUE:
        raise ValueError(
            f"{name!r} holds a value of size {largest:g}, above the limit of {LARGEST_VALUE:g}; "
            "set placeholders to null, or rescale the column"
        )


def is_sorted_by_size(values: Floats) -> bool:
    """Whether more than 20 values only rise or only fall, and so are not in order of time."""
    steps = np.diff(values[~np.isnan(values)])
    return bool(steps.size > 20 and (steps > 0).any() != (steps < 0).any())


def checked_floats(series: pl.Series) -> Floats:
    """`to_floats`, refusing values that are infinite or too large to compute with."""
    values = to_floats(series)
    # polars finds the extremes several times faster than numpy does among NaN.
    column = pl.Series(values)
    check_magnitude(np.array([column.min(), column.max()], np.float64), series.name)
    return values


def to_floats(series: pl.Series) -> Floats:
    """A column of numbers as an array in which NaN is missing."""
    dtype = series.dtype
    if not (dtype.is_numeric() or dtype == pl.Null):
        raise TypeError(
            f"{series.name!r} must hold numbers, but its type is {series.dtype}; "
            "select the numeric columns, or cast it"
        )
    floats = series if isinstance(dtype, pl.Float64) else series.cast(pl.Float64)
    if floats.has_nulls():  # `to_numpy` takes three times as long to fill them
        floats = floats.alias("floats").fill_null(math.nan)
    return floats.to_numpy()
