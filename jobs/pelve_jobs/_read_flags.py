"""The reader's flags, declared once for every command that takes a file."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, Literal

from typer import Option

# By their names in `ReadOptions`, which is not imported here so that `--help` stays quick.
_FLAGS: dict[str, Any] = {
    "kind": Annotated[
        Literal["prices", "returns", "log-returns", "percent", "losses", "pnl"] | None,
        Option(help="What the file's values are, if they do not show it."),
    ],
    "columns": Annotated[
        list[str] | None,
        Option("--column", metavar="HEADER", help="The header of a value column. May be repeated."),
    ],
    "date_column": Annotated[str | None, Option(help="The header of the dates.")],
    "ticker_column": Annotated[str | None, Option(help="The header of the tickers.")],
    "date_order": Annotated[
        Literal["dmy", "mdy", "ymd"] | None, Option(help="For dates such as 01/02/03.")
    ],
    "decimal": Annotated[Literal[".", ","] | None, Option(help="The decimal mark.")],
    "separator": Annotated[str | None, Option(help="One character, tab or space.")],
    "encoding": Annotated[str | None, Option(help="Such as cp1251.")],
    "sheet": Annotated[str | None, Option(help="The name of a workbook's sheet.")],
}


def with_read_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags, and hand them to it as `reading`, a `ReadOptions`."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        from pelve_jobs._reading import ReadOptions

        flags = {name: arguments.pop(name) for name in _FLAGS}
        flags["columns"] = tuple(flags["columns"] or ())
        command(reading=ReadOptions(**flags), **arguments)

    own = inspect.signature(command).parameters
    parameters = [parameter for name, parameter in own.items() if name != "reading"] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        for name, flag in _FLAGS.items()
    ]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
