"""Let the whole-sample functions take a sample itself, and give a number."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import wraps
from numbers import Real
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

import numpy as np
import polars as pl

from pelve_frames._core.types import Column

P = ParamSpec("P")
R_co = TypeVar("R_co", covariant=True)


class _Array(Protocol):
    def __array__(self) -> Any: ...


Sample = _Array | Sequence[float | None]


class WholeSample(Protocol[P, R_co]):
    @overload
    def __call__(self, column: Column, *args: P.args, **kwargs: P.kwargs) -> pl.Expr: ...
    @overload
    def __call__(self, column: Sample, *args: P.args, **kwargs: P.kwargs) -> R_co: ...


def to_series(sample: object) -> pl.Series:
    """A polars or pandas series, an array or a list as a series, without needing pyarrow."""
    if isinstance(sample, pl.Series):
        return sample
    name = str(getattr(sample, "name", None) or "column")
    if isinstance(sample, list | tuple | range):
        sample = np.array(sample, object)
    if (dimensions := len(getattr(sample, "shape", ()))) != 1:
        hint = "; pass one of its columns" if dimensions > 1 else ""
        raise TypeError(
            "`column` must be a column name, an expression, or a series, array or list of "
            f"numbers, got {type(sample).__name__} with {dimensions} dimensions{hint}"
        )
    values = np.asarray(sample)
    missing = sample.isna() if hasattr(sample, "isna") else np.ma.getmaskarray(cast(Any, sample))
    if values.dtype == object:
        items = [None if absent else item for item, absent in zip(values, missing, strict=True)]
        if wrong := [item for item in items if not _is_number_or_none(item)]:
            raise TypeError(f"{name!r} must hold numbers, but it holds {wrong[0]!r}; convert it")
        values = np.array(items, np.float64)
    elif values.dtype.kind in "iuf":
        values = np.where(missing, np.nan, values.astype(np.float64))
    return pl.Series(name, values)


def _is_number_or_none(item: object) -> bool:
    return item is None or (isinstance(item, Real | Decimal) and not isinstance(item, bool))


def _also_on_samples(function: Callable[..., pl.Expr], sample_type: str) -> Any:
    """`sample_type` names, for docstrings, what a sample gives."""

    @wraps(function)
    def either(column: object, *args: object, **kwargs: object) -> object:
        if isinstance(column, str | pl.Expr):
            return function(column, *args, **kwargs)
        return to_series(column).to_frame().select(function(pl.first(), *args, **kwargs)).item()

    either.sample_type = sample_type  # type: ignore[attr-defined]
    return either


def gives_number(
    function: Callable[Concatenate[Column, P], pl.Expr],
) -> WholeSample[P, float | None]:
    """Decorate a whole-sample function whose expression is a Float64."""
    return cast(WholeSample[P, float | None], _also_on_samples(function, "float or None"))


def gives_fields(
    function: Callable[Concatenate[Column, P], pl.Expr],
) -> WholeSample[P, dict[str, float | None]]:
    """Decorate a whole-sample function whose expression is a struct."""
    return cast(WholeSample[P, dict[str, float | None]], _also_on_samples(function, "dict"))
