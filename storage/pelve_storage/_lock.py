"""One writer and one scheduler at a time. The system drops a lock when its holder dies."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from pelve_storage._errors import StoreBusyError
from pelve_storage._format import LOCK_FILE, check_can_hold_store, is_store, write_format

_log = logging.getLogger(__name__)

# It is hidden, so that a folder with nothing else in it counts as empty.
_SCHEDULER_LOCK_FILE = ".scheduler.lock"
_MOST_MINUTES_WAITED = 30
# A writer that looks for a scheduler holds its lock for a moment.
_PROBE_SECONDS = 1


def _taken(path: Path, seconds: float) -> BaseFileLock | None:
    """The lock on this file, or None if another holds it for longer than `seconds`."""
    lock = FileLock(path, timeout=seconds, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        return None
    return lock


def _has_scheduler(store: Path) -> bool:
    if not (store / _SCHEDULER_LOCK_FILE).exists():
        return False
    if lock := _taken(store / _SCHEDULER_LOCK_FILE, 0):
        lock.release()
    return lock is None


def _make_folder(store: Path) -> None:
    check_can_hold_store(store)
    store.mkdir(parents=True, exist_ok=True)


@contextmanager
def writer_lock(path: Path, *, patient: bool = True) -> Iterator[None]:
    """Hold the right to write, starting a store at `path` if there is none.

    A `patient` writer waits for its turn while a scheduler lives, which may write at any moment.
    """
    _make_folder(path)
    lock = _taken(path / LOCK_FILE, 0)
    if lock is None and patient and _has_scheduler(path):
        _log.info("Waiting for the run that is writing to %s", path)
        lock = _taken(path / LOCK_FILE, 60 * _MOST_MINUTES_WAITED)
    if lock is None:
        raise StoreBusyError(
            f"another `pelve run` or `pelve schedule` is writing to {path}; wait for it or stop "
            "it. `pelve status` and `pelve show` work meanwhile"
        )
    try:
        if not is_store(path):
            check_can_hold_store(path)
            write_format(path, 1)  # which has no manifest yet; the first run migrates it
        yield
    finally:
        lock.release()


class SchedulerLock:
    """Keeps other schedulers from a store, from its creation until `release`."""

    def __init__(self, store: Path) -> None:
        self._path = store / _SCHEDULER_LOCK_FILE
        _make_folder(store)
        self._lock, self._inode = self._acquire()

    def _acquire(self) -> tuple[BaseFileLock, int]:
        if lock := _taken(self._path, _PROBE_SECONDS):
            return lock, self._path.stat().st_ino
        raise StoreBusyError(
            f"another `pelve schedule` is writing to {self._path.parent} after each close; stop "
            "it first. `pelve run` works meanwhile"
        )

    def renew(self) -> None:
        """Lock the folder that has taken the store's place, such as a backup, if one has."""
        with suppress(FileNotFoundError):
            if self._path.stat().st_ino == self._inode:
                return
        if self._path.parent.is_dir():
            old, (self._lock, self._inode) = self._lock, self._acquire()
            old.release()

    def release(self) -> None:
        self._lock.release()
