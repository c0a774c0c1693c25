"""The whole config, and the checks that span its sections."""

import os
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, SerializeAsAny, model_validator

from pelve_frames.engine import EstimationOptions, StoredForecasts
from pelve_jobs._config.sections import (
    Alerts,
    Estimate,
    Forecast,
    PortfolioSection,
    Report,
    Schedule,
    Section,
    StoreSection,
    UniverseSection,
)
from pelve_jobs._config.sources import DatabaseSection, SourceSection, of_its_kind
from pelve_jobs._support.secrets import without_secrets


class Config(Section):
    store: StoreSection = StoreSection()
    source: Annotated[SerializeAsAny[SourceSection], BeforeValidator(of_its_kind)]
    universe: UniverseSection = UniverseSection()
    estimate: Estimate = Estimate()
    forecast: Forecast = Forecast()
    portfolio: list[PortfolioSection] = Field(default_factory=list)
    schedule: Schedule = Schedule()
    alerts: Alerts = Alerts()
    report: Report = Report()

    _file: Path = PrivateAttr()

    @model_validator(mode="after")
    def _portfolios_fit(self) -> Self:
        names = [portfolio.name for portfolio in self.portfolio]
        for portfolio in self.portfolio:
            if names.count(portfolio.name) > 1:
                raise ValueError(f"portfolio.name: {portfolio.name!r} is used twice; rename one")
            if both := sorted(portfolio.named_tickers & self.universe.excluded_tickers):
                raise ValueError(
                    f"portfolio.weights: {portfolio.name!r} holds {', '.join(both)}, which "
                    "universe.exclude leaves out; remove it from one of them"
                )
        return self

    @model_validator(mode="after")
    def _names_tickers(self) -> Self:
        if not (self.source.lists_tickers or self.universe.path or self.holdings or self.books):
            raise ValueError(
                f'universe.path: kind = "{self.source.kind}" needs a list of tickers; name a file '
                "or URL with one, or start from `pelve init --sp500`"
            )
        return self

    @model_validator(mode="after")
    def _watches_a_result(self) -> Self:
        eps, method = self.alerts.eps, self.alerts.method
        if (eps and eps not in self.estimate.eps) or method not in (None, *self.estimate.methods):
            raise ValueError("alerts.eps and alerts.method must be among those of [estimate]")
        return self

    @model_validator(mode="after")
    def _queries_have_a_database(self) -> Self:
        for book in self.books:
            if book.positions_query and not self.url_variable_of(book):
                raise ValueError(
                    f"portfolio.url_variable: the query of {book.name!r} needs a database; name "
                    "the environment variable that holds its URL"
                )
        return self

    def url_variable_of(self, book: PortfolioSection) -> str:
        of_source = self.source.url_variable if isinstance(self.source, DatabaseSection) else ""
        return book.url_variable or of_source

    def replaying(self, day: date | None) -> Self:
        """This config for a run that uses nothing after `day`."""
        return self.model_copy(update={"schedule": self.schedule.replaying(day)})

    @property
    def watched(self) -> EstimationOptions:
        """The options of the results that alerts and the report look at."""
        first = self.estimate.options[0]
        eps, method = self.alerts.eps or first.eps, self.alerts.method or first.method
        return replace(first, eps=eps, method=method)

    @property
    def forecasts(self) -> StoredForecasts | None:
        """By default they are made for each `estimate.eps` that the model can reach."""
        section = self.forecast
        tails = section.eps or StoredForecasts.reachable(self.estimate.eps, section.model)
        wanted = section.enabled and tails
        return StoredForecasts(tails, section.model, section.horizon) if wanted else None

    @property
    def watched_forecast(self) -> dict[str, Any] | None:
        """The `eps`, `model` and `horizon` of the forecasts that alerts and the report look at."""
        if not (stored := self.forecasts):
            return None
        eps = self.watched.eps if self.watched.eps in stored.eps else stored.eps[0]
        return {"eps": eps, "model": stored.model, "horizon": min(stored.horizons)}

    @property
    def books(self) -> list[PortfolioSection]:
        return [portfolio for portfolio in self.portfolio if portfolio.is_book]

    @property
    def weighted_portfolios(self) -> list[PortfolioSection]:
        return [portfolio for portfolio in self.portfolio if not portfolio.is_book]

    @property
    def holdings(self) -> set[str]:
        """The tickers that need prices whether or not they are in the universe."""
        named = (portfolio.named_tickers for portfolio in self.portfolio)
        return set(filter(None, [self.report.reference_ticker])).union(*named)

    @property
    def file(self) -> Path:
        return self._file

    def locate(self, path: str) -> Path:
        """Paths are relative to the config file."""
        return self._file.parent / Path(path).expanduser()

    def shortest(self, path: str) -> str:
        """One spelling for a path, which stays when the config's folder moves with its files."""
        full, folder = Path(os.path.normpath(self.locate(path))), self._file.parent
        return (full.relative_to(folder) if full.is_relative_to(folder) else full).as_posix()

    @property
    def inputs(self) -> list[Path]:
        """What an export must not overwrite."""
        universe, reference = self.universe, self.report.reference
        paths = self.store.path, self.source.location, universe.path, universe.membership, reference
        of_books = (path for book in self.books for path in (book.positions, book.rates))
        return [self.locate(path) for path in (*paths, *of_books) if path]

    @property
    def as_recorded(self) -> str:
        """JSON for the ledger, with only the host of a URL."""
        return without_secrets(self.model_dump_json())

    @property
    def report_path(self) -> Path:
        return self.locate(self.report.path)

    @property
    def store_path(self) -> Path:
        return self.locate(self.store.path)
