"""The format of a store: the file that marks it, with its version."""

import json
from pathlib import Path

from pelve_storage._disk import MISSING, names_in, write_whole
from pelve_storage._errors import Damage, StoreError, refuse

FORMAT_VERSION = 4
MARKER = "format.json"
MANIFEST = "manifest.json"
LOCK_FILE = "writer.lock"
# What the job may leave in a folder before a store has been started there.
_EARLY_FILES = {LOCK_FILE, "heartbeat", "downloads", "yfinance", "lost+found"}


def is_store(path: Path) -> bool:
    """Whether a store has been started here, even one that has lost its marker since."""
    signs = (MARKER,), ("runs/_delta_log", "asset_risk/_delta_log")
    return any(all((path / name).exists() for name in names) for names in signs)


def read_format(path: Path) -> int | Damage:
    """The store's format version, or 0 if there is no store. A later release's is an error."""
    if not is_store(path):
        return 0
    try:
        version = json.loads((path / MARKER).read_bytes())["format_version"]
    except FileNotFoundError:
        return Damage(path / MARKER, MISSING)
    except (ValueError, KeyError, TypeError):
        version = None
    if not isinstance(version, int) or version < 1:
        return Damage(path / MARKER, "it names no format")
    if version > FORMAT_VERSION:
        raise StoreError(
            f"the store at {path} has format {version}, but this release reads up to "
            f"{FORMAT_VERSION}; upgrade pelve-frames"
        )
    return version


def check_format(path: Path) -> None:
    if isinstance(found := read_format(path), Damage):
        refuse([found])


def check_can_hold_store(path: Path) -> None:
    """Refuse a folder that holds other files, since a store deletes old files in its folder."""
    if not path.exists() or read_format(path):
        return
    if not path.is_dir() or set(names_in(path)) - _EARLY_FILES:
        raise StoreError(f"{path} is neither a store nor an empty folder; choose another path")


def write_format(path: Path, version: int) -> None:
    write_whole(path / MARKER, json.dumps({"format_version": version}).encode())
