"""Write the reference pages of the commands and the config from their definitions.

No wording comes from typer or pydantic, so the pages do not depend on their versions.
"""

import dataclasses
import datetime
import inspect
import json
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import griffe
from definitions import choices, commands, parameters, parts, tables
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from pelve_jobs._cli import COMMANDS, build_app
from pelve_jobs._config.model import Config
from pelve_jobs._config.sources import KINDS, SourceSection
from pelve_jobs._reading.options import ReadOptions, spell_as_flag

FOLDER = Path(__file__).parents[1] / "docs/reference"

_NOTICE = "<!-- `make docs` writes this page from jobs/pelve_jobs/{}. Make changes there. -->"
_COMMANDS_INTRO = """\
`pelve COMMAND --help` prints what this page says of a command, and `pelve --version` the version.
Results go to stdout and the log to stderr. The job's settings are in [the config](config.md)."""
_READER_INTRO = "You need these options only where [the reader](files.md) asks for one."
_CONFIG_INTRO = """\
`pelve init` writes a commented `pelve.toml` to start from. Paths are relative to that file, and an
unknown key is an error. Where a key takes a list of values, a single value will do."""
_GUIDES = {
    "store": "[the store](store.md)",
    "source": "[input files](files.md) and [prices](prices.md)",
    "universe": "[panels](../how-to/panels.md) and [prices](prices.md)",
    "estimate": "[the job](../how-to/job.md) and [intervals](intervals.md)",
    "forecast": "[forecasts](../how-to/forecasts.md)",
    "portfolio": "[panels](../how-to/panels.md) and [daily books](../how-to/daily-books.md)",
    "schedule": "[the monitor](../how-to/monitor.md)",
    "alerts": "[alerts](../how-to/alerts.md)",
    "report": "[the report](../how-to/report.md)",
}
_READER_KEYS = [field.name for field in dataclasses.fields(ReadOptions)]
_PLACEHOLDERS = {Path: "PATH", int: "N", float: "NUMBER", str: "TEXT"}
_TYPES = {
    str: "text",
    int: "integer",
    float: "number",
    bool: "true or false",
    datetime.date: "date",
}
_BOUNDS = {"ge": "from", "gt": "above", "le": "up to"}


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows)
    lines = [f"| {' | '.join(row)} |" for row in (header, *cells)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _folded(rows: list[list[str]], shared: list[list[str]], link: str) -> list[list[str]]:
    """The rows, with the `shared` ones replaced by a last row that names them and links to them."""
    names = [f"`{row[0].strip('`').split()[0]}`" for row in rows if row in shared]
    if len(names) < 2:
        return rows
    blanks = [""] * (len(rows[0]) - 2)
    return [*(row for row in rows if row not in shared), [", ".join(names), *blanks, link]]


def _either(words: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _as_markdown(text: str) -> str:
    """Set flags as code, so that they are not broken at the end of a line."""
    return re.sub(r"`[^`]*`|--\w[\w-]*", lambda found: f"`{found[0].strip('`')}`", text)


def _placeholder(parameter: Any, annotation: Any) -> str:
    declared, info = get_args(annotation)
    if info.metavar:
        return info.metavar.replace("|", "` or `")
    if parameter.param_type_name == "argument":
        return parameter.name.upper()
    if choices(declared):
        return "CHOICE"
    return next(_PLACEHOLDERS[part] for part in parts(declared) if part in _PLACEHOLDERS)


def _option_row(parameter: Any, annotation: Any) -> list[str]:
    if not parameter.help:
        raise ValueError(f"the option `{parameter.name}` needs help")
    if parameter.param_type_name == "argument":
        names = f"`{_placeholder(parameter, annotation)}`"
    else:
        value = "" if parameter.is_flag else f" {_placeholder(parameter, annotation)}"
        names = f"`{'`, `'.join(sorted(parameter.opts, key=len))}{value}`"
    meaning = parameter.help
    if not parameter.required and parameter.default is not None and parameter.default is not False:
        meaning += f" Default: `{parameter.default}`."
    if allowed := choices(annotation):
        meaning += f" Choices: {', '.join(f'`{choice}`' for choice in allowed)}."
    return [names, _as_markdown(meaning)]


def _help(command: Any) -> Iterator[str]:
    """A paragraph after a backspace keeps its lines in `--help`. Those are examples."""
    for paragraph in command.help.split("\n\n"):
        example = paragraph.removeprefix("\b\n")
        yield _as_markdown(paragraph) if example == paragraph else f"```sh\n{example}\n```"


def commands_page() -> Iterator[str]:
    (_, root), *subcommands = commands(build_app()).items()
    yield from ("# Commands", _NOTICE.format("_cli"), _COMMANDS_INTRO)
    links = ([f"[`pelve {name}`](#pelve-{name})", text] for name, text in COMMANDS.items())
    yield _table(["Command", "Does"], links)
    yield root.epilog
    reader_flags = set(map(spell_as_flag, _READER_KEYS))
    reader_rows = [
        _option_row(parameter, annotation)
        for parameter, annotation in parameters(dict(subcommands)["pelve estimate"])
        if reader_flags.intersection(parameter.opts)
    ]
    for name, command in subcommands:
        usage = [name, "[OPTIONS]"] + [
            ("{}" if parameter.required else "[{}]").format(_placeholder(parameter, annotation))
            for parameter, annotation in parameters(command)
            if parameter.param_type_name == "argument"
        ]
        yield from (f"## {name}", f"`{' '.join(usage)}`", *_help(command))
        rows = [_option_row(*pair) for pair in parameters(command)]
        link = "See [reading a file](#reading-a-file)."
        yield _table(["Option", "Meaning"], _folded(rows, reader_rows, link))
    yield from ("## Reading a file", _READER_INTRO, _table(["Option", "Meaning"], reader_rows))


@cache
def _source_of(path: str) -> griffe.Module:
    return griffe.visit("config", Path(path), Path(path).read_text("utf-8"))


def _meaning(model: type[BaseModel], key: str) -> str:
    """The docstring under a field. pydantic could read it too, but at every start of `pelve`."""
    if description := model.model_fields[key].description:
        return description
    for owner in model.__mro__[: model.__mro__.index(BaseModel)]:
        member = _source_of(inspect.getfile(owner))[owner.__name__].members.get(key)
        if member and member.docstring:
            return member.docstring.value
    raise ValueError(f"the key `{key}` of {model.__name__} needs a docstring")


def _bounds(metadata: Iterable[Any]) -> str:
    limits = [limit for item in metadata for limit in getattr(item, "metadata", [item])]
    return "".join(
        f" {words} {getattr(limit, name):,}"
        for name, words in _BOUNDS.items()
        for limit in limits
        if hasattr(limit, name)
    )


def _type(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type(arguments[0]) + _bounds(arguments[1:])
    if origin is Literal:
        return _either([f'`"{choice}"`' for choice in choices(annotation)])
    if origin in (Union, UnionType):
        return _either([_type(option) for option in arguments if option is not NoneType])
    if origin in (list, dict):
        item = re.sub(r"^(integer|number|table)", r"\1s", _type(arguments[-1]))
        return f"{'list' if origin is list else 'table'} of {item}"
    return "table" if tables(annotation) else _TYPES[annotation]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    is_unset = default in (None, [], {}) or isinstance(default, BaseModel)
    return "none" if is_unset else f"`{json.dumps(default)}`"


def _key_rows(model: type[BaseModel], leave_out: Iterable[str] = ()) -> list[list[str]]:
    rows = []
    for key, field in model.model_fields.items():
        is_kind = model is SourceSection and key == "kind"
        type_ = _type(Literal[tuple(KINDS)] if is_kind else field.annotation)
        type_ += _bounds(field.metadata)
        if key not in leave_out:
            rows.append([f"`{key}`", type_, _default(field), _meaning(model, key)])
    return rows


def _keys(model: type[BaseModel], leave_out: Iterable[str] = ()) -> Iterator[str]:
    """A model's docstring, and the table of its keys. The reader's keys are explained once."""
    rows = _key_rows(model, leave_out)
    if model is not KINDS["file"]:
        reader_rows = [row for row in _key_rows(KINDS["file"]) if row[0].strip("`") in _READER_KEYS]
        rows = _folded(rows, reader_rows, "As for [a file of prices](#kind--file).")
    yield inspect.getdoc(model)
    yield _table(["Key", "Type", "Default", "Meaning"], rows)


def config_page() -> Iterator[str]:
    yield from ("# Config", _NOTICE.format("_config"), _CONFIG_INTRO)
    for name, section in Config.model_fields.items():
        [model] = tables(section.annotation)
        yield f"## [[{name}]]" if get_origin(section.annotation) is list else f"## [{name}]"
        yield from _keys(model)
        if name in _GUIDES:
            yield f"See {_GUIDES[name]}."
        for kind, variant in KINDS.items() if model is SourceSection else ():
            yield f'### kind = "{kind}"'
            yield from _keys(variant, leave_out=model.model_fields)
        for key, field in model.model_fields.items():
            for inner in tables(field.annotation):
                yield f"### {name}.{key}"
                yield from _keys(inner)


def pages() -> dict[Path, str]:
    blocks = {"commands.md": commands_page(), "config.md": config_page()}
    return {FOLDER / name: "\n\n".join(page) + "\n" for name, page in blocks.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
