"""Errors that the command prints as a message, without a traceback."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_FLAGS = (
    "confidence",
    "eps",
    "fixed_pelve",
    "horizon",
    "method",
    "min_samples",
    "start",
    "volatility",
    "window_size",
)


class JobError(Exception):
    """A run failed, or a file or the config cannot be used as it is.

    The command prints the message without a traceback. It exits with status 2 where the user must
    change the config, an option or an input, and otherwise with 1.

    Examples
    --------
    >>> import pelve_jobs
    >>> try:
    ...     pelve_jobs.read_series("prices.csv", table_number=0)
    ... except pelve_jobs.JobError as error:
    ...     print(error)
    `table_number` counts from 1, got 0
    """


class UsageError(JobError):
    """The config, an option or an input file needs a change by the user. Exit status 2."""


@contextmanager
def as_usage_errors(prefix: str = "", **spellings: str) -> Iterator[None]:
    """Word the library's refusals for the command line, with flags in place of argument names."""
    names = (
        {name: "--" + name.replace("_", "-") for name in _FLAGS} | {"frame": "the data"} | spellings
    )
    try:
        yield
    except (ValueError, ImportError) as error:
        message = re.sub(r"`(\w+)`", lambda name: names.get(name[1], name[1]), str(error))
        raise UsageError(prefix + message) from error
