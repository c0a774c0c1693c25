"""Read the config file, and word its mistakes."""

import difflib
import tomllib
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pelve_jobs._config.model import Config
from pelve_jobs._config.sources import KINDS
from pelve_jobs._reading.table.decoding import decode
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.secrets import remember_urls, without_secrets

_LARGEST_FILE = 5_000_000


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise UsageError(
            f"there is no config at {path}; write one with `pelve init`, or pass --config"
        )
    if path.stat().st_size > _LARGEST_FILE:
        raise UsageError(f"{path} is over 5 MB, too large for a config; check --config")
    try:
        return tomllib.loads(decode(path.read_bytes(), str(path))[0])
    except UsageError:  # its fix names --encoding, which does not apply to a config
        raise UsageError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, and a Windows path "
            "single ones, since in double quotes a backslash starts an escape"
        ) from None


def _keys_at(location: tuple[int | str, ...]) -> list[str]:
    if location == ("source",):
        return list({key: None for section in KINDS.values() for key in section.model_fields})
    model: Any = Config
    for name in (part for part in location if isinstance(part, str)):
        annotation = model.model_fields[name].annotation
        model = next(
            option
            for option in (annotation, *get_args(annotation))
            if isinstance(option, type) and issubclass(option, BaseModel)
        )
    return list(model.model_fields)


def _worded(error: ErrorDetails) -> str:
    location, kind = error["loc"], error["type"]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")
    if kind == "extra_forbidden":
        keys = _keys_at(location[:-1])
        close = difflib.get_close_matches(str(location[-1]).lower(), keys, n=1)
        fix = f"did you mean `{close[0]}`?" if close else f"the keys here are {', '.join(keys)}"
        problem = f"unknown key; {fix}"
    elif kind == "missing":
        problem = "is required; add it (`pelve init` writes an example)"
    elif kind == "value_error":
        problem = error["msg"].removeprefix("Value error, ")
    elif kind == "model_type":
        problem = f"must be a table of keys, got {error['input']!r}"
    elif kind == "list_type":
        problem = f"must be a list; head each entry with [[{key}]]"
    else:
        problem = f"{error['msg'].replace('Input should', 'must')}, got {error['input']!r}"
    return f"{key}: {problem}" if key else problem


def load_config(path: Path) -> Config:
    settings = _read(path)
    # Keep hiding the last config's URLs too: a scheduler goes on using it if this one is invalid.
    remember_urls(settings, only=False)
    try:
        config = Config.model_validate(settings)
    except ValidationError as error:
        problems = "".join(f"\n  {_worded(detail)}" for detail in error.errors())
        raise UsageError(without_secrets(f"{path} needs a change:{problems}")) from None
    remember_urls(settings, only=True)
    config._file = path.resolve()
    return config
