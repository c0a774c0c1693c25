"""The report's charts of the past, and its backtests."""

from dataclasses import asdict
from typing import Any

import polars as pl

import pelve_frames as pf
from pelve_frames import charts
from pelve_frames.engine import Universe
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._pipeline.forecasts import backtest_portfolios
from pelve_jobs._reading import ReadOptions, read_series
from pelve_jobs._report.page import thinned
from pelve_jobs._report.snapshot import Snapshot
from pelve_jobs._support.errors import UsageError

# Each portfolio costs its backtests, and each sector a row of the heat map.
_MOST_CHARTED = 16


def _charted_sectors(snapshot: Snapshot) -> list[str]:
    sizes = snapshot.sectors.group_by("sector").agg(pl.max("members"))
    named = sizes.filter(pl.col("sector") != Universe.WHOLE).sort(
        "members", "sector", descending=[True, False]
    )
    return [Universe.WHOLE, *sorted(named["sector"][:_MOST_CHARTED])]


def _reference(snapshot: Snapshot) -> pl.DataFrame | None:
    report = snapshot.config.report
    if report.reference_ticker:
        name = report.reference_ticker
        rows = snapshot.scan("prices").filter(ticker=name).select("date", value="price")
    elif report.reference:
        keys = {"columns": "report.reference_column", "date_order": "report.date_order"}
        options = ReadOptions(
            "prices",
            columns=tuple(filter(None, [report.reference_column])),
            date_order=report.date_order,
            spell=lambda option: keys.get(option, "a cleaner report.reference"),
        )
        file = read_series(snapshot.config.locate(report.reference), options)
        if not file.dated or len(file.tickers) > 1:
            raise UsageError(
                "report.reference needs dates and one series; set report.reference_column"
            )
        name, rows = file.tickers[0], file.frame
    else:
        return None
    inside = pl.col("date").is_between(snapshot.days[0], snapshot.day)
    # Whole, since thinning would lose its spikes.
    return (
        rows.filter(inside)
        .select("date", pl.col("value").alias(report.reference_name or f"{name} "))
        .collect()
    )


def _members_mean(snapshot: Snapshot, section: PortfolioSection) -> pl.DataFrame:
    if section.weights == "equal":
        return snapshot.sectors.filter(sector=Universe.WHOLE).select("date", "pelve")
    held = snapshot.results("asset_risk").filter(pl.col("ticker").is_in(section.named_tickers))
    return held.filter(pl.col("pelve").is_finite()).group_by("date").agg(pl.mean("pelve")).collect()


def _backtest(backtest: pf.Backtest) -> dict[str, Any]:
    days = backtest.forecasts
    return {
        "verdicts": backtest.tests.to_dicts(),
        "breaches": charts.breaches(pl.concat([thinned(days), days.filter("breach")]).unique()),
        "evidence": charts.e_process(thinned(days)),
    }


def _portfolio(
    snapshot: Snapshot, section: PortfolioSection, returns: pl.DataFrame
) -> dict[str, Any]:
    options = asdict(snapshot.options)
    own = snapshot.portfolios.filter(portfolio=section.name).select("date", "pelve", "portfolio")
    # A holding outside the universe, such as an index, has no members of its own.
    outside = section.named_tickers - set(snapshot.members["ticker"])
    means = _members_mean(snapshot, PortfolioSection(name=section.name) if outside else section)
    label = "mean of the universe" if outside or not section.replace else "mean of its members"
    both = pl.concat([own, means.with_columns(portfolio=pl.lit(f"{label} "))])
    figures = {
        "against": charts.pelve_history(thinned(both.sort(pl.col("portfolio") != section.name)))
    }
    capital = None
    if snapshot.options.has_capital:
        table = pf.capital_impact(
            returns, **{key: options[key] for key in options.keys() - {"eps"}}
        )
        figures["capital"] = charts.capital_ratio(thinned(table))
        capital = next(iter(table.filter(date=snapshot.day).to_dicts()), None)
    backtests = {}
    if own.height > 1:
        window = pf.backtest(returns, **options)
        if snapshot.forecast and window.forecasts.height:
            start = window.forecasts["date"][0]
            stored = backtest_portfolios(snapshot.scan, returns, snapshot.forecast, start)
            if stored and stored.forecasts.height:
                backtests["forecast"] = _backtest(stored)
        backtests["window"] = _backtest(window)
    return {"name": section.name, "figures": figures, "backtests": backtests, "capital": capital}


def history(snapshot: Snapshot) -> dict[str, Any]:
    names = _charted_sectors(snapshot)
    rows = snapshot.sectors.join(
        pl.DataFrame({"sector": names}), on="sector", maintain_order="right_left"
    )
    returns = snapshot.scan("portfolio_returns").collect()
    estimated = [p for p in snapshot.config.portfolio if p.name in snapshot.portfolios["portfolio"]]
    reference = _reference(snapshot)
    everyone = thinned(rows.filter(sector=Universe.WHOLE).select("date", "sector", "pelve"))
    return {
        "ranking": charts.ranking(
            rows.join(snapshot.latest("sector"), on=["date", "sector"], how="semi")
        ),
        "heat_map": charts.heat_map(rows),
        "charted_sectors": names,
        "uncharted_sectors": snapshot.sectors["sector"].n_unique() - len(names),
        "portfolio_charts": [
            _portfolio(snapshot, p, returns.filter(portfolio=p.name))
            for p in estimated[:_MOST_CHARTED]
        ],
        "uncharted_portfolios": max(0, len(estimated) - _MOST_CHARTED),
        "reference": None if reference is None else charts.pelve_history(everyone, reference),
    }
