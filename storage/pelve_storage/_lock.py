"""One writer at a time. The system drops the lock when its holder dies, so none is left behind."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from pelve_storage._errors import StoreBusyError
from pelve_storage._format import LOCK_FILE, check_can_hold_store, mark_as_store


@contextmanager
def writer_lock(path: Path) -> Iterator[None]:
    """Hold the right to write, starting a store at `path` if there is none."""
    check_can_hold_store(path)
    path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path / LOCK_FILE, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise StoreBusyError(
            f"another `pelve run` or `pelve schedule` is writing to {path}; wait for it or stop "
            "it. `pelve status` and `pelve show` work meanwhile"
        ) from None
    try:
        mark_as_store(path)
        yield
    finally:
        lock.release()
