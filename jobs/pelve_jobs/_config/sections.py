"""The sections of `pelve.toml`. `make docs` puts their docstrings in the config's reference."""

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
    PrivateAttr,
    model_validator,
)

from pelve_frames.engine import (
    Dependence,
    EstimationOptions,
    Method,
    Model,
    Rebalance,
    StoredForecasts,
    check_calendar,
    check_confidence,
    check_currency,
    check_eps,
    check_horizon,
    checked_weights,
)
from pelve_jobs._config.reading import (
    DateColumn,
    DecimalMark,
    Encoding,
    OrderOfDates,
    Separator,
    Sheet,
    TableNumber,
    TickerColumn,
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
    """Where prices and results are kept."""

    path: Location = "store"
    """The store's folder. The first run makes it."""
    keep_days: int = Field(default=30, ge=0, le=36_500)
    """For how many days a run's results stay readable with `pelve show --run`. The last two runs
    always do, and no date is ever removed from the current tables."""


class Exclusion(Section):
    """A whole ticker, or one day of it."""

    ticker: Text
    """The ticker to leave out."""
    date: Day | None = None
    """Leave out only this day: the moves to and from it, in portfolios too."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"ticker": value} if isinstance(value, str) else value


class Kept(Exclusion):
    """A whole ticker, or one day of it."""

    ticker: Text
    """The ticker whose prices count as they are; `"*"` is all."""
    date: Day | None = None
    """Count only the spike or move of this day."""


class UniverseSection(Section):
    """Which tickers are monitored, and their sectors.

    The keys from `date_order` on say how the files of `path` and `membership` are read.
    """

    path: Location | None = None
    """A file or URL with `ticker` and `sector`. Other tickers are read only if a portfolio or the
    report names them. Of a URL, each day's list is kept. Without it, the universe is every ticker
    in the file of prices, or with Yahoo those that the portfolios hold."""
    exclude: Annotated[list[Exclusion], BeforeValidator(as_list)] = []
    """Whole tickers or single days to leave out, as in `["TT", { ticker = "DHR", date = 2016-07-05
    }]`."""
    exclude_likely_errors: bool = False
    """Also exclude the day of every price that is only a likely error: small spikes, falls of over
    95%, unadjusted splits and jumps after stale prices."""
    keep: Annotated[list[Kept], BeforeValidator(as_list)] = []
    """Whole tickers or single days whose prices count although they cannot be right, written as in
    `exclude`."""
    calendars: dict[str, Annotated[str, AfterValidator(check_calendar)]] = {}
    """Trading calendars by ticker or pattern, as in `{ BTC = "24/7", "*" = "XLON" }`. Each is a
    code of exchange_calendars, `"24/7"`, `"24/5"`, or `"own"` for the ticker's own dates. Other
    tickers' calendars are inferred."""
    membership: Location | None = None
    """A file of `ticker`, `start_date` and `end_date` (the first day out), which sectors and
    equal-weight portfolios follow. Without it, the list in `path` counts for all earlier
    history."""
    date_order: OrderOfDates = None
    encoding: Encoding = None
    separator: Separator = None
    sheet: Sheet = None
    ticker_column: TickerColumn = None

    @property
    def url(self) -> str | None:
        is_url = self.path and self.path.lower().startswith(("http://", "https://"))
        return self.path if is_url else None

    @property
    def excluded_tickers(self) -> set[str]:
        return {item.ticker for item in self.exclude if item.date is None}

    @property
    def kept(self) -> list[str | tuple[str, datetime.date]]:
        return [(item.ticker, item.date) if item.date else item.ticker for item in self.keep]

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
    """The rolling estimates of VaR, ES and PELVE. Each pair of `eps` and method is stored."""

    window_size: int = 500
    """The number of daily log returns in a window."""
    min_samples: int | None = None
    """The returns that a window needs for an estimate. Without it, 95% of the window, so that one
    missing day blanks nothing."""
    eps: Tails = [0.05, 0.01]
    """Tail probabilities, each at most 0.5. The 99% VaR has 0.01."""
    methods: Annotated[list[Method], BeforeValidator(as_list), AfterValidator(distinct)] = [
        "corrected"
    ]
    """The estimators. `"corrected"` has no bias from the window's length, and needs `2 / eps`
    returns. `"empirical"` and `"smoothed"` are the paper's. Alerts and the report lead with the
    first."""
    confidence: Annotated[float, AfterValidator(check_confidence)] = 0.95
    """The confidence of PELVE's stored intervals, from 0.5 to below 1."""
    dependence: Dependence = "serial"
    """Whether the intervals allow for serial dependence, or take returns as independent. Those of
    sectors always allow for it."""
    multi_pelve: bool = True
    """Store each sector's Multi-PELVE, which `pelve show --table sectors` prints."""

    @model_validator(mode="after")
    def _can_suffice(self) -> Self:
        for method in self.methods:
            EstimationOptions(self.window_size, self.min_samples, min(self.eps), method)
        return self

    @property
    def options(self) -> list[EstimationOptions]:
        """One for each setting that is stored."""
        needed = self.min_samples or usual_min_samples(self.window_size)
        pairs = product(self.eps, self.methods)
        return [EstimationOptions(self.window_size, needed, *pair) for pair in pairs]


class Forecast(Section):
    """The forecasts of VaR, ES and PELVE, for assets, sectors and portfolios."""

    enabled: bool = True
    """Make and store forecasts. Without them no VaR breach is reported, except of books, and the
    e-processes test the estimates as forecasts."""
    model: Model = "adaptive"
    """`"adaptive"` is a filtered scale times a shape that is shrunk toward the peers'.
    `"historical"` takes the last 500 returns as they were, and `"ewma"` rescales them to today's
    volatility."""
    horizon: Annotated[
        list[Annotated[int, AfterValidator(check_horizon)]],
        BeforeValidator(as_list),
        AfterValidator(distinct),
    ] = [1]
    """The numbers of days, each from 1 to 30, over which the loss is forecast. Alerts and the
    report look at the shortest."""
    eps: Tails | None = None
    """Tail probabilities, from 0.001 for `"adaptive"` and from 0.002 for the other models. Without
    it, those of `[estimate]` that the model can reach."""

    @model_validator(mode="after")
    def _has_its_tails(self) -> Self:
        if self.eps:
            StoredForecasts(self.eps, self.model, self.horizon)
        return self


Money = Annotated[float, Field(gt=0)]


class Limits(Section):
    """A book's limits, checked on each new day at the `eps` that alerts watch.

    Amounts are in the book's currency.
    """

    value_at_risk: Money | None = None
    """Alert when the book's VaR is above this amount."""
    expected_shortfall: Money | None = None
    """Alert when the book's ES is above this amount."""
    position_expected_shortfall: Money | None = None
    """Alert when one position's part of ES is above this amount."""
    covered_share: float = Field(default=0.95, ge=0, le=1)
    """Alert when a smaller share of the gross value is covered, or the share or the risk is
    unknown. Such a day clears no other limit. 0 turns it off."""


_WEIGHT_KEYS = {"weights", "rebalance", "replace", "cash"}


class PortfolioSection(Section):
    """A set of weights or, with `positions`, a book of holdings in money.

    Repeat the section for each. The keys from `weights` to `cash` are only for weights, and those
    after `positions` only for books. The keys from `date_column` on say how the holdings are read.
    """

    name: Text
    """The name under which its results are stored. No two may share one."""
    weights: Annotated[Literal["equal"] | dict[str, float], BeforeValidator(weight_table)] = "equal"
    """`"equal"` for the whole universe, or shares of capital that add up to 1 with `cash`, as in `{
    AAPL = 0.7, "BRK.B" = 0.5, XOM = -0.2 }`. Market-neutral weights may add up to 0. A portfolio is
    left out while a ticker that it names has no prices at all."""
    rebalance: Rebalance = "monthly"
    """Return to the weights at the last close of each day, month or quarter, or never. They drift
    in between."""
    replace: bool = True
    """Buy new members at each rebalancing. If false, only the first day's members are held, each
    until its membership ends."""
    cash: float = 0.0
    """The share of capital in cash, which earns nothing. A negative share is borrowed."""

    positions: Text | None = None
    """A file of holdings with many dates, or one that is overwritten each day."""
    positions_query: Text | None = None
    """In place of `positions`, a `select` whose columns are named as those of such a file."""
    url_variable: Annotated[str, AfterValidator(variable_name)] | None = None
    """The environment variable with the URL of that query's database. Without it, the source's."""
    currency: Annotated[str, AfterValidator(check_currency)] | None = None
    """The book's currency, such as `"EUR"`. Without it, the only one in the holdings."""
    rates: Text | None = None
    """Exchange rates: the ECB's file, a file of `date`, `currency` and `rate`, or `"yahoo"`.
    Without it, Yahoo's if the prices are Yahoo's."""
    proxies: dict[str, Text] = {}
    """Stand-ins for the days that a ticker lacks, as in `{ NEWCO = "AMD" }`, by the ticker that the
    results show. `"*"` serves every share and fund."""
    model: Model = "historical"
    """`"historical"` takes past losses as they were. The others rescale them to today's
    volatility."""
    limits: Limits = Limits()
    """Limits that raise alerts, as in `{ expected_shortfall = 250_000 }`."""
    date_column: DateColumn = None
    ticker_column: TickerColumn = None
    date_order: OrderOfDates = None
    decimal: DecimalMark = None
    separator: Separator = None
    encoding: Encoding = None
    sheet: Sheet = None
    table_number: TableNumber = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        given = self.model_fields_set - {"name"}
        if self.positions and self.positions_query:
            raise ValueError("give `positions` or `positions_query`, not both")
        if self.url_variable and not self.positions_query:
            raise ValueError("`url_variable` is for `positions_query`; add that, or remove it")
        if self.is_book and (keys := given & _WEIGHT_KEYS):
            raise ValueError(f"`{min(keys)}` does not apply beside `positions`; remove it")
        if not self.is_book and (keys := given - _WEIGHT_KEYS):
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
    def is_book(self) -> bool:
        return bool(self.positions or self.positions_query)

    @property
    def named_tickers(self) -> set[str]:
        return set() if self.weights == "equal" else {t for t, w in self.weights.items() if w}


class Schedule(Section):
    """When `pelve schedule` runs, and when results count as stale.

    A change needs a restart of the scheduler.
    """

    exchange: Text = "XNYS"
    """The exchange whose closes the job follows: a code of exchange_calendars, such as `"XLON"`,
    `"XETR"` or `"XTKS"`."""
    delay_minutes: float = Field(default=60, ge=0, le=1200)
    """How long after the close a day counts as finished, and the run starts."""
    retry_minutes: float = Field(default=30, gt=0, le=1200)
    """The wait before trying again, after a run that failed or left tickers or the day missing."""
    retries: int = Field(default=6, ge=0, le=1000)
    """How many times to try again before the next close."""
    grace_minutes: float = Field(default=300, ge=0, le=100_000)
    """How long a price may be overdue. Results are stale once over half of the tickers lack one for
    longer."""
    _as_of: datetime.date | None = PrivateAttr(None)

    @property
    def as_of(self) -> datetime.date | None:
        """The day that `pelve run --as-of` replays."""
        return self._as_of

    def replaying(self, day: datetime.date | None) -> Self:
        copy = self.model_copy()
        copy._as_of = day
        return copy


Thresholds = Annotated[
    list[Annotated[float, Field(gt=1)]], BeforeValidator(as_list), AfterValidator(unrepeated)
]


class Alerts(Section):
    """The rules that are checked after each run. `[]` or `false` turns a rule off."""

    urls_variable: Annotated[str, AfterValidator(variable_name)] = "PELVE_ALERT_URLS"
    """The name of the environment variable that holds the apprise URLs to send alerts to, separated
    by spaces."""
    pelve_above: Thresholds = [2.718]
    """Alert when the lower bound of a PELVE estimate is above one of these, or PELVE is
    infinite."""
    pelve_margin: float = Field(default=0.1, ge=0)
    """How far below its threshold the lower bound must fall to clear that alert."""
    watch: Annotated[
        list[Literal["sectors", "portfolios", "assets"]],
        BeforeValidator(as_list),
        AfterValidator(unrepeated),
    ] = ["sectors", "portfolios"]
    """What `pelve_above` and `var_breach` look at."""
    e_process: Thresholds = [2.0, 5.0, 10.0]
    """Alert when a portfolio's e-process, the evidence against its ES or PELVE forecasts, reaches
    one of these. The alert clears below the threshold's square root."""
    var_breach: bool = True
    """Alert when a watched portfolio, book or asset loses more than its forecast VaR."""
    e_process_start: Day | None = None
    """The day on which the e-processes begin. Without it, the last day of the first backfill."""
    eps: float | None = None
    """Which of `estimate.eps` the alerts and the report look at. Without it, the first."""
    method: Method | None = None
    """Which of `estimate.methods` they look at. Without it, the first."""
    stale: bool = True
    """Alert when the results are stale, as `schedule.grace_minutes` defines it."""
    failed_run: bool = True
    """Alert when a run fails, or the store is damaged or gone."""


class Report(Section):
    """The HTML report."""

    path: Annotated[Location, AfterValidator(html_name)] = "report.html"
    """The file to write, ending in `.html`."""
    refresh: bool = True
    """Write it after each run. If false, only `pelve report` does."""
    title: Text = "Tail risk"
    """The title of the report, and of the store's validation pack."""
    reference: Location | None = None
    """A file with a dated series to draw beside PELVE, such as VIX."""
    reference_column: Text | None = None
    """The header of that series, if the file has several."""
    date_order: DateOrder | None = None
    """The order of day, month and year in that file, if it is in doubt."""
    reference_ticker: Text | None = None
    """In place of `reference`, a ticker to get from the source, such as `"^VIX"`."""
    reference_name: Text | None = None
    """The series' label in the chart. Without it, its ticker or its name in the file."""

    @model_validator(mode="after")
    def _has_one_reference(self) -> Self:
        if self.reference and self.reference_ticker:
            raise ValueError("give `reference` or `reference_ticker`, not both")
        return self
