"""How fresh and how complete a store's results are."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import polars as pl

from pelve_jobs._config.sections import Schedule
from pelve_jobs._pipeline.tickers import DUE_DATE
from pelve_jobs._sources.exchange import Exchange
from pelve_storage import Store

# Tickers without a price for longer are taken as delisted, not as failing.
_RECENTLY = timedelta(90)


@dataclass(frozen=True)
class Freshness:
    """Results reach the last day up to which at least half of the tickers lack no price."""

    results_to: date | None
    expected: date

    @classmethod
    def of(cls, schedule: Schedule, store: Store, run: int | None) -> "Freshness":
        due = datetime.now(UTC) - timedelta(minutes=schedule.grace_minutes)
        expected = Exchange(schedule).last_finished_day(due)
        if run is None:
            return cls(None, expected)
        days = store.scan("sector_risk", run=run).select("date")
        last_day = days.max().collect().item()
        if last_day is None:
            return cls(None, expected)
        tickers = _current_tickers(store, run, last_day).collect()
        tickers = tickers.filter(pl.col("last_date") > last_day - _RECENTLY).sort("due_date")
        if tickers.is_empty():
            return cls(last_day, expected)
        middle = tickers.row(tickers.height // 2, named=True)
        if middle["due_date"] > expected:  # their market has been closed since
            expected = min(expected, middle["last_date"])
        return cls(
            days.filter(pl.col("date") < middle["due_date"]).max().collect().item(), expected
        )

    @property
    def stale(self) -> bool:
        return self.results_to is None or self.results_to < self.expected

    def __str__(self) -> str:
        if self.results_to is None:
            return "Stale: there are no results yet."
        if self.stale:
            return f"Stale: results end on {self.results_to}, but {self.expected} is due."
        return f"Fresh: results reach {self.results_to}."


def _current_tickers(store: Store, run: int, day: date) -> pl.LazyFrame:
    spells = store.scan("membership", run=run).group_by("ticker")
    gone = spells.agg(left=(pl.col("end_date").fill_null(date.max) <= day).all()).filter("left")
    tickers = store.scan("tickers", run=run).filter(pl.col("role").is_in(["member", "holding"]))
    return (
        tickers.join(gone, on="ticker", how="anti")
        .select("ticker", "role", "last_date", due_date=DUE_DATE)
        .sort("ticker")
    )


def absent_tickers(store: Store, run: int, day: date) -> pl.DataFrame:
    """Current members and holdings that lack a price due by the day, and their last date."""
    behind = pl.col("due_date").fill_null(date.min) <= day
    return _current_tickers(store, run, day).filter(behind).drop("role", "due_date").collect()


def awaits_prices(store: Store, run: int, day: date) -> bool:
    """Whether no ticker has reached the day, although it is a trading day for some of them."""
    tickers = _current_tickers(store, run, day).collect()
    newest = tickers.filter(pl.col("last_date") == pl.max("last_date"))
    return not newest.filter(pl.col("last_date") < day, pl.col("due_date") <= day).is_empty()


def unestimated_tickers(store: Store, run: int, day: date) -> list[str]:
    """Members with a price on the day, but too few returns in their window."""
    priced = store.scan("prices", run=run).filter(date=day)
    members = _current_tickers(store, run, day).filter(role="member").join(priced, on="ticker")
    estimated = store.scan("asset_risk", run=run).filter(date=day)
    return members.join(estimated, on="ticker", how="anti").collect()["ticker"].sort().to_list()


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
