"""The options that several commands share."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from pelve_jobs._config.loading import load_config
from pelve_jobs._config.model import Config
from pelve_jobs._config.sources import FileSection
from pelve_jobs._reading import Kind, ReadOptions
from pelve_jobs._support.progress import start_logging
from pelve_storage.engine import naming_damage

DEFAULT_CONFIG = Path("pelve.toml")
ConfigOption = Annotated[Path, Option("--config", "-c", help="The config file.")]
JsonOption = Annotated[bool, Option("--json", help="Print the result as JSON.")]
OutputOption = Annotated[
    Path | None, Option("--output", "-o", help="Export to a .csv, .parquet or .json file.")
]
KeepOption = Annotated[
    list[str] | None,
    Option(
        metavar="TICKER[=DATE]",
        help="Count a price that cannot be right, which is otherwise left out. Without dates, give "
        "its row; '*' counts all. May be repeated.",
    ),
]
LogOption = Annotated[Literal["plain", "json"], Option(help="The format of the log on stderr.")]

# The reader's flags, by their names in `ReadOptions`.
_FLAGS: dict[str, Any] = {
    "kind": Annotated[
        Kind | None,
        Option(
            help="What the file's values are, if they do not show it. In returns 0.01 is 1%, "
            "in percent 1 is, and pnl is money gained."
        ),
    ],
    "columns": Annotated[
        list[str] | None,
        Option("--column", metavar="HEADER", help="The header of a value column. May be repeated."),
    ],
} | {  # the rest have the types and meanings of their keys in [source]
    name: Annotated[field.annotation, Option(help=field.description)]
    for name, field in FileSection.model_fields.items()
    if field.description
}


def load(config: Path, log_format: str = "plain") -> Config:
    """Start logging, and load the config."""
    start_logging(as_json=log_format == "json")
    return load_config(config)


@contextmanager
def reading_store(path: Path) -> Iterator[Config]:
    """Like `load`. If the store then cannot be read, the error names its damaged file."""
    config = load(path)
    with naming_damage(config.store_path):
        yield config


def with_read_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags, and hand them to it as `reading`, a `ReadOptions`."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in _FLAGS}
        flags["columns"] = tuple(flags["columns"] or ())
        start_logging()
        command(reading=ReadOptions(**flags), **arguments)

    own = inspect.signature(command).parameters
    parameters = [parameter for name, parameter in own.items() if name != "reading"] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        for name, flag in _FLAGS.items()
    ]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
