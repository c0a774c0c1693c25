"""A request to stop, which long waits and downloads heed."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopped(BaseException):
    """Not an Exception, so that no handler of failures mistakes it for one."""


class Stop:
    """A plain flag, since a signal handler that took an Event's lock could deadlock."""

    def __init__(self) -> None:
        self.requested = False

    def sleep(self, seconds: float) -> None:
        """Wait, but raise `Stopped` as soon as a stop is requested."""
        end = time.monotonic() + seconds
        while not self.requested:
            if (left := end - time.monotonic()) <= 0:
                return
            time.sleep(min(left, 0.1))
        raise Stopped


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    """The first SIGTERM or Ctrl-C asks for a stop; a second ends the process, which is safe too."""
    stop = Stop()

    def request(number: int, _frame: object) -> None:
        stop.requested = True
        signal.signal(number, signal.SIG_DFL)

    before = {number: signal.signal(number, request) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
