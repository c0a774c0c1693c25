"""Call a Python function on all the groups of a polars expression at once.

Under `over` and `agg`, polars would call a plain `map_batches` function once for each group. So
each input is imploded, and the function is marked elementwise: polars then hands it a list column,
with a list for each group. Outside a grouping, that column has one list.

The functions handed to polars are module-level partials, so that expressions can be pickled.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import polars as pl

from pelve_frames._core.types import Floats, Integers

# Takes the offsets and then the inputs, whose group i is the rows `offsets[i]:offsets[i + 1]`.
# Gives an array for each field of the result, in which NaN is null.
GroupFunction = Callable[..., Sequence[Floats]]


def _dtype(fields: Sequence[str]) -> pl.DataType:
    return pl.Float64() if len(fields) == 1 else pl.Struct(dict.fromkeys(fields, pl.Float64))


def to_lists(values: pl.Series, offsets: Integers) -> pl.Series:
    """Divide a series into lists without copying it, for which polars has no call."""
    from arro3.core import Array, list_array

    return pl.Series(list_array(Array(offsets), Array.from_arrow(values.rechunk())))


def _from_lists(inputs: Sequence[pl.Series]) -> tuple[Integers, list[pl.Series]]:
    # Series' methods would take a name such as "^a$" for a pattern, so names are set aside.
    names = [lists.name for lists in inputs]
    if len(inputs) == len(inputs[0]) == 1 and not inputs[0].has_nulls():
        column = inputs[0][0]  # far quicker than `explode`, which matters for a short column
        return np.array([0, len(column)], np.int64), [column.alias(names[0])]
    inputs = [lists.alias("lists") for lists in inputs]
    # An input that is the same for every group, such as a literal, comes as a single list.
    count = next((len(lists) for lists in inputs if len(lists) != 1), 1)
    inputs = [lists if len(lists) == count else lists.new_from_index(0, count) for lists in inputs]
    lengths, *others = (lists.list.len().fill_null(0).to_numpy() for lists in inputs)
    for name, own in zip(names[1:], others, strict=True):
        if (unequal := own != lengths).any():
            raise ValueError(
                f"{name!r} has {own[unequal][0]} rows, but {names[0]!r} has "
                f"{lengths[unequal][0]}; filter or slice both alike"
            )
    offsets = np.zeros(count + 1, np.int64)
    np.cumsum(lengths, dtype=np.int64, out=offsets[1:])
    columns = (lists.explode(empty_as_null=False, keep_nulls=False) for lists in inputs)
    return offsets, list(map(pl.Series.alias, columns, names))


def _call(
    function: GroupFunction,
    fields: Sequence[str],
    for_each_row: bool,
    inputs: Sequence[pl.Series],
    **_: object,
) -> pl.Series:
    offsets, columns = _from_lists(inputs)
    outputs = zip(fields, function(offsets, *columns), strict=True)
    first, *others = (pl.Series(name, output, nan_to_null=True) for name, output in outputs)
    result = first.to_frame().hstack(others).to_struct() if others else first
    return to_lists(result, offsets) if for_each_row else result


def map_rows(
    function: GroupFunction, inputs: Sequence[pl.Expr], fields: Sequence[str] = ("value",)
) -> pl.Expr:
    """A result for each row: Float64, or a struct if there are several `fields`."""
    call, lists = partial(_call, function, fields, True), [column.implode() for column in inputs]
    results = pl.map_batches(lists, call, pl.List(_dtype(fields)), is_elementwise=True)
    # `struct.with_fields` refuses `explode`. It takes `reshape`, which is slower on many groups.
    if any("pl.field(" in str(column) for column in inputs):
        return results.reshape((-1,))
    return results.explode(empty_as_null=False)


def map_groups(function: GroupFunction, column: pl.Expr, fields: Sequence[str]) -> pl.Expr:
    """Like `map_rows`, with one result for each group."""
    call = partial(_call, function, fields, False)
    results = pl.map_batches([column.implode()], call, _dtype(fields), is_elementwise=True)
    # Without `first`, streaming would call the function again for each batch that uses its result.
    return results.first()
