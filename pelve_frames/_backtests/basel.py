"""Basel's count of exceptions over the last 250 days, and what follows from it."""

from dataclasses import replace

import numpy as np
import polars as pl

from pelve_frames._backtests.gaps import Gaps
from pelve_frames._backtests.inputs import BacktestFrame, Start, read_losses
from pelve_frames._backtests.user_forecasts import read_forecasts
from pelve_frames._core.checks import check_columns, check_eps, checked_floats
from pelve_frames._core.types import Floats, Frame

_YEAR = 250
_DESK_LIMITS = {0.01: 12, 0.025: 30}
# By the number of exceptions at 99%. The last entry holds for any higher number too.
_ZONES = pl.Series(["green"] * 5 + ["yellow"] * 5 + ["red"])
_MULTIPLIERS = pl.Series([1.5] * 5 + [1.7, 1.76, 1.83, 1.88, 1.92, 2.0])


def _basel_eps(value: float) -> float:
    eps = round(check_eps(value), 12)
    if eps not in _DESK_LIMITS:
        raise ValueError(
            f"`eps` must be 0.01 or 0.025, the tails for which Basel sets limits, got {value!r}; "
            "for another tail use `score_forecasts`"
        )
    return eps


def _counts(
    history: BacktestFrame, actual: Floats, hypothetical: Floats, var: Floats, start: Start
) -> pl.DataFrame:
    """Return each trading day's keys, with the counts of exceptions over its last 250 days."""
    wanted = history.days >= history.first_day(start)
    trading = np.zeros(wanted.size, np.bool_)

    def count(rows: slice) -> dict[str, Floats]:
        either = np.fmax(actual[rows], hypothetical[rows])
        own = trading[rows] = Gaps.of(either, var[rows], wanted[rows]).trading
        # An excess is NaN where either term is missing.
        excesses = {"actual": (actual[rows] - var[rows])[own]}
        if not np.isnan(hypothetical[rows]).all():
            excesses["hypothetical"] = (hypothetical[rows] - var[rows])[own]
        marks = {name: ~(excess <= 0) for name, excess in excesses.items()}
        marks |= {"days": own[own], "missing": np.isnan(np.sum([*excesses.values()], axis=0))}
        counts = {"hypothetical": np.full(own.sum(), np.nan)}
        for name, marked in marks.items():
            totals = counts[name] = marked.cumsum(dtype=np.float64)
            totals[_YEAR:] -= totals[:-_YEAR].copy()
        return counts

    counts = pl.DataFrame(history.columns(count), nan_to_null=True).cast(pl.Int64)
    return history.rows.select(history.keys).filter(pl.Series(trading)).hstack(counts)


def _if_certain(by_count: pl.Series) -> pl.Expr:
    """Look up each row's count of exceptions; null if the rest of its first year may change it."""
    fewest = pl.col("exceptions")
    best, worst = (
        pl.lit(by_count).gather(count.clip(upper_bound=len(by_count) - 1))
        for count in (fewest, fewest + _YEAR - pl.col("days"))
    )
    return pl.when(best == worst).then(best)


def basel_table(
    frame: Frame, eps: float = 0.01, *, losses: bool = False, start: Start = None
) -> pl.DataFrame:
    """Count exceptions to one-day VaR over the last 250 trading days, as Basel does, day by day.

    Parameters
    ----------
    frame
        `date`, `return` (a return or the actual P&L; a gain is positive) and `value_at_risk`, which
        is a loss and stands on the row of the day that it is for. An optional `hypothetical` has
        the P&L of unchanged positions, in the same sign and unit. A column `ticker` or `portfolio`
        makes it a panel.
    eps
        The tail probability of the VaR: 0.01 or 0.025.
    losses
        Read a column `loss`, in which a loss is positive. It is then so in `hypothetical` too.
    start
        The first day that counts.

    Returns
    -------
    polars.DataFrame
        A row for each series and trading day, from its first VaR on. A last VaR without an outcome
        is for the day to come, and has no row.

        - `days`: the trading days counted, up to 250.
        - `actual`, `hypothetical`: the exceptions on each outcome, missing days included. The
          second is null for a series without any such values.
        - `exceptions`: the greater of the two.
        - `missing`: the days that lack the VaR or an outcome.
        - `zone` ("green", "yellow" or "red") and `multiplier`: null unless `eps` is 0.01.
        - `desk_limit`, and `within_limit`: whether `exceptions` is at most that.

        With under 250 days, `zone`, `multiplier` and `within_limit` are null unless the days still
        to come could not change them.

    Notes
    -----
    An exception is a loss above VaR, or a day that has only one of the two. A row with neither an
    outcome nor a VaR is a holiday, unless more than ten come in a row.

    At 99%, up to 4 exceptions are green, with a multiplier of 1.50; 5 to 9 are yellow, with 1.70,
    1.76, 1.83, 1.88 and 1.92; more are red, with 2.00. A desk may have 12 at 99% and 30 at 97.5%.

    This follows chapter MAR32 of the Basel Framework as others report it. We have not read the
    Committee's own text, so check it against the rules that bind you.

    Examples
    --------
    >>> days = pl.DataFrame({"date": range(250), "return": [-3] * 4 + [0] * 246})
    >>> days = days.with_columns(hypothetical=pl.Series([-3] * 6 + [0] * 244), value_at_risk=2)
    >>> table = pf.basel_table(days)
    >>> table.select("actual", "hypothetical", "zone", "multiplier", "within_limit").tail(1)
    shape: (1, 5)
    ┌────────┬──────────────┬────────┬────────────┬──────────────┐
    │ actual ┆ hypothetical ┆ zone   ┆ multiplier ┆ within_limit │
    │ ---    ┆ ---          ┆ ---    ┆ ---        ┆ ---          │
    │ i64    ┆ i64          ┆ str    ┆ f64        ┆ bool         │
    ╞════════╪══════════════╪════════╪════════════╪══════════════╡
    │ 4      ┆ 6            ┆ yellow ┆ 1.76       ┆ true         │
    └────────┴──────────────┴────────┴────────────┴──────────────┘
    """
    eps = _basel_eps(eps)
    schema = check_columns("frame", frame, ["value_at_risk"])
    history, actual = read_losses(frame, losses)
    if history.intraday:
        raise ValueError(
            "`frame` has several timestamps a day, but Basel counts days; give one row a day, "
            "with the day's outcome and its one-day VaR"
        )
    hypothetical = np.full(actual.size, np.nan)
    if "hypothetical" in schema:
        hypothetical = checked_floats(history.rows["hypothetical"]) * (1 if losses else -1)
    history = replace(history, rows=history.rows.select(*history.keys, "value_at_risk"))
    var = read_forecasts(history, actual, eps)["value_at_risk"]

    limit, has_zones = _DESK_LIMITS[eps], eps == 0.01
    table = _counts(history, actual, hypothetical, var, start)
    return table.with_columns(exceptions=pl.max_horizontal("actual", "hypothetical")).select(
        *history.keys,
        *("days", "actual", "hypothetical", "exceptions", "missing"),
        zone=_if_certain(_ZONES) if has_zones else pl.lit(None, pl.String),
        multiplier=_if_certain(_MULTIPLIERS) if has_zones else pl.lit(None, pl.Float64),
        desk_limit=pl.lit(limit, pl.Int64),
        within_limit=_if_certain(pl.Series([True] * (limit + 1) + [False])),
    )
