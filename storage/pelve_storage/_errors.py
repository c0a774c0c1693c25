"""The store's errors."""

from pathlib import Path


class StoreError(Exception):
    """The store cannot be read or written as asked."""


class StoreBusyError(StoreError):
    """Another process is writing to the store."""


def damaged(table: Path, cause: str) -> StoreError:
    return StoreError(
        f"the table at {table} is damaged: {cause}; restore the whole store from a backup, or "
        "move it aside and run again to start a new one"
    )
