"""One finished run's results for the setting that the report shows."""

from datetime import date

import polars as pl

from pelve_jobs._config.model import Config
from pelve_jobs._errors import JobError
from pelve_storage import Store


class NoResultsError(JobError):
    pass


class Snapshot:
    def __init__(self, config: Config) -> None:
        self.config, self.setting = config, config.watched_setting
        self.store = Store(config.store_path)
        self.run = self.store.last_run()
        self.sectors = self.results("sector_risk").sort("sector", "date").collect()
        if self.sectors.is_empty():
            raise NoResultsError(
                "the store has no results for this config; start `pelve run`, and if the prices "
                "are too short for a window, lower estimate.window_size"
            )
        self.days = self.sectors["date"].unique().sort()
        self.day: date = self.days[-1]
        self.portfolios = self.results("portfolio_risk").sort("portfolio", "date").collect()
        self.members = (
            self.scan("tickers").filter(role="member").select("ticker", "sector").collect()
        )

    def scan(self, table: str) -> pl.LazyFrame:
        return self.store.scan(table, run=self.run)

    def results(self, table: str) -> pl.LazyFrame:
        return self.scan(table).filter(**self.setting._asdict())
