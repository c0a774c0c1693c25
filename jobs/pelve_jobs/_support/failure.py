"""Tell the user why a command failed."""

import errno
import logging
import sys
import traceback

from pelve_jobs._support.errors import JobError, UsageError
from pelve_jobs._support.progress import logs_are_json
from pelve_jobs._support.secrets import redacted, without_secrets
from pelve_jobs._support.text import printable
from pelve_storage import StoreError

_log = logging.getLogger(__name__)


def explain(error: Exception) -> str | None:
    """The message for a failure that was foreseen; anything else deserves its traceback."""
    if isinstance(error, JobError | StoreError):
        return without_secrets(str(error))
    # polars and deltalake pass on the system's error as text only.
    if getattr(error, "errno", None) == errno.ENOSPC or "No space left" in str(error):
        return "the disk is full; free some space and run again. The last finished run is intact"
    if isinstance(error, OSError):
        return without_secrets(f"{error}; check the path, its permissions and the free space")
    return None


def describe(error: Exception) -> str:
    """One line on any failure, for the ledger and for alerts."""
    return explain(error) or without_secrets(f"{type(error).__name__}: {error}")


def log_failure(error: Exception, prefix: str = "") -> None:
    message, clean = explain(error), redacted(error)
    _log.error("%s%s", prefix, message or clean, exc_info=None if message else clean)


def report_failure(error: Exception) -> int:
    """Returns the exit status."""
    if logs_are_json():
        log_failure(error)
    elif message := explain(error):
        print(f"error: {printable(message)}", file=sys.stderr)
    else:
        print(without_secrets("".join(traceback.format_exception(error))), end="", file=sys.stderr)
    return 2 if isinstance(error, UsageError) else 1
