"""The format of a store: the file that marks it, with its version."""

import json
import os
from pathlib import Path

from pelve_storage._errors import StoreError

FORMAT_VERSION = 1
_MARKER = "format.json"
_UNFINISHED_MARKER = "format.json.tmp"
LOCK_FILE = "writer.lock"


def is_store(path: Path) -> bool:
    """Whether a store has been started here. One that this release cannot read is an error."""
    marker = path / _MARKER
    if not marker.is_file():
        return False
    try:
        version = int(json.loads(marker.read_bytes())["format_version"])
    except (ValueError, KeyError, TypeError) as error:
        raise StoreError(f"{marker} is damaged; restore it from a backup") from error
    if version > FORMAT_VERSION:
        raise StoreError(
            f"the store at {path} has format {version}, but this release reads up to "
            f"{FORMAT_VERSION}; upgrade pelve-frames"
        )
    return True


def check_can_hold_store(path: Path) -> None:
    """Old files are deleted from a store, so it never moves in among someone else's."""
    if not path.exists() or is_store(path):
        return
    ours = {LOCK_FILE, _UNFINISHED_MARKER, _MARKER, "lost+found"}
    if not path.is_dir() or any(e.name not in ours and e.name[0] != "." for e in path.iterdir()):
        raise StoreError(f"{path} is neither a store nor an empty folder; choose another path")


def mark_as_store(path: Path) -> None:
    if is_store(path):
        return
    with (path / _UNFINISHED_MARKER).open("w") as file:
        json.dump({"format_version": FORMAT_VERSION}, file)
        file.flush()
        os.fsync(file.fileno())
    (path / _UNFINISHED_MARKER).replace(path / _MARKER)
