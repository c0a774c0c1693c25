"""Forecasts as the job stores them: resumed from checkpoints, and beside their outcomes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from pelve_frames._core.types import Model
from pelve_frames._forecasts.options import COLUMNS
from pelve_frames._forecasts.resuming import forecast_since
from pelve_frames._forecasts.timeline import checkpoint_date
from pelve_frames._panels.calendar import LONGEST_CLOSURE_DAYS
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.sectors import WHOLE_UNIVERSE

# A large panel is forecast a few years at a time, each step giving about this many rows for an eps.
_ROWS_PER_STEP = 4_000_000
_DAYS_PER_YEAR = 252
_DATE = pl.col("date")


def _longest_wait(horizon: int) -> timedelta:
    """An outcome that comes later than this is not scored. It bounds what an update must read."""
    return timedelta(LONGEST_CLOSURE_DAYS + 2 * horizon)


def _with_outcomes(made: pl.DataFrame, returns: pl.DataFrame, horizon: int) -> pl.DataFrame:
    """Add the `loss` that ends on each row, and whether it was a `breach` of the VaR made for it.

    `made` has the rows of `returns` once for each eps, and both are sorted by series and date.
    """
    made_on = _DATE.shift(horizon)
    scored = (pl.col("ticker").shift(horizon) == pl.col("ticker")) & (
        (_DATE - made_on).is_between(timedelta(1), _longest_wait(horizon))
    )
    loss = 0.0 - sum(pl.col("return").shift(days) for days in range(horizon))
    losses = returns.select(pl.when(scored).then(loss).alias("loss"))
    made = made.hstack(pl.concat([losses] * (made.height // max(losses.height, 1)) or [losses]))
    breach = pl.col("loss") > pl.col("value_at_risk").shift(horizon)
    return made.with_columns(breach=breach.cast(pl.Float64))


@dataclass(frozen=True)
class StoredForecasts:
    """Which forecasts are kept."""

    eps: Sequence[float]
    model: Model
    horizons: Sequence[int]

    def first_needed(self, since: date) -> date:
        """The date of the checkpoint, and of the first returns, behind the rows from `since` on."""
        return checkpoint_date(since - _longest_wait(max(self.horizons)))

    def steps(
        self,
        read: Callable[[date, date], pl.DataFrame],
        series: int,
        since: date,
        last: date,
        checkpoints: pl.DataFrame,
        *,
        alone: bool = False,
    ) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """The known forecasts from `since` to `last`, in parts, each with all checkpoints so far.

        `read` gives `date`, `ticker` and `return` between two dates, by ticker and date.
        """
        years = max(1, _ROWS_PER_STEP // (_DAYS_PER_YEAR * max(series, 1)))
        while since <= last:
            until, start = (
                date(min(since.year + years - 1, last.year), 12, 31),
                self.first_needed(since),
            )
            returns, saved = read(start, until), checkpoints.filter(date=start)
            earliest = since - _longest_wait(max(self.horizons))
            for horizon in self.horizons:
                made, reached = forecast_since(
                    returns,
                    self.eps,
                    model=self.model,
                    horizon=horizon,
                    since=earliest,
                    checkpoint=saved,
                    alone=alone,
                )
                checkpoints = pl.concat([checkpoints.filter(start >= _DATE), reached])
                rows = _with_outcomes(made, returns.filter(earliest <= _DATE), horizon)
                rows = rows.filter(since <= _DATE, pl.col("value_at_risk").is_not_null())
                yield rows.with_columns(model=pl.lit(self.model), horizon=horizon), checkpoints
            since = until + timedelta(1)


def sector_forecasts(
    rows: pl.DataFrame,
    panel: Panel,
    sectors: Mapping[str, str | None],
    membership: pl.DataFrame | None,
) -> pl.DataFrame:
    """The `members` and their means by `sector`, on its trading days; as in `sector_risk`."""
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
    keys = ["date", "eps", "model", "horizon"]
    means = pl.len().alias("members"), pl.mean(*COLUMNS, "loss", "breach")
    table = pl.concat(
        [
            finite.group_by(*keys, "sector").agg(*means).cast({"sector": pl.String}),
            finite.group_by(keys).agg(*means).with_columns(sector=pl.lit(WHOLE_UNIVERSE)),
        ],
        how="diagonal",
    )
    trading = pl.concat(
        pl.DataFrame({"date": panel.dates, "sector": name}).filter(
            panel.trading_days(panel.row_of[ticker] for ticker in own)
        )
        for name, own in groups.items()
    )
    return table.join(trading.lazy(), on=["date", "sector"], how="semi").collect()
