"""Forecast recent dates from a checkpoint, with the numbers that the whole history would give."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_columns
from pelve_frames._core.long_frames import LongFrame, as_dates
from pelve_frames._core.types import Frame, Model
from pelve_frames._forecasts.filtering import CHECKPOINT_SCHEMA, Filters
from pelve_frames._forecasts.forecast import key_columns, read_loss_series, run_model
from pelve_frames._forecasts.options import COLUMNS, ForecastOptions
from pelve_frames._forecasts.timeline import EPOCH, Timeline, checkpoint_date


def _saved_at(checkpoint: pl.DataFrame, start: date) -> pl.DataFrame | None:
    """Return the checkpoint's rows for `start`, or None if the history begins later."""
    check_columns("checkpoint", checkpoint, CHECKPOINT_SCHEMA.names())
    saved = checkpoint.filter(date=start)
    if saved.is_empty() and (checkpoint["date"] < start).any():
        raise ValueError(
            f"`checkpoint` has earlier dates but not {start}; pass the whole history without it"
        )
    return None if saved.is_empty() else saved


def _with_idle_series(series: LongFrame, saved: pl.DataFrame | None) -> LongFrame:
    """Add the series that have a state but no rows, since they may yet trade again."""
    if saved is None:
        return series
    idle = saved["name"].filter(~saved["name"].is_in(series.names.implode())).unique().sort()
    no_rows = slice(series.rows.height, series.rows.height)
    names, slices = pl.concat([series.names, idle]), series.slices + [no_rows] * len(idle)
    return replace(series, names=names, slices=slices)


def forecast_since(
    frame: Frame,
    eps: Sequence[float],
    *,
    model: Model = "adaptive",
    horizon: int = 1,
    since: date | None = None,
    checkpoint: pl.DataFrame | None = None,
    alone: bool = False,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of `forecast` from `since` on, with a column `eps`, and new checkpoints.

    A checkpoint (`date`, `name`, `variable`, `value`) is the filters' state before a 1 January. It
    depends on the model but not on `eps` or `horizon`. Those returned are for each 1 January after
    the first date read, up to the last. They replace any stored ones of the same dates.

    Parameters
    ----------
    frame
        `date`, `ticker` or `portfolio`, and `return`. It is the whole history, unless there is a
        checkpoint of `checkpoint_date(since)`: then earlier rows are not needed, nor read.
    since
        The first date on which any series has changed. None is the first date of all.
    checkpoint
        Earlier checkpoints. Only those of `checkpoint_date(since)` are used. A series that they
        lack is taken to have no rows before that date.
    alone
        Forecast each series as if it were the only one.
    """
    options = ForecastOptions(eps, model, horizon)
    schema = check_columns("frame", frame, ["date"])
    frame = frame.lazy().with_columns(as_dates("frame", "date", schema))
    start, saved = None, None
    if since is not None and checkpoint is not None:
        saved = _saved_at(checkpoint, checkpoint_date(since))
    if since is not None and saved is not None:
        start = checkpoint_date(since)
        frame = frame.filter(pl.col("date") >= start)
    series, losses = read_loss_series(frame, losses=False, allow_empty=True)
    keys = key_columns(series)
    if keys.is_empty():
        empty = pl.DataFrame(schema=dict.fromkeys(("eps", *COLUMNS), pl.Float64))
        return keys.hstack(empty), CHECKPOINT_SCHEMA.to_frame()

    series = _with_idle_series(series, saved)
    timeline = Timeline.of(series, losses)
    first, last = (EPOCH + timedelta(int(day)) for day in timeline.calendar[[0, -1]])
    stops = [date(year + 1, 1, 1) for year in range((start or first).year, last.year)]
    filters = Filters(timeline, series.names, saved, stops)
    wanted = np.flatnonzero((keys["date"] >= (since or first)).to_numpy())
    keys = keys[wanted]
    del series  # a large panel's names take much memory
    results = run_model(timeline, filters, options, wanted, alone)
    tables = [
        keys.with_columns(eps=pl.lit(tail)).hstack(pl.DataFrame(columns, nan_to_null=True))
        for tail, columns in zip(options.eps, results, strict=True)
    ]
    return pl.concat(tables), filters.checkpoints()
