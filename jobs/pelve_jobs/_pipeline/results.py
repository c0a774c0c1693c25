"""Call the engine for each stored setting, and shape its rows for the store's tables."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

import polars as pl

from pelve_frames.engine import (
    MULTI_PELVES,
    EstimationOptions,
    Interval,
    Portfolio,
    PortfolioHarm,
    PortfolioPath,
    UniverseRisk,
    by_rows,
    follow_portfolio,
)
from pelve_jobs._config.sections import Estimate, PortfolioSection
from pelve_jobs._pipeline.history import History
from pelve_jobs._support.progress import progress, tracked
from pelve_storage.engine import SCHEMAS, StagedTable


def _keyed(rows: pl.DataFrame, options: EstimationOptions) -> pl.DataFrame:
    return rows.with_columns(pl.lit(value).alias(name) for name, value in options.setting.items())


def estimate_assets(
    history: History,
    sectors: Mapping[str, str | None],
    membership: pl.DataFrame | None,
    estimate: Estimate,
    changed: Mapping[str, date],
    since: date,
    table: StagedTable,
) -> pl.DataFrame:
    """Append each asset's rows from its `changed` date on. Returns the sectors' from `since`."""

    def sector_rows(options: EstimationOptions) -> pl.DataFrame:
        def take_assets(rows: pl.DataFrame, tickers: int) -> None:
            table.append(_keyed(rows, options))
            advance(tickers)

        interval = Interval.with_measures(options, estimate.confidence, estimate.dependence)
        panel, errors, multi = history.panel, history.errors, estimate.multi_pelve
        risk = UniverseRisk(panel, sectors, membership, options, interval, errors, multi)
        setting = f" (eps {options.eps:g}, {options.method})" * (len(estimate.options) > 1)
        with progress(f"Estimating {len(sectors):,} assets{setting}", len(sectors)) as advance:
            rows, members = risk.run(since, changed, take_assets)
        if members is None:
            return _keyed(rows, options).with_columns(**dict.fromkeys(MULTI_PELVES))
        first, doing = panel.column_of(since), f"Estimating the sectors' Multi-PELVE{setting}"
        with progress(doing, panel.dates.size - first) as advance_dates:
            levels = members.multi_pelves(options, first, advance=advance_dates)
        return _keyed(rows.join(levels, on=["date", "sector"], maintain_order="left"), options)

    return pl.concat(map(sector_rows, estimate.options))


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
    schema = pl.Schema({**SCHEMAS["portfolio_returns"], "likely_errors": pl.Float64()})
    frames = [pl.DataFrame(schema=schema)]
    for name, path in paths.items():
        if path.ruined_on.size:
            notes.append(
                f"portfolio {name!r} loses all of its capital on {path.ruined_on[-1]} "
                "and has no returns until its next rebalancing; check that day's prices"
            )
        counts = PortfolioHarm(history.panel, path, history.errors, window_size).counts()
        marks = pl.Series("likely_errors", counts[path.columns[1:]])
        frames.append(path.table().with_columns(marks, portfolio=pl.lit(name)).select(*schema))
    return pl.concat(frames)


def estimate_portfolios(returns: pl.DataFrame, estimate: Estimate) -> pl.DataFrame:
    frames = []
    for options in estimate.options:
        interval = Interval.with_measures(options, estimate.confidence, estimate.dependence)
        tail = by_rows("return", interval, options.window_size, options.min_samples)
        rows = returns.with_columns(tail=tail.over("portfolio", order_by="date")).unnest("tail")
        frames.append(_keyed(rows.drop_nulls(["return", "pelve"]), options))
    return pl.concat(frames)
