"""The reader's errors that a caller may want to tell apart."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from pelve_jobs._support.errors import UsageError


class MissingColumnError(UsageError):
    """An option names a column that the file does not have."""


class UnfinishedFileError(UsageError):
    """The file is empty or cut short, as it is while it is being written."""


@contextmanager
def reporting_damage(source: Path | bytes) -> Iterator[None]:
    """Report polars' errors as a damaged file. Wrap the whole read, as a lazy scan fails late."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        name = "the download" if isinstance(source, bytes) else source
        cause = str(error).strip().partition("\n")[0]
        raise UnfinishedFileError(
            f"{name} cannot be read ({cause}); it may be damaged or cut short, so save it again"
        ) from error
