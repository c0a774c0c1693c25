"""Read the two sides of a comparison, and put their values on one scale of days."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_magnitude, is_sorted_by_size, to_floats
from pelve_frames._core.long_frames import LongFrame, is_intraday
from pelve_frames._core.types import Floats, Frame, Integers
from pelve_frames._expressions.samples import to_series


@dataclass(frozen=True)
class Side:
    """Series laid end to end, each in order of date. They begin at `offsets[:-1]`."""

    name: str
    values: Floats
    offsets: Integers
    dates: pl.Series | None

    @property
    def days(self) -> Integers:
        """Each value's date as a number, or without dates its position."""
        if self.dates is None:
            return np.arange(self.values.size)
        if self.dates.dtype == pl.Datetime:
            return self.dates.dt.epoch("ns").to_numpy()
        return self.dates.to_physical().cast(pl.Int64).to_numpy()

    @property
    def kind(self) -> str:
        """The type of the dates, in words. Two sides can be paired only if it is the same."""
        dtype = None if self.dates is None else self.dates.dtype
        if isinstance(dtype, pl.Datetime):
            return f"timestamps {'with' if dtype.time_zone else 'without'} a time zone"
        return "no dates" if dtype is None else "dates" if dtype == pl.Date else "day numbers"

    def by_position(self) -> "Side":
        """The same with its dates numbered from 0, as the values of an array are."""
        if self.dates is None:
            return self
        return replace(self, dates=self.dates.rank("dense").cast(pl.Int64) - 1)

    @property
    def is_sorted(self) -> bool:
        """Whether an undated array of over 20 values is sorted by size, so is not in time order."""
        return self.dates is None and is_sorted_by_size(self.values)


def _column(name: str, schema: pl.Schema, losses: bool) -> str:
    if "loss" in schema and not losses and "return" not in schema:
        raise ValueError(
            f"`{name}` has a column `loss` and none called `return`; pass `losses=True`"
        )
    return "loss" if losses and ("loss" in schema or "return" not in schema) else "return"


def _from_frame(name: str, frame: Frame, losses: bool) -> Side:
    schema = frame.collect_schema()
    column = _column(name, schema, losses)
    keys = ["date", *[key for key in ("ticker", "portfolio") if key in schema][:1]]
    stamps = "date" in schema and is_intraday(frame, keys)
    long = LongFrame.read(name, frame, keys, [column], day_numbers=True, timestamps=stamps)
    offsets = np.array([0, *(rows.stop for rows in long.slices)], np.int64)
    return Side(name, to_floats(long.rows[column]), offsets, long.rows["date"])


def _index_dates(index: Any) -> pl.Series | None:
    """The dates of a pandas index, without needing pyarrow; None if it holds something else."""
    kind = getattr(index, "inferred_type", None)
    if kind == "date":
        return pl.Series(list(index), dtype=pl.Date)
    if kind != "datetime64":
        return None
    local = pl.Series(index.tz_localize(None).to_numpy("datetime64[ns]"))
    if index.tz is None or not local.dt.date().is_duplicated().any():
        return local
    # Times of day are matched across zones.
    return pl.Series(index.tz_convert(None).to_numpy("datetime64[ns]")).dt.replace_time_zone("UTC")


def _from_sample(name: str, sample: object) -> Side:
    if not isinstance(sample, list | tuple | range) and len(getattr(sample, "shape", ())) != 1:
        raise TypeError(
            f"`{name}` must be a polars frame of `date` and `return`, or one series, array or list "
            f"of numbers, got {type(sample).__name__}; pass one column, or a polars frame"
        )
    values = to_floats(to_series(sample).alias(name))
    dates = _index_dates(getattr(sample, "index", None))
    if dates is not None:
        return _from_frame(name, pl.DataFrame({"date": dates, "return": values}), False)
    return Side(name, values, np.array([0, values.size], np.int64), None)


def read_side(name: str, data: object, losses: bool) -> Side:
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        side = _from_frame(name, data, losses)
    else:
        side = _from_sample(name, data)
    check_magnitude(side.values, name)
    return side


def aligned(first: Side, second: Side, paired: bool | None) -> tuple[Side, Side, bool]:
    """Return the sides with comparable `days`, and whether they are paired."""
    if paired is False:
        return first, second, False
    if first.dates is not None and second.dates is not None:
        if first.kind != second.kind:
            raise ValueError(
                f"`first` has {first.kind} and `second` has {second.kind}, so their days cannot be "
                "matched; convert one, or pass `paired=False` if they are independent"
            )
        return first, second, True
    first, second = first.by_position(), second.by_position()
    one, other = (int(side.days.max(initial=-1)) + 1 for side in (first, second))
    if paired and one != other:
        raise ValueError(
            f"`paired=True` without dates needs equal lengths, got {one:,} and {other:,}; "
            "pass frames with a `date` column, or fill the missing days with nulls"
        )
    return first, second, one == other
