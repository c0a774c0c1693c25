"""`[source]`: a class for each kind. The module `_sources/<kind>.py` gets the prices."""

import hashlib
from datetime import date
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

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
from pelve_jobs._config.sections import Section
from pelve_jobs._config.values import Day, Location, Text, as_list, variable_name

FIRST_YAHOO_DAY = date(1999, 1, 4)


class SourceSection(Section):
    """Where adjusted daily prices come from. This is the only section that is required."""

    kind: str
    """The kind of source, which decides the other keys."""
    start: Day | None = None
    """The first date to use. Without it, all of a file or a query, or Yahoo's prices from
    1999-01-04."""
    # Whether it can tell which tickers it has. If not, the config must name them.
    lists_tickers: ClassVar[bool] = False

    @property
    def location(self) -> str | None:
        """The local file or folder that it reads, if there is one."""
        return None

    @property
    def identity(self) -> str:
        """What tells it from other sources of its kind, if it has no `location`."""
        return ""


class FileSection(SourceSection):
    """Prices from your own files.

    How they are written is detected; where a file could mean two things, the run stops and names
    the key that settles it.
    """

    kind: Literal["file"]
    path: Location
    """A file of prices, long or wide, or a folder with one file a ticker."""
    date_column: DateColumn = None
    ticker_column: TickerColumn = None
    columns: Annotated[list[Text], BeforeValidator(as_list)] = Field(default_factory=list)
    """The headers of the price columns, if several could be meant or only some are wanted."""
    date_order: OrderOfDates = None
    decimal: DecimalMark = None
    separator: Separator = None
    encoding: Encoding = None
    sheet: Sheet = None
    table_number: TableNumber = None
    lists_tickers: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _has_path(cls, table: Any) -> Any:
        if "path" not in table:
            raise ValueError('kind = "file" needs `path`, the file or folder of prices')
        return table

    @property
    def location(self) -> str:
        return self.path


class YahooSection(SourceSection):
    """Prices from Yahoo, for the tickers that `universe.path` or the portfolios name."""

    kind: Literal["yahoo"]
    pause_seconds: float = Field(default=0.5, ge=0, le=600)
    """The wait before each ticker. Raise it if Yahoo limits the rate."""
    timeout_seconds: float = Field(default=20, gt=0, le=600)
    """How long to wait for a reply."""
    backoff_seconds: float = Field(default=2, ge=0, le=600)
    """The first wait after a rate limit or a failed connection. Each further wait is four times as
    long."""


class DatabaseSection(SourceSection):
    """Prices from a SQL database. It needs the extra `database`, and the database's driver."""

    kind: Literal["database"]
    url_variable: Annotated[str, AfterValidator(variable_name)]
    """The name of the environment variable that holds the database's SQLAlchemy URL."""
    query: Text
    """A `select` of the columns `date`, `ticker` and `price`, for all of history. The job adds the
    conditions for the days and tickers that it needs."""
    lists_tickers: ClassVar[bool] = True

    @property
    def identity(self) -> str:
        words = [self.url_variable, *self.query.split()]
        return hashlib.sha256(" ".join(words).encode()).hexdigest()[:16]


KINDS: dict[str, type[SourceSection]] = {
    "file": FileSection,
    "yahoo": YahooSection,
    "database": DatabaseSection,
}


def of_its_kind(table: Any) -> SourceSection:
    """Validate `[source]` with the class of its `kind`."""
    kinds: Any = Literal[tuple(KINDS)]
    only_kind: Any = create_model("Source", kind=(kinds, ...))
    kind = only_kind.model_validate(table).kind
    every_key = {key for section in KINDS.values() for key in section.model_fields}
    if foreign := sorted(table.keys() & every_key - KINDS[kind].model_fields.keys()):
        raise ValueError(f'`{foreign[0]}` does not apply to kind = "{kind}"; remove it')
    return KINDS[kind].model_validate(table)
