"""The sections of `pelve.toml`."""

import datetime
import math
from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from pelve_frames.engine import (
    Dependence,
    EstimationOptions,
    ForecastOptions,
    Method,
    Model,
    Rebalance,
    check_calendar,
    check_confidence,
    check_currency,
    check_eps,
    check_horizon,
    check_window,
    checked_weights,
)
from pelve_jobs._config.values import (
    Day,
    Location,
    Text,
    as_list,
    distinct,
    html_name,
    unrepeated,
    variable_name,
    weight_table,
)
from pelve_jobs._reading import DateOrder


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class StoreSection(Section):
    path: Location = "store"
    keep_days: int = Field(default=30, ge=0, le=36_500)


class Exclusion(Section):
    """A whole ticker, or one day of it."""

    ticker: Text
    date: Day | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"ticker": value} if isinstance(value, str) else value


class UniverseSection(Section):
    path: Location | None = None
    exclude: Annotated[list[Exclusion], BeforeValidator(as_list)] = []
    exclude_likely_errors: bool = False
    calendars: dict[str, Annotated[str, AfterValidator(check_calendar)]] = {}
    membership: Location | None = None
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


def usual_min_samples(window_size: int) -> int:
    """95% of the window, so that one missing day blanks nothing."""
    return math.ceil(window_size * 95 / 100)


Tails = Annotated[
    list[Annotated[float, AfterValidator(check_eps)]],
    BeforeValidator(as_list),
    AfterValidator(distinct),
]


class Estimate(Section):
    window_size: int = 500
    min_samples: int | None = None
    eps: Tails = [0.05, 0.01]
    methods: Annotated[list[Method], BeforeValidator(as_list), AfterValidator(distinct)] = [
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
    def options(self) -> list[EstimationOptions]:
        """One for each setting that is stored."""
        needed = self.min_samples or usual_min_samples(self.window_size)
        pairs = product(self.eps, self.methods)
        return [EstimationOptions(self.window_size, needed, *pair) for pair in pairs]


class Forecast(Section):
    enabled: bool = True
    model: Model = "adaptive"
    horizon: Annotated[
        list[Annotated[int, AfterValidator(check_horizon)]],
        BeforeValidator(as_list),
        AfterValidator(distinct),
    ] = [1]
    eps: Tails | None = None

    @model_validator(mode="after")
    def _has_its_tails(self) -> Self:
        if self.eps:
            ForecastOptions(self.eps, self.model, 1)
        return self


Money = Annotated[float, Field(gt=0)]


class Limits(Section):
    value_at_risk: Money | None = None
    expected_shortfall: Money | None = None
    position_expected_shortfall: Money | None = None
    covered_share: float = Field(default=0.95, ge=0, le=1)


_WEIGHT_KEYS = {"weights", "rebalance", "replace", "cash"}


class PortfolioSection(Section):
    """A set of weights or, with `positions`, a book."""

    name: Text
    weights: Annotated[Literal["equal"] | dict[str, float], BeforeValidator(weight_table)] = "equal"
    rebalance: Rebalance = "monthly"
    replace: bool = True
    cash: float = 0.0

    positions: Text | None = None
    currency: Annotated[str, AfterValidator(check_currency)] | None = None
    rates: Text | None = None
    proxies: dict[str, Text] = {}
    model: Model = "historical"
    limits: Limits = Limits()
    date_column: Text | None = None
    ticker_column: Text | None = None
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    separator: Text | None = None
    encoding: Text | None = None
    sheet: Text | None = None
    table_number: int | None = Field(default=None, ge=1)

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        given = self.model_fields_set - {"name"}
        if self.positions and (keys := given & _WEIGHT_KEYS):
            raise ValueError(f"`{min(keys)}` does not apply beside `positions`; remove it")
        if not self.positions and (keys := given - _WEIGHT_KEYS):
            raise ValueError(f"`{min(keys)}` is for a book; add `positions`, a file of holdings")
        return self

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
    list[Annotated[float, Field(gt=1)]], BeforeValidator(as_list), AfterValidator(unrepeated)
]


class Alerts(Section):
    urls_variable: Annotated[str, AfterValidator(variable_name)] = "PELVE_ALERT_URLS"
    pelve_above: Thresholds = [2.718]
    pelve_margin: float = Field(default=0.1, ge=0)
    watch: Annotated[
        list[Literal["sectors", "portfolios", "assets"]],
        BeforeValidator(as_list),
        AfterValidator(unrepeated),
    ] = ["sectors", "portfolios"]
    e_process: Thresholds = [2.0, 5.0, 10.0]
    var_breach: bool = True
    e_process_start: Day | None = None
    eps: float | None = None
    method: Method | None = None
    stale: bool = True
    failed_run: bool = True


class Report(Section):
    path: Annotated[Location, AfterValidator(html_name)] = "report.html"
    refresh: bool = True
    title: Text = "Tail risk"
    reference: Location | None = None
    reference_column: Text | None = None
    date_order: DateOrder | None = None
    reference_ticker: Text | None = None
    reference_name: Text | None = None

    @model_validator(mode="after")
    def _has_one_reference(self) -> Self:
        if self.reference and self.reference_ticker:
            raise ValueError("give `reference` or `reference_ticker`, not both")
        return self
