"""One finished run's results, with the watched setting at hand."""

from datetime import date

import polars as pl

from pelve_frames.engine import PriceHistory, Universe
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.history import stored_history
from pelve_jobs._pipeline.latest import latest_results
from pelve_jobs._pipeline.queries import last_day
from pelve_jobs._support.errors import JobError
from pelve_storage import Store


class NoResultsError(JobError):
    pass


class Snapshot:
    def __init__(self, config: Config) -> None:
        self.config, self.options = config, config.watched
        self.forecast = config.watched_forecast
        self.store = Store(config.store_path)
        self.run = self.store.last_run()
        self.as_of = last_day(self.store, self.run)
        self.sectors = self.results("sector_risk").sort("sector", "date").collect()
        if Universe.WHOLE not in self.sectors["sector"]:
            raise NoResultsError(
                "the store has no results for this config; start `pelve run`, and if the prices "
                "are too short for a window, lower estimate.window_size"
            )
        self.days = self.sectors.filter(sector=Universe.WHOLE)["date"]
        self.day: date = self.days[-1]
        self.portfolios = self.results("portfolio_risk").sort("portfolio", "date").collect()
        self.members = (
            self.scan("tickers").filter(role="member").select("ticker", "sector").collect()
        )

    def scan(self, table: str) -> pl.LazyFrame:
        return self.store.scan(table, run=self.run)

    def stored(self, table: str) -> pl.LazyFrame:
        """At every setting."""
        return self.scan(table).filter(pl.col("date") <= self.as_of)

    def results(self, table: str) -> pl.LazyFrame:
        return self.stored(table).filter(**self.options.setting)

    def latest(self, level: str) -> pl.DataFrame:
        return latest_results(self.scan, level, self.day).filter(**self.options.setting).collect()

    def prices_for(self, since: date) -> PriceHistory:
        """The prices behind the results from a day on."""
        return stored_history(self.config, self.store, self.run, since)
