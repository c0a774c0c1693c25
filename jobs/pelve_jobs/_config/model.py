"""The keys of `pelve.toml`."""

import datetime
import math
import os
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    model_validator,
)

from pelve_frames._checks import check_eps, check_window
from pelve_frames._intervals import check_confidence
from pelve_frames._panels.weights import checked_weights
from pelve_frames._types import Dependence, Method, Rebalance
from pelve_jobs._reading import DateOrder
from pelve_jobs._text import without_secrets


def _date(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return datetime.date.fromisoformat(value)
    except ValueError:
        raise ValueError(f"write the date as 1999-01-04, got {value!r}") from None


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _distinct(values: list[Any]) -> list[Any]:
    if not values or len(set(values)) < len(values):
        raise ValueError(f"list at least one value, and each only once, got {values}")
    return values


def _unrepeated(values: list[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def _variable_name(name: str) -> str:
    if not name.isidentifier():  # it may be a secret, so the message does not quote it
        raise ValueError("name an environment variable here, and put the URLs in that")
    return name


def _html_name(path: str) -> str:
    if not path.lower().endswith(".html"):
        raise ValueError(f"end the name in .html, got {path!r}")
    return path


def _weights(value: Any) -> Any:
    if value == "equal":
        return value
    if not isinstance(value, dict):
        raise ValueError(
            f'use "equal" or a table such as {{ AAPL = 0.6, XOM = 0.4 }}, got {value!r}'
        )
    for ticker, weight in value.items():
        if isinstance(weight, dict):
            name = f"{ticker}.{next(iter(weight), 'B')}"
            raise ValueError(f'put a ticker with a dot in quotes, as in "{name}" = 0.1')
        if (
            isinstance(weight, bool)
            or not isinstance(weight, int | float)
            or not math.isfinite(weight)
        ):
            raise ValueError(f"the weight of {ticker} must be a number such as 0.1, got {weight!r}")
    return value


Day = Annotated[datetime.date, BeforeValidator(_date)]
Text = Annotated[str, Field(min_length=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class StoreSection(Section):
    path: Text = "store"
    keep_days: int = Field(default=30, ge=0, le=36_500)


class Source(Section):
    kind: Literal["file", "yahoo"]
    path: Text | None = None
    start: Day | None = None
    date_column: Text | None = None
    ticker_column: Text | None = None
    columns: Annotated[list[Text], BeforeValidator(_listed)] = []
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    separator: Text | None = None
    encoding: Text | None = None
    sheet: Text | None = None
    pause_seconds: float = Field(default=0.5, ge=0, le=600)
    timeout_seconds: float = Field(default=20, gt=0, le=600)
    backoff_seconds: float = Field(default=2, ge=0, le=600)

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        if self.kind == "file" and self.path is None:
            raise ValueError('kind = "file" needs `path`, the file or folder of prices')
        for key in sorted(self.model_fields_set - {"kind", "start"}):
            if key.endswith("_seconds") != (self.kind == "yahoo"):
                raise ValueError(f'`{key}` does not apply to kind = "{self.kind}"; remove it')
        return self


class Exclusion(Section):
    """A whole ticker, or one day of it."""

    ticker: Text
    date: Day | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"ticker": value} if isinstance(value, str) else value


class UniverseSection(Section):
    path: Text | None = None
    exclude: Annotated[list[Exclusion], BeforeValidator(_listed)] = []
    membership: Text | None = None
    date_order: DateOrder | None = None
    encoding: Text | None = None
    separator: Text | None = None
    sheet: Text | None = None
    ticker_column: Text | None = None

    @property
    def url(self) -> str | None:
        is_url = self.path and self.path.lower().startswith(("http://", "https://"))
        return self.path if is_url else None

    @property
    def excluded_tickers(self) -> set[str]:
        return {item.ticker for item in self.exclude if item.date is None}

    @property
    def excluded_days(self) -> list[tuple[str, datetime.date]]:
        return sorted({(item.ticker, item.date) for item in self.exclude if item.date})


class Setting(NamedTuple):
    """The part of a result's key that says how it was estimated."""

    window_size: int
    eps: float
    method: Method


def usual_min_samples(window_size: int) -> int:
    """95% of the window, so that one missing day blanks nothing."""
    return math.ceil(window_size * 95 / 100)


class Estimate(Section):
    window_size: int = 500
    min_samples: int | None = None
    eps: Annotated[
        list[Annotated[float, AfterValidator(check_eps)]],
        BeforeValidator(_listed),
        AfterValidator(_distinct),
    ] = [0.05, 0.01]
    methods: Annotated[list[Method], BeforeValidator(_listed), AfterValidator(_distinct)] = [
        "empirical"
    ]
    confidence: Annotated[float, AfterValidator(check_confidence)] = 0.95
    dependence: Dependence = "iid"
    multi_pelve: bool = True

    @model_validator(mode="after")
    def _can_suffice(self) -> Self:
        check_window(self.window_size, self.min_samples, min(self.eps))
        return self

    @property
    def needed_samples(self) -> int:
        return self.min_samples or usual_min_samples(self.window_size)

    @property
    def settings(self) -> list[Setting]:
        return [Setting(self.window_size, *pair) for pair in product(self.eps, self.methods)]


class PortfolioSection(Section):
    name: Text
    weights: Annotated[Literal["equal"] | dict[str, float], BeforeValidator(_weights)] = "equal"
    rebalance: Rebalance = "monthly"
    replace: bool = True
    cash: float = 0.0

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        if isinstance(self.weights, dict):
            checked_weights(self.weights, self.cash)
        elif self.cash >= 1:
            raise ValueError(f"with equal weights `cash` must be below 1, got {self.cash}")
        return self

    @property
    def named_tickers(self) -> set[str]:
        return set() if self.weights == "equal" else {t for t, w in self.weights.items() if w}


class Schedule(Section):
    exchange: Text = "XNYS"
    delay_minutes: float = Field(default=60, ge=0, le=1200)
    retry_minutes: float = Field(default=30, gt=0, le=1200)
    retries: int = Field(default=6, ge=0, le=1000)
    grace_minutes: float = Field(default=300, ge=0, le=100_000)


Thresholds = Annotated[
    list[Annotated[float, Field(gt=1)]], BeforeValidator(_listed), AfterValidator(_unrepeated)
]


class Alerts(Section):
    urls_variable: Annotated[str, AfterValidator(_variable_name)] = "PELVE_ALERT_URLS"
    pelve_above: Thresholds = [2.718]
    pelve_margin: float = Field(default=0.1, ge=0)
    watch: Annotated[
        list[Literal["sectors", "portfolios", "assets"]],
        BeforeValidator(_listed),
        AfterValidator(_unrepeated),
    ] = ["sectors", "portfolios"]
    e_process: Thresholds = [2.0, 5.0, 10.0]
    e_process_start: Day | None = None
    eps: float | None = None
    method: Method | None = None
    stale: bool = True
    failed_run: bool = True


class Report(Section):
    path: Annotated[str, AfterValidator(_html_name)] = "report.html"
    refresh: bool = True
    title: Text = "Tail risk"
    reference: Text | None = None
    reference_column: Text | None = None
    date_order: DateOrder | None = None
    reference_ticker: Text | None = None
    reference_name: Text | None = None

    @model_validator(mode="after")
    def _has_one_reference(self) -> Self:
        if self.reference and self.reference_ticker:
            raise ValueError("give `reference` or `reference_ticker`, not both")
        return self


class Config(Section):
    store: StoreSection = StoreSection()
    source: Source
    universe: UniverseSection = UniverseSection()
    estimate: Estimate = Estimate()
    portfolio: list[PortfolioSection] = []
    schedule: Schedule = Schedule()
    alerts: Alerts = Alerts()
    report: Report = Report()

    _folder: Path = PrivateAttr()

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
        if self.source.kind == "yahoo" and not (self.universe.path or self.holdings):
            raise ValueError(
                'universe.path: kind = "yahoo" needs a list of tickers; name a file or URL with '
                "one, or start from `pelve init --sp500`"
            )
        return self

    @model_validator(mode="after")
    def _watches_a_result(self) -> Self:
        if self.watched_setting not in self.estimate.settings:
            raise ValueError("alerts.eps and alerts.method must be among those of [estimate]")
        return self

    @property
    def watched_setting(self) -> Setting:
        window_size, eps, method = self.estimate.settings[0]
        return Setting(window_size, self.alerts.eps or eps, self.alerts.method or method)

    @property
    def holdings(self) -> set[str]:
        """The tickers that need prices whether or not they are in the universe."""
        named = (portfolio.named_tickers for portfolio in self.portfolio)
        return set(filter(None, [self.report.reference_ticker])).union(*named)

    def locate(self, path: str) -> Path:
        """Paths are relative to the config file."""
        return self._folder / Path(path).expanduser()

    def shortest(self, path: str) -> str:
        """One spelling for a path, which stays when the config's folder moves with its files."""
        full = Path(os.path.normpath(self.locate(path)))
        return (
            full.relative_to(self._folder) if full.is_relative_to(self._folder) else full
        ).as_posix()

    @property
    def inputs(self) -> list[Path]:
        """What an export must not overwrite."""
        universe, reference = self.universe, self.report.reference
        paths = self.store.path, self.source.path, universe.path, universe.membership, reference
        return [self.locate(path) for path in paths if path]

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
