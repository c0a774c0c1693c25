"""Logs and progress, on stderr."""

import json
import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import NamedTuple, TypeVar

from rich.console import Console
from rich.progress import Progress

from pelve_jobs._support.secrets import without_secrets
from pelve_jobs._support.text import printable

T = TypeVar("T")

_log = logging.getLogger(__name__)
_SECONDS_BETWEEN_LINES = 10
_COMPILING_LOGGER = "pelve_frames.compiling"
_COMPILING = "The first run compiles the calculations that it needs, which takes some seconds"
# A log call's `extra`, for a line that the demo leaves out.
DETAIL = {"is_detail": True}


class Note(NamedTuple):
    """A line that the user was shown: how a file was read, or a warning."""

    text: str
    is_warning: bool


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
    """Replaces the library's line for each compiled kernel with one line that explains the wait."""

    told = False

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name != _COMPILING_LOGGER:
            return True
        record.msg, record.args = _COMPILING, ()
        first, self.told = not self.told, True
        return first


class _Recorder(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.notes: list[Note] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.notes.append(Note(without_secrets(record.getMessage()), is_warning=True))


def _is_brief(record: logging.LogRecord) -> bool:
    """Whether the demo shows a record: a step or a warning that is not marked as `DETAIL`."""
    is_step = record.name in (__name__, _COMPILING_LOGGER)
    return (is_step or record.levelno >= logging.WARNING) and not hasattr(record, "is_detail")


_handler = _StderrHandler()
_handler.addFilter(_OneCompilingNotice())


def tell(*lines: str) -> None:
    """Print how a file was read, without the log's time and level."""
    for line in map(printable, lines):
        print(line, file=sys.stderr)
        for handler in logging.getLogger("pelve_jobs").handlers:
            if isinstance(handler, _Recorder):
                handler.notes.append(Note(line, is_warning=False))


@contextmanager
def recording_notes() -> Iterator[list[Note]]:
    """Collect, in order, the lines given to `tell` and the job's warnings inside the block."""
    recorder = _Recorder()
    logging.getLogger("pelve_jobs").addHandler(recorder)
    try:
        yield recorder.notes
    finally:
        logging.getLogger("pelve_jobs").removeHandler(recorder)


def start_logging(*, as_json: bool = False, brief: bool = False) -> None:
    """`brief` is for the demo, which a newcomer reads and nobody keeps as a log."""
    layout = "%(message)s" if brief else "%(asctime)s %(levelname)-7s %(message)s"
    plain = _PlainFormatter(layout, "%Y-%m-%d %H:%M:%S")
    _handler.setFormatter(_JsonFormatter() if as_json else plain)
    (_handler.addFilter if brief else _handler.removeFilter)(_is_brief)
    levels = {
        "pelve_jobs": logging.INFO,
        "pelve_frames": logging.INFO,
        "pelve_storage": logging.INFO,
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
                _log.info("%s: %d%%", doing, bar.tasks[0].percentage, extra=DETAIL)
                reported = time.monotonic()

        yield advance


def tracked(items: Sequence[T], doing: str) -> Iterator[T]:
    if items:
        with progress(doing, len(items)) as advance:
            for item in items:
                yield item
                advance(1)
