"""Ask the engine for the results of each setting and portfolio that the config names."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from pelve_frames.engine import EstimationOptions, Universe
from pelve_jobs._config.sections import Estimate, PortfolioSection
from pelve_jobs._pipeline.latest import LEVELS, Scan, latest_results
from pelve_jobs._support.progress import progress, tracked
from pelve_storage.engine import SCHEMAS, StagedTable

_MARKED = pl.col("likely_errors") > 0


def estimate_assets(
    universe: Universe,
    estimate: Estimate,
    changed: Mapping[str, date],
    since: date,
    table: StagedTable,
) -> pl.DataFrame:
    """Append each asset's rows from its `changed` date on. Returns the sectors' from `since`."""

    def sector_rows(options: EstimationOptions) -> pl.DataFrame:
        setting = f" (eps {options.eps:g}, {options.method})" * (len(estimate.options) > 1)
        return universe.estimate_assets(
            options,
            estimate.confidence,
            estimate.dependence,
            changed,
            since,
            table.append,
            lambda doing, steps: progress(doing + setting, steps),
            multi_pelve=estimate.multi_pelve,
        )

    return pl.concat(map(sector_rows, estimate.options))


def add_portfolios(universe: Universe, portfolios: Sequence[PortfolioSection]) -> list[str]:
    """Add them to the universe. Returns a note on each that loses all of its capital."""
    notes = []
    for p in tracked(portfolios, "Estimating portfolios"):
        path = universe.add_portfolio(p.name, p.weights, p.rebalance, p.cash, replace=p.replace)
        if path.ruined_on.size:
            notes.append(
                f"portfolio {p.name!r} loses all of its capital on {path.ruined_on[-1]} "
                "and has no returns until its next rebalancing; check that day's prices"
            )
    return notes


def error_effects(scan: Scan, universe: Universe, day: date) -> pl.DataFrame:
    """Rows of `error_effects` for the latest results up to a day."""
    if not universe.errors:
        return SCHEMAS["error_effects"].to_frame()

    def marked_on(day: date) -> list[str]:
        marked = scan("asset_risk").filter(_MARKED, date=day).select("ticker").unique()
        return marked.collect()["ticker"].to_list()

    results = {
        level: latest_results(scan, level, day).filter(_MARKED).rename({key: "name"}).collect()
        for level, (_, key) in LEVELS.items()
    }
    rows = list(universe.error_effects(results, marked_on))
    return pl.DataFrame(rows, SCHEMAS["error_effects"]).fill_nan(None)
