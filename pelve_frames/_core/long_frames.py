"""Validate and sort a long frame: one with a row for each date and series."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_columns, check_flag
from pelve_frames._core.types import Booleans, Frame, Integers


def as_dates(name: str, column: str, schema: pl.Schema) -> pl.Expr:
    if schema[column] not in (pl.Date, pl.Datetime, pl.Null):
        raise TypeError(
            f"the column {column!r} of `{name}` must hold dates, but its type is "
            f"{schema[column]}; convert it, for text with `str.to_date()`"
        )
    dates = pl.col(column)
    return dates.dt.date() if schema[column] == pl.Datetime else dates.cast(pl.Date)


def is_intraday(frame: Frame, keys: Sequence[str]) -> bool:
    """Whether some series has two timestamps on one date, in the column's own time zone."""
    if frame.collect_schema()["date"] != pl.Datetime:
        return False
    dates = pl.struct(pl.col("date").dt.date(), *(key for key in keys if key != "date"))
    more_stamps = pl.struct(keys).n_unique() > dates.n_unique()
    return bool(frame.lazy().select(more_stamps).collect().item())


def loss_column(frame: Frame, losses: bool) -> str:
    """The column to read: `return`, or with `losses` the column `loss` if there is one."""
    schema = check_columns("frame", frame, ())
    if check_flag("losses", losses):
        return "loss" if "loss" in schema or "return" not in schema else "return"
    if "loss" in schema and "return" not in schema:
        raise ValueError("`frame` has a column `loss` and none called `return`; pass `losses=True`")
    return "return"


@dataclass(frozen=True)
class LongFrame:
    """`rows` sorted by series and date. The series `names[i]` is `rows[slices[i]]`."""

    argument: str  # what error messages call the frame
    rows: pl.DataFrame
    key: str | None  # the column that names the series; without one, there is a single series
    names: pl.Series
    slices: list[slice]

    @classmethod
    def read(
        cls,
        argument: str,
        frame: Frame,
        keys: Sequence[str],
        columns: Sequence[str],
        *,
        day_numbers: bool = False,
        timestamps: bool = False,
        allow_empty: bool = False,
    ) -> Self:
        """Keep `keys` and `columns`, and refuse null keys and repeated dates within a series.

        `keys` are "date", the column that names the series, or both. Names become strings, and
        dates become Date or, with `day_numbers`, may be integers. With `timestamps`, a Datetime
        stays as it is.
        """
        schema = check_columns(argument, frame, [*keys, *columns])
        key, dated = next((key for key in keys if key != "date"), None), "date" in keys
        casts = [pl.col(key).cast(pl.String)] if key else []
        if day_numbers and schema["date"].is_integer():
            casts.append(pl.col("date").cast(pl.Int64))
        elif timestamps and schema["date"] == pl.Datetime:
            casts.append(pl.col("date"))
        elif dated:
            casts.append(as_dates(argument, "date", schema))
        others = pl.exclude(*keys, *(schema.keys() - columns))
        rows = frame.lazy().select(*casts, others).collect()
        if rows.is_empty() and not allow_empty:
            raise ValueError(f"`{argument}` has no rows; check the filter or file it came from")
        for column in keys:
            if rows[column].has_nulls():
                raise ValueError(f"`{argument}` has rows without a {column}; fill or drop them")

        names, series = pl.Series("series", [""]), np.zeros(rows.height, np.int64)
        if key:
            names, series = number_names(rows[key])
        days = rows["date"].to_physical().to_numpy() if dated else np.arange(rows.height)
        # Once the rows are sorted, only a repeated date is out of order.
        if (repeated := _out_of_order(series, days)).any():
            order = np.lexsort((days, series))
            rows, series = rows[order], series[order]
            repeated = _out_of_order(series, days[order])
        edges = np.searchsorted(series, np.arange(len(names) + 1)).tolist()
        result = cls(argument, rows, key, names, list(map(slice, edges, edges[1:])))
        hint = "" if key else ", or tell the series apart by a `ticker` column"
        result.refuse(repeated, "more than one row", f"keep one{hint}")
        return result

    @property
    def intraday(self) -> bool:
        return self.rows["date"].dtype == pl.Datetime

    @cached_property
    def bars(self) -> tuple[Integers, Integers]:
        """The distinct timestamps as integers, rising, and the number of the bar that each is in.

        Series may stamp one bar at slightly different times. So a new bar begins only when a series
        has a second row, which depends on earlier timestamps alone.
        """
        stamps, places = np.unique(self.rows["date"].to_physical().to_numpy(), return_inverse=True)
        previous = np.roll(places, 1)
        previous[[rows.start for rows in self.slices]] = -1
        latest_previous = np.full(stamps.size, -1)
        np.maximum.at(latest_previous, places, previous)
        begins, first = np.zeros(stamps.size, np.int64), 0
        for place, before in enumerate(latest_previous.tolist()):
            if before >= first:
                begins[place], first = 1, place
        return stamps, begins.cumsum()

    def refuse(self, wrong: Booleans, what: str, fix: str) -> None:
        """If any row is `wrong`, raise a ValueError that names the first by series and date."""
        if wrong.any():
            row = self.rows.row(int(wrong.argmax()), named=True)
            owner = f" for {row[self.key]}" if self.key else ""
            raise ValueError(f"`{self.argument}` has {what}{owner} on {row['date']}; {fix}")


def number_names(column: pl.Series, names: pl.Series | None = None) -> tuple[pl.Series, Integers]:
    """`names`, by default the column's own in sorted order, and each row's place among them."""
    # Hashing text is slow, so it is done once for each run of equal names.
    firsts = np.flatnonzero(column.ne_missing(column.shift()).to_numpy())
    runs = column.gather(firsts) if firsts.size < len(column) else column
    names = runs.unique().sort() if names is None else names
    places = runs.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int64)
    return names, places.repeat(np.diff(firsts, append=len(column)))


def _out_of_order(series: Integers, days: Integers) -> Booleans:
    """For each row but the last, whether the next one sorts before it or has the same keys."""
    same_series = series[1:] == series[:-1]
    return np.asarray((same_series & (days[1:] <= days[:-1])) | (series[1:] < series[:-1]))
