"""One writer at a time. The system drops the lock when its holder dies, so none is left behind."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from pelve_storage._errors import StoreBusyError
from pelve_storage._format import LOCK_FILE, check_can_hold_store, is_store, write_format

# This process's locks, each with the inode of its file, which tells when the store has moved.
_held: dict[Path, tuple[BaseFileLock, int]] = {}


def _inode(path: Path) -> int | None:
    return (path / LOCK_FILE).stat().st_ino if (path / LOCK_FILE).exists() else None


def _acquire(path: Path) -> tuple[BaseFileLock, int]:
    check_can_hold_store(path)
    path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path / LOCK_FILE, timeout=0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise StoreBusyError(
            f"another `pelve run` or `pelve schedule` is writing to {path}; wait for it or stop "
            "it. `pelve status` and `pelve show` work meanwhile"
        ) from None
    return lock, (path / LOCK_FILE).stat().st_ino


def _start_store(path: Path) -> None:
    """Mark a new store as format 1, which has no manifest yet. The first run migrates it."""
    if not is_store(path):
        check_can_hold_store(path)
        write_format(path, 1)


@contextmanager
def writer_lock(path: Path) -> Iterator[None]:
    """Hold the right to write, starting a store at `path` if there is none."""
    _held[path] = _acquire(path)
    try:
        _start_store(path)
        yield
    finally:
        _held.pop(path)[0].release()


@contextmanager
def renewed_lock(path: Path) -> Iterator[None]:
    """`writer_lock` for a process that may hold it already, on a store that may have moved."""
    if path not in _held:
        with writer_lock(path):
            yield
        return
    old, inode = _held[path]
    if _inode(path) != inode:
        _held[path] = _acquire(path)
        old.release()
    _start_store(path)
    yield
