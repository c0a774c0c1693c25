"""The series to be backtested, each in order of date."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from numbers import Integral
from typing import cast

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_columns, checked_floats
from pelve_frames._core.long_frames import LongFrame, is_intraday, loss_column
from pelve_frames._core.threads import map_slices
from pelve_frames._core.types import Booleans, Column, Floats, Frame, Integers
from pelve_frames._expressions.build import to_expression
from pelve_frames._expressions.filtered import to_scales

Start = date | int | None
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class BacktestFrame(LongFrame):
    """A user's frame, sorted by series and date, with all of its columns."""

    @classmethod
    def from_frame(
        cls,
        frame: Frame,
        columns: Sequence[str],
        argument: str = "frame",
        intraday: bool | None = None,
    ) -> "BacktestFrame":
        """Read a frame that must have `columns`. The others are kept for `volatility` to use."""
        schema = check_columns(argument, frame, ("date", *columns))
        keys = ["date", *[key for key in ("ticker", "portfolio") if key in schema][:1]]
        stamps = is_intraday(frame, keys) if intraday is None else intraday
        return cls.read(argument, frame, keys, schema.names(), day_numbers=True, timestamps=stamps)

    @property
    def keys(self) -> list[str]:
        return ["date", self.key] if self.key else ["date"]

    @property
    def days(self) -> Integers:
        return self.rows["date"].to_physical().cast(pl.Int64).to_numpy()

    def calendar(self, wanted: Booleans) -> Integers:
        """Return the distinct `days` of the wanted rows, rising; for a bar, its last timestamp."""
        dates = self.rows["date"].filter(pl.Series(wanted)).unique().sort()
        days: Integers = dates.to_physical().cast(pl.Int64).to_numpy()
        if not self.intraday:
            return days
        stamps, bars = self.bars
        return days[np.diff(bars[stamps.searchsorted(days)], append=bars.size) > 0]

    def _evaluated(self, name: str, column: Column, hint: str) -> pl.Series:
        """Evaluate the expression that was passed as the argument `name`, series by series."""
        expression = to_expression(column, name)
        if isinstance(column, str) and column not in self.rows.columns:
            raise ValueError(
                f"`{name}` names no column of {self.rows.columns}, got {column!r}; {hint}"
            )
        expression = expression.over(self.key) if self.key else expression
        return self.rows.with_columns(expression.alias(name))[name]

    def scales(self, volatility: Column | None) -> Floats | None:
        """The volatility that each row forecasts for the next."""
        if volatility is None:
            return None
        hint = "for a filter pass an expression such as `pf.ewma_volatility('return')`"
        return to_scales(self._evaluated("volatility", volatility, hint))

    def mean_losses(self, mean: Column | None, losses: bool) -> Floats | None:
        """The mean loss that each row forecasts for the next."""
        if mean is None:
            return None
        hint = "add the fields of `pf.ar_garch('return')` as columns, or pass an expression"
        means = checked_floats(self._evaluated("mean", mean, hint))
        return means if losses else -means

    def first_day(self, start: Start, name: str = "start") -> int:
        """Convert `start`, the argument `name`, to an integer that compares with `days`."""
        if start is None:
            return int(np.iinfo(np.int64).min)
        if self.rows["date"].dtype == pl.Date and isinstance(start, date):
            day = start.date() if isinstance(start, datetime) else start
            return (day - date(1970, 1, 1)).days
        if self.intraday and isinstance(start, date):
            return _first_stamp(self.rows["date"], start, name)
        if self.rows["date"].dtype.is_integer() and isinstance(start, Integral):
            return int(start)
        raise TypeError(
            f"`{name}` must be like the values of `date`, such as {self.rows['date'][0]!r}, "
            f"got {start!r}"
        )

    def columns(self, function: Callable[[slice], Mapping[str, Floats]]) -> dict[str, Floats]:
        """Call `function` on the rows of each series, and concatenate the arrays that it gives."""
        return concat_columns(map_slices(function, self.slices))


def _first_stamp(stamps: pl.Series, start: date, name: str) -> int:
    """The first timestamp from `start` on. Without a zone, `start` is in that of the column."""
    if not isinstance(start, datetime):
        reached = stamps.dt.date() >= start
    elif start.utcoffset() is None:
        reached = stamps.dt.replace_time_zone(None).dt.cast_time_unit("us") >= start
    elif cast(pl.Datetime, stamps.dtype).time_zone:
        reached = stamps.dt.epoch("us") >= (start - _EPOCH) // timedelta(microseconds=1)
    else:
        raise TypeError(f"`{name}` has a time zone but `date` has none; leave it out of {start!r}")
    later = stamps.to_physical().filter(reached).to_numpy()
    return int(later.min(initial=np.iinfo(np.int64).max))


def concat_columns(parts: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def read_losses(frame: Frame, losses: bool) -> tuple[BacktestFrame, Floats]:
    """The series of a user's frame, and the loss on each of their rows."""
    column = loss_column(frame, losses)
    history = BacktestFrame.from_frame(frame, [column])
    values = checked_floats(history.rows[column])
    return history, values if losses else 0.0 - values
