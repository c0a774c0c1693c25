"""The series to backtest, and those that a store holds."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import polars as pl

from pelve_frames._expressions.returns import price_returns
from pelve_frames._panels.panel import Panel
from pelve_jobs._config.model import Config
from pelve_jobs._errors import UsageError
from pelve_jobs._results.exclusions import blank_days
from pelve_jobs._text import some_of
from pelve_storage import Store

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Subject:
    """Series that get one set of verdicts. `frame` has `date`, `ticker`, and `return` or `loss`."""

    level: Literal["asset", "portfolio"]
    frame: pl.DataFrame
    values: str
    sectors: pl.DataFrame | None = None
    membership: pl.DataFrame | None = None

    @property
    def names(self) -> list[str]:
        return self.frame["ticker"].unique().sort().to_list()

    @property
    def losses(self) -> bool:
        return "loss" in self.frame.columns


def log_returns(panel: Panel, tickers: Sequence[str]) -> pl.DataFrame:
    """As the job takes them: a market day without a price is a gap, not a two-day return."""
    frames = [pl.DataFrame(schema={"date": pl.Date, "return": pl.Float64, "ticker": pl.String})]
    for ticker in tickers:
        columns, prices = panel.series(ticker)
        own = {"date": panel.dates[columns], "return": price_returns(prices, "log")}
        frames.append(pl.DataFrame(own, nan_to_null=True).with_columns(ticker=pl.lit(ticker)))
    return pl.concat(frames, rechunk=True)


def stored_subjects(config: Config) -> list[Subject]:
    """The universe's members as one panel, then each portfolio, as of the last finished run."""
    store = Store(config.store_path)
    run = store.last_run()
    tickers = store.scan("tickers", run=run).filter(pl.col("role") != "unused").collect()
    prices = store.scan("prices", run=run).filter(
        pl.col("ticker").is_in(tickers["ticker"].to_list()),
        pl.col("date") >= (config.source.start or date.min),
    )
    panel = Panel.from_frame(prices)
    blank_days(panel, config.universe.excluded_days)
    sectors = tickers.filter(role="member").select("ticker", "sector")
    if held := sorted(config.universe.excluded_tickers & set(sectors["ticker"])):
        _log.warning("The store still holds %s; `pelve run` applies the exclusion", some_of(held))
    returns = log_returns(panel, sorted(set(sectors["ticker"]) & set(panel.tickers)))
    spells = store.scan("membership", run=run).collect()
    subjects = [
        Subject("asset", returns, "log returns", sectors, spells if spells.height else None)
    ]

    portfolios = store.scan("portfolio_returns", run=run).rename({"portfolio": "ticker"})
    for own in portfolios.sort("ticker", "date").collect().partition_by("ticker"):
        subjects.append(Subject("portfolio", own, "log returns"))
    return [subject for subject in subjects if subject.frame.height]


def chosen(subjects: list[Subject], tickers: Sequence[str]) -> list[Subject]:
    """With tickers named, each is a subject of its own."""
    if not tickers:
        return subjects
    owners = [(name, subject) for subject in subjects for name in subject.names]
    known = [name for name, _ in owners]
    if unknown := sorted(set(tickers) - set(known)):
        raise UsageError(f"--ticker: there is no {some_of(unknown)}; choose from {some_of(known)}")
    return [
        replace(subject, frame=subject.frame.filter(ticker=name), sectors=None, membership=None)
        for name, subject in owners
        if name in tickers
    ]
