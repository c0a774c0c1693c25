"""Call a Python function on whole columns from within a polars expression."""

from collections.abc import Callable, Sequence
from functools import partial

import polars as pl


def _call(
    function: Callable[..., pl.Series], inputs: Sequence[pl.Series], **_: object
) -> pl.Series:
    return function(*inputs)


def apply(
    function: Callable[..., pl.Series],
    inputs: Sequence[pl.Expr],
    dtype: pl.DataType | type[pl.DataType],
    *,
    returns_scalar: bool = False,
) -> pl.Expr:
    """Like `Expr.map_batches`, whose closure would need cloudpickle."""
    return pl.map_batches(inputs, partial(_call, function), dtype, returns_scalar=returns_scalar)
