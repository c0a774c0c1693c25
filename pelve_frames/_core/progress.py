"""Progress on stderr, for loops and calls that turn out to be slow."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 10.0
_waiting = ContextVar("waiting", default=False)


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


@contextmanager
def waiting(doing: str, *, when: bool = True) -> Iterator[None]:
    """As `tracked`, for a call without steps to count. Nested calls share the outermost bar."""
    if not when or _waiting.get():
        yield
        return

    def show() -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TimeElapsedColumn

        console = Console(stderr=True)
        if console.is_terminal or console.is_jupyter:
            bar = Progress(doing, BarColumn(), TimeElapsedColumn(), console=console, transient=True)
            shown.enter_context(bar).add_task(doing, total=None)
        else:
            print(f"{doing}: still working", file=sys.stderr, flush=True)

    # A timer, since the time may be spent inside one call of a user's function.
    timer, token = threading.Timer(_QUIET_SECONDS, show), _waiting.set(True)
    with ExitStack() as shown:
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            _waiting.reset(token)
