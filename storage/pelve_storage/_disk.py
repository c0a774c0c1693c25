"""Single files: writing them safely, verifying them, and moving them out of the way."""

import os
import shutil
import stat
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

import polars as pl
import tenacity

from pelve_storage._errors import Damage

DAMAGED = "damaged"
MISSING = "it is missing"

# Raises if the file at the path is not as it should be.
Reader = Callable[[Path], object]


def names_in(folder: Path) -> list[str]:
    """The folder's sorted names, without hidden files such as those that macOS leaves."""
    try:
        return sorted(name for name in os.listdir(folder) if name[0] != ".")  # noqa: PTH208
    except (FileNotFoundError, NotADirectoryError):
        return []


@tenacity.retry(
    retry=tenacity.retry_if_exception_type(PermissionError),
    wait=tenacity.wait_exponential(0.02, max=1),
    stop=tenacity.stop_after_attempt(20),
    reraise=True,
)
def rename(source: Path, target: Path) -> Path:
    """Rename over any target, waiting 14 s at most: Windows refuses while either file is open."""
    return source.replace(target)


def _copy_access(old: Path, new: Path) -> None:
    """Give the new file the old one's mode and ACL, and its owner and group if the user may."""
    before = old.stat()
    if os.name == "posix":
        for owner, group in (-1, before.st_gid), (before.st_uid, -1):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(PermissionError):  # some network drives have no modes to set
        shutil.copystat(old, new)
        os.utime(new)
        if new.stat().st_gid != before.st_gid:  # another group must not inherit the access
            new.chmod(stat.S_IMODE(before.st_mode) & ~stat.S_IRWXG)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place and the permissions of `path` once it is whole.

    If `path` is a link, the file that it points to is replaced.
    """
    path = path.resolve()
    unfinished = path.with_name(f".{path.name}.tmp")
    unfinished.unlink(missing_ok=True)
    # The old file may be private, so the new one is private until it has the old one's mode.
    unfinished.touch(0o600 if path.exists() else 0o666)
    try:
        yield unfinished
        if path.exists():
            _copy_access(path, unfinished)
        rename(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    """Write atomically: a killed process leaves either the old content or the new."""
    with replacing(path) as unfinished, unfinished.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def checksum(path: Path) -> str:
    crc = 0
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            crc = zlib.crc32(chunk, crc)
    return f"{crc:08x}"


def decode_parquet(path: Path) -> None:
    """Raise if any value of the file cannot be decoded. The rows are streamed, to save memory."""
    rows = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    rows.select(pl.struct(pl.all()).hash().max()).collect()


@lru_cache(maxsize=8192)
def _fault(path: Path, expected: str | Reader, _identity: tuple[int, ...]) -> str | None:
    """What is wrong with the file, or None. `_identity` renews the cache when the file changes."""
    try:
        if isinstance(expected, str):
            return None if checksum(path) == expected else "its content has changed"
        expected(path)
    except (ValueError, LookupError, TypeError, pl.exceptions.PolarsError):
        return "it cannot be read"
    except pl.exceptions.PanicException:  # polars panics on some corrupt pages
        return "it cannot be read"
    return None


def verify(path: Path, expected: str | Reader | None, size: int | None = None) -> list[Damage]:
    """Test a file against a checksum or a reader. It is read again only once it has changed."""
    try:
        now = path.stat()
        if not now.st_size:
            cause: str | None = "it is empty"
        elif size not in (None, now.st_size):
            cause = f"it has {now.st_size:,} bytes, not {size:,}"
        elif expected:
            cause = _fault(path, expected, (now.st_ino, now.st_size, now.st_ctime_ns))
        else:
            cause = None
    except (FileNotFoundError, NotADirectoryError):
        cause = MISSING
    except PermissionError:  # no access is not damage, and must not start a repair
        raise
    except OSError:
        cause = "it cannot be read"
    return [Damage(path, cause)] if cause else []


def move_aside(store: Path, path: Path) -> None:
    """Move a file or folder, if it exists, to where nothing reads or deletes it."""
    if not path.exists():
        return
    target = store / DAMAGED / path.relative_to(store)
    if target.exists():
        target = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}")
    target.parent.mkdir(parents=True, exist_ok=True)
    rename(path, target)
