"""The keys that say how a file is read. Several sections have them, and the commands as flags."""

from typing import Annotated, Literal

from pydantic import Field

from pelve_jobs._reading import DateOrder

# These spell out `Text`, since typer before 0.29 refuses a nested Annotated.
DateColumn = Annotated[
    str | None,
    Field(
        min_length=1,
        description="The header of the dates, or `none` to take the rows in the file's order.",
    ),
]
TickerColumn = Annotated[
    str | None,
    Field(min_length=1, description="The header of the tickers, if it is an unusual one."),
]
OrderOfDates = Annotated[
    DateOrder | None,
    Field(description="The order of day, month and year, if all dates are valid in two orders."),
]
DecimalMark = Annotated[
    Literal[".", ","] | None,
    Field(description="The decimal mark, if numbers such as 1.234 leave it in doubt."),
]
Separator = Annotated[
    str | None,
    Field(
        min_length=1,
        description="What separates the columns, if unusual: one character, `tab` or `space`.",
    ),
]
Encoding = Annotated[
    str | None,
    Field(
        min_length=1,
        description="The text's encoding, such as `cp1251` or `gbk`, if it is not detected.",
    ),
]
Sheet = Annotated[
    str | None,
    Field(min_length=1, description="The name of a workbook's sheet, if several hold tables."),
]
TableNumber = Annotated[
    int | None,
    Field(ge=1, description="Which of several tables in one file to read, if not the first."),
]
