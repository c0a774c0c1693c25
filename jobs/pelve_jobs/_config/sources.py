"""`[source]`: a class for each kind. The module `_sources/<kind>.py` gets the prices."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, create_model, model_validator

from pelve_jobs._config.sections import Section
from pelve_jobs._config.values import Day, Location, Text, as_list
from pelve_jobs._reading import DateOrder


class SourceSection(Section):
    kind: str
    start: Day | None = None
    # Whether it can tell which tickers it has. If not, the config must name them.
    lists_tickers: ClassVar[bool] = False

    @property
    def location(self) -> str | None:
        """The local file or folder that it reads, if there is one."""
        return None


class FileSection(SourceSection):
    kind: Literal["file"]
    path: Location
    date_column: Text | None = None
    ticker_column: Text | None = None
    columns: Annotated[list[Text], BeforeValidator(as_list)] = Field(default_factory=list)
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    separator: Text | None = None
    encoding: Text | None = None
    sheet: Text | None = None
    table_number: int | None = Field(default=None, ge=1)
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
    kind: Literal["yahoo"]
    pause_seconds: float = Field(default=0.5, ge=0, le=600)
    timeout_seconds: float = Field(default=20, gt=0, le=600)
    backoff_seconds: float = Field(default=2, ge=0, le=600)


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
