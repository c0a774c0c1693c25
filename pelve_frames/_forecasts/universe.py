"""Forecasts as the job stores them: resumed from checkpoints, and beside their outcomes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from pelve_frames._core.types import Model
from pelve_frames._forecasts.options import COLUMNS, WINDOW_SIZE, ForecastOptions, least_eps
from pelve_frames._forecasts.resuming import forecast_since
from pelve_frames._forecasts.timeline import checkpoint_date
from pelve_frames._panels.calendar import LONGEST_CLOSURE_DAYS
from pelve_frames._panels.error_effects import ErrorEffects
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.sectors import WHOLE_UNIVERSE

# A large panel is forecast a few years at a time, each step giving about this many rows.
_ROWS_PER_STEP = 3_000_000
_DAYS_PER_YEAR = 252
_DATE = pl.col("date")
Reader = Callable[[date, date], pl.DataFrame]


def _longest_wait(horizon: int) -> timedelta:
    """Return the longest time in which an outcome is scored. It bounds what an update reads."""
    return timedelta(LONGEST_CLOSURE_DAYS + 2 * horizon)


def _losses(returns: pl.DataFrame, horizon: int) -> pl.DataFrame:
    """The `loss` over the `horizon` rows that end on each, for rows sorted by series and date."""
    same_series = pl.col("ticker").shift(horizon) == pl.col("ticker")
    in_time = _DATE.diff(horizon) <= _longest_wait(horizon)
    loss = 0.0 - sum(pl.col("return").shift(days) for days in range(horizon))
    return returns.select(loss=pl.when(same_series & in_time).then(loss))


@dataclass(frozen=True)
class StoredForecasts:
    """The tail probabilities, model and horizons of the forecasts that the job stores."""

    eps: Sequence[float]
    model: Model
    horizons: Sequence[int]

    def __post_init__(self) -> None:
        ForecastOptions(self.eps, self.model, max(self.horizons))

    @staticmethod
    def reachable(eps: Sequence[float], model: Model) -> list[float]:
        """The tail probabilities among `eps` that the model can forecast."""
        return [tail for tail in eps if tail >= least_eps(model)]

    def first_needed(self, since: date) -> date:
        """Return the date of the checkpoint and first returns needed to forecast from `since`."""
        return checkpoint_date(since - _longest_wait(max(self.horizons)))

    def steps(
        self,
        read: Reader,
        series: int,
        since: date,
        last: date,
        checkpoints: pl.DataFrame,
        *,
        alone: bool = False,
    ) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """The known forecasts from `since` to `last`, in parts, each with all checkpoints so far.

        Each row also has the `loss` that ends on it, and whether that was a `breach` of the VaR
        made for it. `read` gives `date`, `ticker` and `return` between two dates, in order.
        """
        years = max(2, _ROWS_PER_STEP // (_DAYS_PER_YEAR * series * len(self.eps)))
        while since <= last:
            until = date(min(since.year + years - 1, last.year), 12, 31)
            start = self.first_needed(since)
            saved, earlier = checkpoints.filter(date=start), checkpoints.filter(start >= _DATE)
            for horizon in self.horizons:
                parts, reached = self._step(read, since, until, horizon, saved, alone)
                checkpoints = pl.concat([earlier, reached])
                while parts:  # a part's memory is freed once it is stored
                    yield parts.pop(0), checkpoints
            since = until + timedelta(1)

    def _step(
        self, read: Reader, since: date, until: date, horizon: int, saved: pl.DataFrame, alone: bool
    ) -> tuple[list[pl.DataFrame], pl.DataFrame]:
        """Return a table of forecasts for each eps, and the checkpoints later than `saved`."""
        earliest = since - _longest_wait(max(self.horizons))
        # Each horizon reads the returns again, so that they are not held while rows are stored.
        returns = read(self.first_needed(since), until)
        how: dict[str, Any] = {"model": self.model, "horizon": horizon, "alone": alone}
        made, reached = forecast_since(returns, self.eps, since=earliest, checkpoint=saved, **how)
        losses = _losses(returns.filter(earliest <= _DATE), horizon)
        del returns
        var = pl.col("value_at_risk")
        breach = (pl.col("loss") > var.shift(horizon)).cast(pl.Float64)
        # `made` has the rows of `losses` once for each eps.
        parts = [
            part.hstack(losses)
            .with_columns(breach=breach, model=pl.lit(self.model), horizon=horizon)
            .filter(since <= _DATE, var.is_not_null())
            for part in made.iter_slices(max(losses.height, 1))
        ]
        return parts, reached


def error_counts(panel: Panel, series: Mapping[str, Callable[[int], ErrorEffects]]) -> pl.DataFrame:
    """`date`, `ticker` and `likely_errors`, where a series has any in its last 500 days.

    That is the window of two models. The adaptive one caps an error, and has forgotten it by then.
    """
    tables = [
        pl.Schema({"date": pl.Date, "ticker": pl.String, "likely_errors": pl.Float64}).to_frame()
    ]
    for name, errors in series.items():
        rows = {"date": panel.dates, "ticker": name, "likely_errors": errors(WINDOW_SIZE).counts()}
        tables.append(pl.DataFrame(rows).filter(pl.col("likely_errors") > 0))
    return pl.concat(tables)


def sector_forecasts(
    rows: pl.DataFrame,
    panel: Panel,
    sectors: Mapping[str, str | None],
    membership: pl.DataFrame | None,
) -> pl.DataFrame:
    """Average one part of `steps` by `sector` and trading day, with the count of `members`."""
    tickers = sorted(sectors)
    position = rows["ticker"].cast(pl.Enum(tickers)).to_physical()
    groups = {WHOLE_UNIVERSE: tickers}
    for ticker in tickers:
        if sector := sectors[ticker]:
            groups.setdefault(sector, []).append(ticker)
    owners = pl.Series([sectors[ticker] or None for ticker in tickers], dtype=pl.Enum(list(groups)))
    rows = rows.with_columns(sector=owners.gather(position))
    if membership is not None:
        columns = np.searchsorted(panel.dates, rows["date"].to_numpy())
        members = member_matrix(membership, tickers, panel.dates)
        rows = rows.filter(members[position.to_numpy(), columns])

    finite = rows.lazy().with_columns(pl.when(pl.col("pelve").is_finite()).then("pelve"))
    means = pl.len().alias("members"), pl.mean(*COLUMNS, "loss", "breach"), pl.sum("likely_errors")
    table = pl.concat(
        [
            finite.group_by("date", "sector").agg(*means).cast({"sector": pl.String}),
            finite.group_by("date").agg(*means).with_columns(sector=pl.lit(WHOLE_UNIVERSE)),
        ],
        how="diagonal",
    )
    trading = pl.concat(
        pl.DataFrame({"date": panel.dates, "sector": name}).filter(
            panel.trading_days(panel.row_of[ticker] for ticker in own)
        )
        for name, own in groups.items()
    )
    table = table.join(trading.lazy(), on=["date", "sector"], how="semi")
    return table.join(rows.lazy().select("eps", "model", "horizon").head(1), how="cross").collect()
