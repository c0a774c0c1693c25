"""Forecast from a frame of returns."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_columns, checked_floats
from pelve_frames._core.long_frames import LongFrame, is_intraday, loss_column
from pelve_frames._core.types import Floats, Frame, Integers, Model
from pelve_frames._forecasts.filtering import Filters
from pelve_frames._forecasts.options import ForecastOptions
from pelve_frames._forecasts.timeline import Timeline
from pelve_frames._forecasts.windows import window_forecasts


def read_loss_series(
    frame: Frame, losses: bool, *, allow_empty: bool = False
) -> tuple[LongFrame, Floats]:
    """The keys of a user's frame, sorted by series and date, and the loss on each row."""
    column = loss_column(frame, losses)
    schema = check_columns("frame", frame, ("date", column))
    keys = ["date", *[key for key in ("ticker", "portfolio") if key in schema][:1]]
    how = {"day_numbers": True, "timestamps": is_intraday(frame, keys), "allow_empty": allow_empty}
    read = LongFrame.read("frame", frame, keys, [column], **how)
    values = checked_floats(read.rows[column])
    return read, values if losses else 0.0 - values


def key_columns(series: LongFrame) -> pl.DataFrame:
    return series.rows.select("date", *filter(None, [series.key]))


def run_model(
    timeline: Timeline, filters: Filters, options: ForecastOptions, wanted: Integers, alone: bool
) -> Iterator[dict[str, Floats]]:
    """Yield the `wanted` rows' columns for each eps. With `alone`, no series uses another."""
    from pelve_frames._forecasts.adaptive import adaptive_forecasts

    if options.model == "adaptive":
        return adaptive_forecasts(timeline, filters, options, wanted, alone)
    return window_forecasts(timeline, filters, options, wanted)


def forecast_columns(
    series: LongFrame, losses: Floats, options: ForecastOptions
) -> dict[str, Floats]:
    """The forecast made on every row, for the one eps of `options`."""
    timeline = Timeline.of(series, losses)
    filters = Filters(timeline, series.names)
    [columns] = run_model(timeline, filters, options, np.arange(losses.size), alone=False)
    return columns


def forecast(
    frame: Frame,
    eps: float = 0.05,
    *,
    model: Model = "adaptive",
    horizon: int = 1,
    losses: bool = False,
) -> pl.DataFrame:
    """Forecast the VaR, ES and PELVE of the loss after each row, from that date and earlier ones.

    Parameters
    ----------
    frame
        `date` and `return` (a gain is positive), in any order; in a panel, `ticker` or `portfolio`.
        Missing returns are passed over. On intraday data each bar counts as a day, and no model
        knows the time of day.
    eps
        The tail probability, from 0.001 (0.002 for "ewma" and "historical") to 0.5.
    model
        "adaptive" filters each series' scale, and shrinks the tail of five years of residuals
        toward that of similar series in the panel. "historical" takes the last 500 losses as they
        were. "ewma" first rescales them by an exponentially weighted volatility.
    horizon
        Forecast the sum of this many daily losses, at most 30. Use log returns, which add up.
    losses
        Read losses from the column `loss`, or from `return` if there is none.

    Returns
    -------
    polars.DataFrame
        A row for each row of `frame`, sorted by series and date: `date`, the `ticker` or
        `portfolio`, `volatility` (a standard deviation), `value_at_risk`, `expected_shortfall`,
        `pelve`, `pelve_value_at_risk` (VaR at the tail `pelve * eps`), and `lower` and `upper`, a
        95% interval for PELVE. A forecast stands on the row of the day it was made, and is null
        until there is enough data: with "adaptive", about 14 months alone, or 4 beside five older
        series.

    See Also
    --------
    backtest : Tests these forecasts, given the same `model`.

    Notes
    -----
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    Normal returns of volatility 1 have a VaR of 1.64, an ES of 2.06 and a PELVE of 2.51.

    >>> import numpy as np
    >>> returns = np.random.default_rng(0).normal(size=20_000)
    >>> made = pf.forecast(pl.DataFrame({"date": range(20_000), "return": returns}))
    >>> made.select(pl.col("value_at_risk", "expected_shortfall", "pelve").mean().round(1))
    shape: (1, 3)
    ┌───────────────┬────────────────────┬───────┐
    │ value_at_risk ┆ expected_shortfall ┆ pelve │
    │ ---           ┆ ---                ┆ ---   │
    │ f64           ┆ f64                ┆ f64   │
    ╞═══════════════╪════════════════════╪═══════╡
    │ 1.6           ┆ 2.1                ┆ 2.6   │
    └───────────────┴────────────────────┴───────┘
    """
    options = ForecastOptions([eps], model, horizon)
    series, values = read_loss_series(frame, losses)
    columns = forecast_columns(series, values, options)
    return key_columns(series).hstack(pl.DataFrame(columns, nan_to_null=True))
