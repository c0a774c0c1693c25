"""A user's frame as one or more series, each in order of date."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, datetime
from numbers import Integral
from typing import TypeVar

import numpy as np
import polars as pl

from pelve_frames._checks import check_columns, check_flag, check_magnitude, to_floats
from pelve_frames._expressions.build import to_expression
from pelve_frames._expressions.filtered import to_scales
from pelve_frames._panels.panel import as_dates
from pelve_frames._types import Column, Floats, Frame, Integers

T = TypeVar("T")
Start = date | int | None

_KEYS = ("ticker", "portfolio")


@dataclass(frozen=True)
class History:
    """`rows`, sorted by `key` and date. Series i is called `names[i]` and is `slices[i]` of them.

    A frame without a key is one series.
    """

    rows: pl.DataFrame
    key: str | None
    names: pl.Series
    slices: list[slice]

    @classmethod
    def from_frame(
        cls, frame: Frame, columns: Sequence[str] = (), name: str = "frame"
    ) -> "History":
        schema = check_columns(name, frame, ("date", *columns))
        key = next((key for key in _KEYS if key in schema), None)
        counted = schema["date"].is_integer()
        dates = pl.col("date").cast(pl.Int64) if counted else as_dates(name, "date", schema)
        rows = frame.lazy().with_columns(dates).collect()
        if rows.is_empty():
            raise ValueError(f"`{name}` has no rows; check the filter or file that it came from")
        for column in filter(None, ("date", key)):
            if rows[column].has_nulls():
                raise ValueError(f"`{name}` has rows without a {column}; fill or drop them")

        labels = rows[key].cast(pl.String) if key else pl.Series("series", [""])
        names, series = labels.unique().sort(), np.zeros(rows.height, np.int64)
        if key:
            rows = rows.with_columns(labels)
            series[:] = labels.cast(pl.Enum(names)).to_physical().to_numpy()
        days = rows["date"].to_physical().to_numpy()
        if _out_of_order(series, days).size:
            order = np.lexsort((days, series))
            rows, series, days = rows[order], series[order], days[order]
            for row in _out_of_order(series, days)[:1].tolist():
                whose = f" for {rows[key][row]}" if key else ""
                fix = "" if key else ", or tell the series apart by a `ticker` column"
                raise ValueError(
                    f"`{name}` has more than one row{whose} on {rows['date'][row]}; keep one{fix}"
                )
        edges = np.searchsorted(series, np.arange(len(names) + 1)).tolist()
        return cls(rows, key, names, list(map(slice, edges, edges[1:])))

    @property
    def keys(self) -> list[str]:
        return ["date", self.key] if self.key else ["date"]

    @property
    def days(self) -> Integers:
        return self.rows["date"].to_physical().cast(pl.Int64).to_numpy()

    def values(self, column: str) -> Floats:
        values = to_floats(self.rows[column])
        check_magnitude(values, column)
        return values

    def scales(self, volatility: Column | None) -> Floats | None:
        """The volatility that each row forecasts for the next."""
        if volatility is None:
            return None
        expression = to_expression(volatility, "volatility")
        if isinstance(volatility, str) and volatility not in self.rows.columns:
            raise ValueError(
                f"`volatility` names no column of {self.rows.columns}, got {volatility!r}; "
                "for a filter pass an expression such as `pf.ewma_volatility('return')`"
            )
        expression = expression.over(self.key) if self.key else expression
        return to_scales(self.rows.with_columns(volatility=expression)["volatility"])

    def first_day(self, start: Start) -> int:
        """`start` on the scale of `days`."""
        if start is None:
            return int(np.iinfo(np.int64).min)
        if self.rows["date"].dtype == pl.Date and isinstance(start, date):
            day = start.date() if isinstance(start, datetime) else start
            return (day - date(1970, 1, 1)).days
        if self.rows["date"].dtype != pl.Date and isinstance(start, Integral):
            return int(start)
        raise TypeError(
            f"`start` must be like the values of `date`, such as {self.rows['date'][0]!r}, "
            f"got {start!r}"
        )

    def map(self, function: Callable[[slice], T]) -> list[T]:
        """Apply a function to the rows of each series, on polars' number of threads."""
        if len(self.slices) == 1:
            return [function(self.slices[0])]
        with ThreadPoolExecutor(pl.thread_pool_size()) as threads:
            return list(threads.map(function, self.slices))

    def columns(self, function: Callable[[slice], Mapping[str, Floats]]) -> dict[str, Floats]:
        """Join the arrays that a function makes of each series."""
        parts = self.map(function)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def read_losses(frame: Frame, losses: bool) -> tuple[History, Floats]:
    """From `return`; with `losses`, from `loss`, or else from a `return` that holds losses."""
    schema = check_columns("frame", frame, ())
    column = "return"
    if check_flag("losses", losses):
        column = "loss" if "loss" in schema or "return" not in schema else "return"
    elif "loss" in schema and "return" not in schema:
        raise ValueError("`frame` has a column `loss` and none called `return`; pass `losses=True`")
    history = History.from_frame(frame, [column])
    values = history.values(column)
    return history, values if losses else 0.0 - values


def _out_of_order(series: Integers, days: Integers) -> Integers:
    """The rows that the next one does not strictly follow."""
    same = series[1:] == series[:-1]
    return np.flatnonzero((series[1:] < series[:-1]) | (same & (days[1:] <= days[:-1])))
