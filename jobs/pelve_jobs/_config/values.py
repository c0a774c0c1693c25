"""Checks of single values in the config."""

import datetime
import math
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field


def _date(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return datetime.date.fromisoformat(value)
    except ValueError:
        raise ValueError(f"write the date as 1999-01-04, got {value!r}") from None


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def distinct(values: list[Any]) -> list[Any]:
    if not values or len(set(values)) < len(values):
        raise ValueError(f"list at least one value, and each only once, got {values}")
    return values


def unrepeated(values: list[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def variable_name(name: str) -> str:
    if not name.isidentifier():  # it may be a secret, so the message does not quote it
        raise ValueError("name an environment variable here, and put the URLs in that")
    return name


def html_name(path: str) -> str:
    if not path.lower().endswith(".html"):
        raise ValueError(f"end the name in .html, got {path!r}")
    return path


def _typed_path(path: str) -> str:
    if any(mark in path for mark in "\b\t\n\f\r\x1b"):
        raise ValueError(
            f"in double quotes a backslash starts an escape, which made the path {path!r}; put a "
            "Windows path in single quotes, or use forward slashes"
        )
    return path


def weight_table(value: Any) -> Any:
    if value == "equal":
        return value
    if not isinstance(value, dict):
        raise ValueError(
            f'use "equal" or a table such as {{ AAPL = 0.6, XOM = 0.4 }}, got {value!r}'
        )
    for ticker, weight in value.items():
        if isinstance(weight, dict):
            name = f"{ticker}.{next(iter(weight), 'B')}"
            raise ValueError(f'put a ticker with a dot in quotes, as in "{name}" = 0.1')
        if (
            isinstance(weight, bool)
            or not isinstance(weight, int | float)
            or not math.isfinite(weight)
        ):
            raise ValueError(f"the weight of {ticker} must be a number such as 0.1, got {weight!r}")
    return value


Day = Annotated[datetime.date, BeforeValidator(_date)]
Text = Annotated[str, Field(min_length=1)]
Location = Annotated[Text, AfterValidator(_typed_path)]
