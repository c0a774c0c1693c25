"""Portfolio returns and results."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pelve_frames._core.types import MEASURES
from pelve_frames._estimators.intervals import INTERVAL
from pelve_frames._expressions.build import by_rows
from pelve_frames._estimators.intervals import INTERVAL
from pelve_frames._panels.harm import PortfolioHarm
from pelve_frames._panels.portfolios import Portfolio, PortfolioPath, follow_portfolio
from pelve_frames._core.types import MEASURES
from pelve_jobs._config.sections import Estimate, PortfolioSection
from pelve_jobs._progress import tracked
from pelve_jobs._results.assets import interval_for, with_setting
from pelve_jobs._results.history import History
from pelve_storage._tables import SCHEMAS


def follow_portfolios(
    history: History,
    portfolios: Sequence[PortfolioSection],
    universe: Collection[str],
    membership: pl.DataFrame | None,
) -> dict[str, PortfolioPath]:
    """Equal weights follow the universe and its membership; given ones do not."""
    paths = {}
    for section in tracked(portfolios, "Estimating portfolios"):
        weights, members = section.weights, None
        if weights == "equal":
            weights, members = (
                dict.fromkeys(universe, (1 - section.cash) / len(universe)),
                membership,
            )
        portfolio = Portfolio(
            weights, section.rebalance, section.replace, section.cash, section.weights == "equal"
        )
        paths[section.name] = follow_portfolio(history.panel, portfolio, members, history.errors)
    return paths


def portfolio_returns(
    history: History, paths: Mapping[str, PortfolioPath], window_size: int, notes: list[str]
) -> pl.DataFrame:
    """Log returns, and the `likely_errors` in the window that ends on each."""
    frames = [pl.DataFrame(schema={**SCHEMAS["portfolio_returns"], "likely_errors": pl.Float64})]
    for name, path in paths.items():
        if (ruined := path.returns <= -1).any():
            notes.append(
                f"portfolio {name!r} loses all of its capital on {path.dates[ruined][-1]} "
                "and has no returns until its next rebalancing; check that day's prices"
            )
        harm = PortfolioHarm(history.panel, path, history.errors, window_size)
        columns = [
            pl.Series("date", path.dates, pl.Date),
            pl.Series("portfolio", [name] * path.dates.size, pl.String),
            pl.Series("return", np.log1p(np.where(ruined, np.nan, path.returns)), nan_to_null=True),
            pl.Series("likely_errors", harm.counts()[path.columns]),
        ]
        frames.append(pl.DataFrame(columns)[1:])
    return pl.concat(frames)


def estimate_portfolios(returns: pl.DataFrame, estimate: Estimate) -> pl.DataFrame:
    frames = []
    for setting in estimate.settings:
        estimator = replace(interval_for(setting, estimate), fields=(*MEASURES, *INTERVAL[1:]))
        tail = by_rows("return", estimator, setting.window_size, estimate.needed_samples)
        rows = returns.with_columns(tail=tail.over("portfolio", order_by="date")).unnest("tail")
        frames.append(with_setting(rows.drop_nulls(["return", "pelve"]), setting))
    return pl.concat(frames)
