"""Logs and progress, on stderr."""

import json
import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress

from pelve_jobs._support.secrets import without_secrets

T = TypeVar("T")

_log = logging.getLogger(__name__)
_SECONDS_BETWEEN_LINES = 10
_PERCENT = "%s: %d%%"
_COMPILING = "The first run compiles the calculations that it needs, which takes some seconds"


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="seconds"),
            "level": record.levelname.lower(),
            "message": without_secrets(record.getMessage()),
        }
        if record.exc_info:
            entry["traceback"] = without_secrets(self.formatException(record.exc_info))
        return json.dumps(entry)


class _PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return without_secrets(super().format(record))


class _StderrHandler(logging.Handler):
    """Looks up stderr for each line, since a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:  # a log on a full disk must not stop the run
            self.handleError(record)


class _OneCompilingNotice(logging.Filter):
    """The library logs each kernel by name. A command's user only needs to know why it is slow."""

    told = False

    def filter(self, record: logging.LogRecord) -> bool:
        if not str(record.msg).startswith("Compiling the kernel"):
            return True
        record.msg, record.args = _COMPILING, ()
        first, self.told = not self.told, True
        return first


def _is_brief(record: logging.LogRecord) -> bool:
    """Steps and problems pass. How the sample was read, and its known jumps, do not."""
    if record.levelno >= logging.WARNING:
        return not str(record.msg).startswith("New data flags")
    return record.msg == _COMPILING or (record.name == __name__ and record.msg != _PERCENT)


_handler = _StderrHandler()
_handler.addFilter(_OneCompilingNotice())


def start_logging(*, as_json: bool = False, brief: bool = False) -> None:
    """`brief` is for the demo, which a newcomer reads and nobody keeps as a log."""
    layout = "%(message)s" if brief else "%(asctime)s %(levelname)-7s %(message)s"
    plain = _PlainFormatter(layout, "%Y-%m-%d %H:%M:%S")
    _handler.setFormatter(_JsonFormatter() if as_json else plain)
    (_handler.addFilter if brief else _handler.removeFilter)(_is_brief)
    levels = {
        "pelve_jobs": logging.INFO,
        "pelve_frames": logging.INFO,
        "apscheduler": logging.WARNING,
    }
    for package, level in levels.items():
        logging.getLogger(package).setLevel(level)
        logging.getLogger(package).addHandler(_handler)


def logs_are_json() -> bool:
    return isinstance(_handler.formatter, _JsonFormatter)


@contextmanager
def progress(doing: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to count steps with: a bar on a terminal, now and then a line elsewhere."""
    _log.info("%s", doing)
    with_bar = sys.stderr.isatty() and not logs_are_json()
    with Progress(console=Console(stderr=True), transient=True, disable=not with_bar) as bar:
        task, reported = bar.add_task(doing, total=total), time.monotonic()

        def advance(steps: int) -> None:
            nonlocal reported
            bar.advance(task, steps)
            if not with_bar and time.monotonic() - reported > _SECONDS_BETWEEN_LINES:
                _log.info(_PERCENT, doing, bar.tasks[0].percentage)
                reported = time.monotonic()

        yield advance


def tracked(items: Sequence[T], doing: str) -> Iterator[T]:
    if items:
        with progress(doing, len(items)) as advance:
            for item in items:
                yield item
                advance(1)
