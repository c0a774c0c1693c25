"""`[source]`: a class for each kind. The module `_sources/<kind>.py` gets the prices."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, create_model, model_validator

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
from pelve_jobs._config.values import Day, Location, Text, as_list


class SourceSection(Section):
    """Where adjusted daily prices come from. This is the only section that is required."""

    kind: str
    """The kind of source, which decides the other keys."""
    start: Day | None = None
    """The first date to use. Without it, all of a file, or Yahoo's prices from 1999-01-04."""
    # Whether it can tell which tickers it has. If not, the config must name them.
    lists_tickers: ClassVar[bool] = False

    @property
    def location(self) -> str | None:
        """The local file or folder that it reads, if there is one."""
        return None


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


KINDS: dict[str, type[SourceSection]] = {"file": FileSection, "yahoo": YahooSection}


def of_its_kind(table: Any) -> SourceSection:
    """Validate `[source]` with the class of its `kind`."""
    kinds: Any = Literal[tuple(KINDS)]
    only_kind: Any = create_model("Source", kind=(kinds, ...))
    kind = only_kind.model_validate(table).kind
    every_key = {key for section in KINDS.values() for key in section.model_fields}
    if foreign := sorted(table.keys() & every_key - KINDS[kind].model_fields.keys()):
        raise ValueError(f'`{foreign[0]}` does not apply to kind = "{kind}"; remove it')
    return KINDS[kind].model_validate(table)
