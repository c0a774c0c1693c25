"""What Basel's move from VaR at 99% to ES at 97.5% does to capital."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pelve_frames._backtests.historical import estimates
from pelve_frames._backtests.history import read_losses
from pelve_frames._core.checks import least_samples
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import MEASURES, Column, Floats, Frame, Method
from pelve_frames._expressions.whole import expected_shortfall, pelve, value_at_risk
from pelve_frames._panels.sectors import sector_risk

VAR_EPS, ES_EPS = 0.01, 0.025


def _capital_ratio(var: pl.Expr, es: pl.Expr) -> pl.Expr:
    return pl.when(var > 0).then(es / var).alias("capital_ratio")


def _neutral_level(pelve: pl.Expr) -> pl.Expr:
    return pl.when(pelve.is_finite()).then(1 - pelve * VAR_EPS).alias("neutral_level")


def has_capital(window_size: int) -> bool:
    """Whether a window is long enough for the 99% VaR."""
    return window_size >= least_samples(VAR_EPS)


def whole_sample_capital(column: pl.Expr, method: Method, losses: bool) -> list[pl.Expr]:
    """`capital_ratio` and `neutral_level` of all of a column's values."""
    how: dict[str, Any] = {"method": method, "losses": losses}
    var, es = value_at_risk(column, VAR_EPS, **how), expected_shortfall(column, ES_EPS, **how)
    return [_capital_ratio(var, es), _neutral_level(pelve(column, VAR_EPS, **how))]


def capital_overview(capital: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """From rows of `capital_impact`, each series' means over its days, and its last day."""
    ratio, level = pl.col("capital_ratio"), pl.col("neutral_level")
    return capital.group_by(keys).agg(
        days=pl.len(),
        mean_ratio=ratio.mean(),
        last_ratio=ratio.sort_by("date").last(),
        mean_neutral_level=level.mean(),
        last_neutral_level=level.sort_by("date").last(),
    )


def capital_impact(
    frame: Frame,
    window_size: int = 500,
    *,
    sectors: Frame | Mapping[str, str] | None = None,
    membership: Frame | None = None,
    method: Method = "empirical",
    volatility: Column | None = None,
    min_samples: int | None = None,
    losses: bool = False,
) -> pl.DataFrame:
    """Compare capital set by ES at 97.5% with capital set by VaR at 99%, day by day.

    A row uses the window that ends on its day. It has `value_at_risk` (99%), `expected_shortfall`
    (97.5%), their `capital_ratio` (ES over VaR; null unless VaR is positive), `pelve` at 1%, and
    `neutral_level`: 1 - PELVE / 100, the confidence level at which ES would leave capital
    unchanged (null where PELVE is infinite, since no level would).

    Parameters
    ----------
    sectors, membership
        As in `sector_risk`. Rows are then by date and sector, and hold the members' means. The
        ratio is that of the sector's total capital, for equal positions capitalised one by one.
    frame, window_size, method, volatility, min_samples, losses
        As in `backtest`. For a portfolio, pass the result of `portfolio_returns`.

    Examples
    --------
    >>> days = pl.DataFrame({"date": range(200), "loss": [16, 9, 8, 4, 3] + [0] * 195})
    >>> table = pf.capital_impact(days, 200, losses=True)
    >>> table.select("value_at_risk", "expected_shortfall", "capital_ratio", "neutral_level").row(0)
    (8.0, 8.0, 1.0, 0.975)
    """
    for_var = EstimationOptions(window_size, min_samples, VAR_EPS, method)
    for_es = replace(for_var, eps=ES_EPS)
    if membership is not None and sectors is None:
        raise ValueError("`membership` applies to sectors; pass `sectors` too")
    history, values = read_losses(frame, losses)
    if sectors is not None and (history.key != "ticker" or history.rows["date"].dtype != pl.Date):
        raise ValueError("`sectors` needs a `frame` with a `ticker` column and daily dates")
    scales = history.scales(volatility)

    def measures(rows: slice) -> dict[str, Floats]:
        series = values[rows], None if scales is None else scales[rows]
        var_and_pelve = estimates(*series, for_var, ("value_at_risk", "pelve"))
        return var_and_pelve | estimates(*series, for_es, ("expected_shortfall",))

    columns = history.columns(measures)
    known = pl.Series(~np.isnan(values + columns["value_at_risk"]))
    table = history.rows.select(history.keys).hstack(pl.DataFrame(columns)).filter(known)
    if sectors is not None:
        table = sector_risk(table, sectors, membership=membership)
    var, es, multiplier = map(pl.col, MEASURES)
    return table.select(
        pl.exclude("value_at_risk", "expected_shortfall", "pelve"),
        var,
        es,
        _capital_ratio(var, es),
        multiplier,
        _neutral_level(multiplier),
    )
