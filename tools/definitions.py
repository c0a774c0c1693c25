"""Where the public API, commands and config are defined, for the manual."""

import inspect
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel

import pelve_frames
import pelve_jobs
import pelve_storage

PUBLIC_MODULES = (pelve_frames, pelve_frames.models, pelve_frames.charts, pelve_storage, pelve_jobs)


def parts(annotation: Any) -> Iterator[Any]:
    """A type, and every type nested in it."""
    yield annotation
    for argument in get_args(annotation):
        yield from parts(argument)


def choices(annotation: Any) -> list[str]:
    literals = [part for part in parts(annotation) if get_origin(part) is Literal]
    return sorted({str(value) for part in literals for value in get_args(part)})


def tables(annotation: Any) -> list[type[BaseModel]]:
    """The models that a config key of this type holds."""
    return [p for p in parts(annotation) if inspect.isclass(p) and BaseModel in p.__mro__]


def commands(app: typer.Typer) -> dict[str, Any]:
    """`pelve` and its subcommands, by the words that start each."""
    root = typer.main.get_command(app)
    return {"pelve": root} | {f"pelve {word}": command for word, command in root.commands.items()}


def parameters(command: Any) -> Iterator[tuple[Any, Any]]:
    """Each argument and option of a command, with its annotation."""
    declared = inspect.signature(command.callback).parameters
    for parameter in command.params:
        yield parameter, declared[parameter.name].annotation
