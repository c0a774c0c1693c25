"""The store's errors."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

_MOST_NAMED = 5


class StoreError(Exception):
    """The store cannot be read or written as asked. The message gives the cause and the remedy.

    Examples
    --------
    >>> from pelve_storage import Store, StoreError
    >>> try:
    ...     Store("no-store-here").last_run()
    ... except StoreError as error:
    ...     print(str(error).split("; ")[-1])
    start one with `pelve run`
    """


class StoreBusyError(StoreError):
    """Another process is writing to the store."""


class Damage(NamedTuple):
    path: Path
    cause: str

    def __str__(self) -> str:
        return f"{self.path} is damaged: {self.cause}"


def listed(damage: Iterable[Damage]) -> str:
    names = list(map(str, damage))
    rest = f"; and {len(names) - _MOST_NAMED} more files" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + rest


class DamagedError(StoreError):
    """Files of the store are missing, or no longer as they were written."""


def refuse(damage: Iterable[Damage]) -> None:
    """Raise an error that names the damage, if there is any."""
    if names := listed(damage):
        raise DamagedError(f"{names}; run `pelve check --repair`, or restore a backup")
