"""Portfolio returns and results."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pelve_frames._expressions.build import by_rows
from pelve_frames._intervals import INTERVAL
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.portfolios import Portfolio, simple_returns
from pelve_frames._types import MEASURES
from pelve_jobs._config.sections import Estimate, PortfolioSection
from pelve_jobs._progress import tracked
from pelve_jobs._results.assets import interval_for, with_setting
from pelve_storage._tables import SCHEMAS


def portfolio_returns(
    panel: Panel,
    portfolios: Sequence[PortfolioSection],
    universe: Collection[str],
    membership: pl.DataFrame | None,
    notes: list[str],
) -> pl.DataFrame:
    """Log returns. Equal weights follow the universe and its membership; given ones do not."""
    frames = [pl.DataFrame(schema=SCHEMAS["portfolio_returns"])]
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
        dates, returns = simple_returns(panel, portfolio, members)
        if (ruined := returns <= -1).any():
            notes.append(
                f"portfolio {section.name!r} loses all of its capital on {dates[ruined][-1]} "
                "and has no returns until its next rebalancing; check that day's prices"
            )
            returns[ruined] = np.nan
        columns = [
            pl.Series("date", dates, pl.Date),
            pl.Series("portfolio", [section.name] * dates.size, pl.String),
            pl.Series("return", np.log1p(returns), nan_to_null=True),
        ]
        frames.append(pl.DataFrame(columns))
    return pl.concat(frames)


def estimate_portfolios(returns: pl.DataFrame, estimate: Estimate) -> pl.DataFrame:
    frames = []
    for setting in estimate.settings:
        estimator = replace(interval_for(setting, estimate), fields=(*MEASURES, *INTERVAL[1:]))
        tail = by_rows("return", estimator, setting.window_size, estimate.needed_samples)
        rows = returns.with_columns(tail=tail.over("portfolio", order_by="date")).unnest("tail")
        frames.append(with_setting(rows.drop_nulls(["return", "pelve"]), setting))
    return pl.concat(frames)
