"""Tell a store that has vanished from one that was never started, by a file beside the config."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from pelve_jobs._alerts.checking import lost_store_message, note_lost_store, send_without_store
from pelve_jobs._config.model import Config
from pelve_jobs._support.errors import JobError
from pelve_storage.engine import is_store


def _marker(config: Config) -> Path:
    # By the full path, so that a copy of the config in another folder starts its own store.
    key = hashlib.sha256(bytes(config.file)).hexdigest()[:8]
    return config.locate(f".pelve-store-{key}")


def _remembered(config: Config) -> Path | None:
    """Where the config's store was last seen, if it ever was."""
    marker = _marker(config)
    return Path(os.fsdecode(marker.read_bytes())) if marker.exists() else None


def remember_store(config: Config) -> None:
    with suppress(OSError):  # the config's folder may be read-only
        if _remembered(config) != config.store_path:
            _marker(config).write_bytes(bytes(config.store_path))


def is_gone(config: Config) -> bool:
    return _marker(config).exists() and not is_store(config.store_path)


def refuse_lost_store(config: Config) -> None:
    """Send the alert and raise. A volume may be unmounted, or a backup about to take the place."""
    if (last := _remembered(config)) and last != config.store_path:
        message = (
            f"store.path: there is no store at {config.store_path}, and this config's was at "
            f"{last}; correct the path, move the store, or start an empty one with "
            "`pelve run --new-store`"
        )
        send_without_store(config, message)
        raise JobError(message)
    note_lost_store(config)
    send_without_store(config)
    raise JobError(lost_store_message(config))
