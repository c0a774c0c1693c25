"""A progress bar on stderr for a call that turns out to be slow, and has no steps to count."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_QUIET_SECONDS = 2.0
_waiting = ContextVar("waiting", default=False)


@contextmanager
def waiting(doing: str, *, when: bool = True) -> Iterator[None]:
    """Show a bar with the elapsed time after two seconds. Nested calls share the outermost bar."""
    if not when or _waiting.get():
        yield
        return

    def show() -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TimeElapsedColumn

        columns = doing, BarColumn(), TimeElapsedColumn()
        bar = Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        shown.enter_context(bar).add_task(doing, total=None)

    # A timer, since the time may be spent inside one call of the user's density.
    timer, token = threading.Timer(_QUIET_SECONDS, show), _waiting.set(True)
    with ExitStack() as shown:
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            _waiting.reset(token)
