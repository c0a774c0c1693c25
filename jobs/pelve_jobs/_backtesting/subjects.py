"""The series to backtest, and those that a store holds."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import polars as pl

from pelve_frames._panels.panel import Panel, to_matrix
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
        columns, returns = panel.log_returns(ticker)
        own = [
            pl.Series("date", panel.dates[columns]),
            pl.Series("return", returns, nan_to_null=True),
        ]
        frames.append(pl.DataFrame(own).with_columns(ticker=pl.lit(ticker)))
    return pl.concat(frames, rechunk=True)


def _stored_panel(store: Store, run: int, tickers: list[str], start: date) -> Panel:
    """On the run's own calendar, so that the gaps are those behind its results."""
    calendar = (
        store.scan("calendar", run=run).filter(pl.col("date") >= start).sort("date").collect()
    )
    dates = calendar["date"]
    wanted = pl.col("ticker").is_in(tickers) & pl.col("date").is_in(dates.to_list())
    prices = to_matrix(
        tickers, dates, [store.scan("prices", run=run).filter(wanted).collect()], "price"
    )
    return Panel(tickers, dates.to_numpy(), prices, calendar["market_day"].to_numpy())


def stored_subjects(config: Config) -> list[Subject]:
    """The universe's members as one panel, then each portfolio, as of the last finished run."""
    store = Store(config.store_path)
    run = store.last_run()
    tickers = store.scan("tickers", run=run).filter(pl.col("role") != "unused").collect()
    panel = _stored_panel(store, run, sorted(tickers["ticker"]), config.source.start or date.min)
    blank_days(panel, config.universe.excluded_days)
    sectors = tickers.filter(role="member").select("ticker", "sector")
    if held := sorted(config.universe.excluded_tickers & set(sectors["ticker"])):
        _log.warning("The store still holds %s; `pelve run` applies the exclusion", some_of(held))
    returns = log_returns(panel, sorted(sectors["ticker"]))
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
