"""A digest of rows that does not depend on their order, or on how they are split into files.

Digests are stored, so this uses no hash of polars, which may change between its releases.
"""

import zlib
from collections.abc import Iterable

import numpy as np
import numpy.typing as npt
import polars as pl

Words = npt.NDArray[np.uint64]

_ODD = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


def _mixed(words: Words) -> Words:
    for _ in range(2):
        words ^= words >> _HALF
        words *= _ODD
    words ^= words >> _HALF
    return words


def _words(column: pl.Series) -> Words:
    """Each value as 64 bits. Nulls get arbitrary ones."""
    if column.dtype == pl.List:
        column = column.list.join("\n")
    if column.dtype == pl.String:
        codes = {text: zlib.crc32(text.encode()) for text in column.unique().drop_nulls()}
        column = column.replace_strict(codes, default=0, return_dtype=pl.Int64)
    numbers = column if column.dtype == pl.Float64 else column.to_physical().cast(pl.Int64)
    return numbers.fill_null(0).to_numpy().view(np.uint64)


def row_hashes(rows: pl.DataFrame) -> Words:
    """A hash of each row. A null adds nothing, so a column that is added later changes none."""
    total = np.zeros(rows.height, np.uint64)
    for column in rows:
        if column.null_count() < rows.height:
            cells = _mixed(_words(column) ^ np.uint64(zlib.crc32(column.name.encode()) << 16))
            total += cells * column.is_not_null().to_numpy() if column.has_nulls() else cells
    return _mixed(total)


def digest(rows: pl.DataFrame) -> int:
    return int(row_hashes(rows).sum())


def combined(digests: Iterable[int]) -> int:
    """The digest of all the rows behind these digests."""
    return sum(digests) % 2**64
