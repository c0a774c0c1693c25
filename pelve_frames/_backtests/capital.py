"""What Basel's move from VaR at 99% to ES at 97.5% does to capital."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pelve_frames._backtests.historical import estimates
from pelve_frames._backtests.inputs import read_losses
from pelve_frames._backtests.stress_windows import STRESS_DAYS, overlapping_sums, worst_so_far
from pelve_frames._core.checks import check_flag
from pelve_frames._core.options import VAR_EPS, EstimationOptions
from pelve_frames._core.types import MEASURES, Column, Floats, Frame, Method
from pelve_frames._expressions.whole import expected_shortfall, pelve, value_at_risk
from pelve_frames._forecasts.options import check_horizon
from pelve_frames._panels.sectors import sector_risk

ES_EPS = 0.025
_STRESS_DATES = ("stress_start", "stress_end")


def _capital_ratio(var: pl.Expr, es: pl.Expr) -> pl.Expr:
    return pl.when(var > 0).then(es / var).alias("capital_ratio")


def neutral_level(pelve: pl.Expr, eps: float = VAR_EPS) -> pl.Expr:
    return pl.when(pelve.is_finite()).then(1 - pelve * eps).alias("neutral_level")


def whole_sample_capital(column: pl.Expr, method: Method, losses: bool) -> list[pl.Expr]:
    """`capital_ratio` and `neutral_level` of all of a column's values."""
    how: dict[str, Any] = {"method": method, "losses": losses}
    var, es = value_at_risk(column, VAR_EPS, **how), expected_shortfall(column, ES_EPS, **how)
    return [_capital_ratio(var, es), neutral_level(pelve(column, VAR_EPS, **how))]


def _trailing(
    losses: Floats, scales: Floats | None, for_var: EstimationOptions
) -> dict[str, Floats]:
    for_es = replace(for_var, eps=ES_EPS)
    var_and_pelve = estimates(losses, scales, for_var, ("value_at_risk", "pelve"))
    return var_and_pelve | estimates(losses, scales, for_es, ("expected_shortfall",))


def _stressed(losses: Floats, first_row: int, for_var: EstimationOptions) -> dict[str, Floats]:
    """The measures of the worst window so far, and the numbers of its first and last rows."""
    # Drop the missing days, not the windows that hold them: such a window may be the crisis.
    rows = np.flatnonzero(~np.isnan(losses))
    columns = {name: np.full(losses.size, np.nan) for name in (*MEASURES, *_STRESS_DATES)}
    if rows.size >= STRESS_DAYS:
        full = slice(STRESS_DAYS - 1, None)
        windows = _trailing(losses[rows], None, for_var)
        worst = worst_so_far(windows["expected_shortfall"][full])
        for name, column in windows.items():
            columns[name][rows[full]] = column[full][worst]
        for name, edges in zip(_STRESS_DATES, (rows, rows[full]), strict=True):
            columns[name][rows[full]] = first_row + edges[worst]
    return columns


def capital_impact(
    frame: Frame,
    window_size: int = 500,
    *,
    sectors: Frame | Mapping[str, str] | None = None,
    membership: Frame | None = None,
    method: Method = "corrected",
    volatility: Column | None = None,
    min_samples: int | None = None,
    losses: bool = False,
    horizon: int = 1,
    stressed: bool = False,
) -> pl.DataFrame:
    """Compare capital set by ES at 97.5% with capital set by VaR at 99%, day by day.

    Parameters
    ----------
    frame
        `date` and `return` (a gain is positive), in any order; in a panel, `ticker` or `portfolio`.
        For a portfolio, pass the result of `portfolio_returns`.
    window_size
        The rows in the window that ends on each day; at least 200, or 100 unless corrected.
        Not used with `stressed`.
    sectors
        A frame of `ticker` and `sector`, or a mapping between them. Other tickers are left out.
        With it, rows are by date and sector, and hold the members' means. The ratio is that of the
        sector's total capital, for equal positions capitalised one by one.
    membership
        A frame of `ticker`, `start_date` and `end_date` (the first day out; null if still in). It
        needs `sectors`.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    volatility
        A column or an expression with each row's forecast for the next, to filter the losses by.
        It excludes `horizon` and `stressed`.
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`. Not
        used with `stressed`.
    losses
        Read losses from the column `loss`, or from `return` if there is none.
    horizon
        The days in a change, from 1 to 30; Basel's is 10. Each day's change is the sum of the last
        `horizon` values, passing over missing ones. That is exact for log returns and for P&L.
        Convert simple returns with `log1p` first.
    stressed
        Use on each day the 250 successive changes, up to that day, that had the highest ES. Of
        equal windows the last is taken. Give a history that reaches back to a crisis.

    Returns
    -------
    polars.DataFrame
        A row for each series and day with an estimate: `value_at_risk` (99%), `expected_shortfall`
        (97.5%), `capital_ratio`, `pelve` at 1% and `neutral_level`. With `stressed`, the window's
        first and last changes end on `stress_start` and `stress_end`. Sectors lack these two, since
        each member has its own window.

    See Also
    --------
    multiplier : Whether the data show 2.5 to be wrong, and what it should be.

    Notes
    -----
    `capital_ratio` is ES / VaR, and null unless VaR is positive. `neutral_level` is
    1 - PELVE / 100, the confidence level at which ES would leave capital unchanged, and null
    where PELVE is infinite.

    Basel's ES is for `horizon=10, stressed=True` (MAR33, as others report it). Both measures are
    taken from the same window, so the ratio shows the change of measure alone. It leaves out
    liquidity horizons, the reduced set of risk factors, the multipliers, and that the old charge
    added VaR to stressed VaR. A year holds 25 separate ten-day changes, and its tail is often one
    fall counted several times, so a single series' ratio is rough.
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Wang (2020), slides on PELVE (joint work with Li), One World Actuarial Research Seminar.

    Examples
    --------
    >>> days = pl.DataFrame({"date": range(200), "loss": [16, 9, 8, 4, 3] + [0] * 195})
    >>> table = pf.capital_impact(days, 200, losses=True)
    >>> table.drop("date").select(pl.all().round(3))
    shape: (1, 5)
    ┌───────────────┬────────────────────┬───────────────┬───────┬───────────────┐
    │ value_at_risk ┆ expected_shortfall ┆ capital_ratio ┆ pelve ┆ neutral_level │
    │ ---           ┆ ---                ┆ ---           ┆ ---   ┆ ---           │
    │ f64           ┆ f64                ┆ f64           ┆ f64   ┆ f64           │
    ╞═══════════════╪════════════════════╪═══════════════╪═══════╪═══════════════╡
    │ 8.333         ┆ 8.0                ┆ 0.96          ┆ 2.344 ┆ 0.977         │
    └───────────────┴────────────────────┴───────────────┴───────┴───────────────┘

    The stressed window stays on the crisis.

    >>> days = pl.DataFrame({"date": range(900), "loss": [0] * 300 + [5, 3] + [0] * 598})
    >>> table = pf.capital_impact(days, losses=True, horizon=10, stressed=True)
    >>> table.select("date", "value_at_risk", "stress_start", "stress_end").row(-1)
    (899, 8.0, 303, 552)
    """
    horizon, stressed = check_horizon(horizon), check_flag("stressed", stressed)
    if stressed:
        window_size = min_samples = STRESS_DAYS
    for_var = EstimationOptions(window_size, min_samples, VAR_EPS, method)
    if membership is not None and sectors is None:
        raise ValueError("`membership` applies to sectors; pass `sectors` too")
    if volatility is not None and (stressed or horizon > 1):
        raise ValueError(
            "`volatility` rescales losses to the next day's volatility, while `horizon` and "
            "`stressed` take them as they were; leave it out"
        )
    history, values = read_losses(frame, losses)
    if sectors is not None and (history.key != "ticker" or history.rows["date"].dtype != pl.Date):
        raise ValueError("`sectors` needs a `frame` with a `ticker` column and daily dates")
    if stressed and history.intraday:
        raise ValueError(
            "`stressed` seeks a year of days, but `frame` has several timestamps a day; "
            "add up each day's values first"
        )
    scales = history.scales(volatility)

    def measures(rows: slice) -> dict[str, Floats]:
        changes = overlapping_sums(values[rows], horizon)
        if stressed:
            return _stressed(changes, rows.start, for_var)
        return _trailing(changes, None if scales is None else scales[rows], for_var)

    columns = history.columns(measures)
    known = pl.Series(~np.isnan(values + columns["value_at_risk"]))
    table = history.rows.select(history.keys).hstack(pl.DataFrame(columns)).filter(known)
    window = []
    if sectors is not None:
        table = sector_risk(table, sectors, membership=membership)
    elif stressed:
        dates = history.rows["date"]
        window = [dates.gather(table[name].cast(pl.Int64)).alias(name) for name in _STRESS_DATES]
    var, es, multiplier = map(pl.col, MEASURES)
    return table.select(
        pl.exclude(*MEASURES, *_STRESS_DATES),
        var,
        es,
        _capital_ratio(var, es),
        multiplier,
        neutral_level(multiplier),
        *window,
    )
