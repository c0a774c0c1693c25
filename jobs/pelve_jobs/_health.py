"""How fresh and how complete a store's results are."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import polars as pl

from pelve_jobs._config.model import Config
from pelve_jobs._exchange import Exchange
from pelve_storage import Store


@dataclass(frozen=True)
class Freshness:
    results_to: date | None
    expected: date

    @classmethod
    def of(cls, config: Config, results_to: date | None) -> "Freshness":
        due = datetime.now(UTC) - timedelta(minutes=config.schedule.grace_minutes)
        return cls(results_to, Exchange(config.schedule).last_finished_day(due))

    @property
    def stale(self) -> bool:
        return self.results_to is None or self.results_to < self.expected

    def __str__(self) -> str:
        if self.results_to is None:
            return "Stale: there are no results yet."
        if self.stale:
            return f"Stale: results end on {self.results_to}, but {self.expected} is due."
        return f"Fresh: results reach {self.results_to}."


def last_result_day(sector_risk: pl.LazyFrame) -> date | None:
    day: date | None = sector_risk.select(pl.max("date")).collect().item()
    return day


def absent_tickers(store: Store, run: int, day: date) -> pl.DataFrame:
    """Current members and holdings without a price on the day, and their last date."""
    spells = store.scan("membership", run=run).group_by("ticker")
    gone = spells.agg(left=(pl.col("end_date").fill_null(date.max) <= day).all()).filter("left")
    return (
        store.scan("tickers", run=run)
        .filter(pl.col("role") != "unused", pl.col("last_date").fill_null(date.min) < day)
        .join(gone, on="ticker", how="anti")
        .select("ticker", "last_date")
        .sort("ticker")
        .collect()
    )


def flags_by_ticker(flags: pl.LazyFrame) -> pl.DataFrame:
    """The most flagged tickers first."""
    return (
        flags.group_by("ticker")
        .agg(
            flags=pl.len(),
            kinds=pl.col("flag").unique().sort().str.join(", "),
            latest=pl.max("date"),
        )
        .sort("flags", "ticker", descending=[True, False])
        .collect()
    )
