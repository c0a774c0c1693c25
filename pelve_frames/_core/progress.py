"""Progress on stderr, for loops that turn out to be slow."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 10.0


def tracked(items: Sequence[T], doing: str) -> Iterator[T]:
    """Yield the items. After two seconds show a bar, or in a log a line now and then."""
    deadline = time.monotonic() + _QUIET_SECONDS
    for done, item in enumerate(items):
        if time.monotonic() > deadline:
            from rich.console import Console
            from rich.progress import track

            console = Console(stderr=True)
            if console.is_terminal or console.is_jupyter:
                rest, total = items[done:], len(items)
                yield from track(
                    rest, doing, total, completed=done, console=console, transient=True
                )
                return
            print(f"{doing}: {done / len(items):.0%}", file=sys.stderr, flush=True)
            deadline = time.monotonic() + _SECONDS_BETWEEN_LINES
        yield item
