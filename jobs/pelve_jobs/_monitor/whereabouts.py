"""Tell a store that has vanished from one that was never started, by a file beside the config."""

import hashlib
from contextlib import suppress
from pathlib import Path

from pelve_jobs._alerts.checking import lost_store_message, note_lost_store, send_without_store
from pelve_jobs._config.model import Config
from pelve_jobs._support.errors import JobError
from pelve_storage.engine import is_store


def _marker(config: Config) -> Path:
    # By the full path, so that a copy of the config in another folder starts its own store.
    key = hashlib.sha256(bytes(config.store_path)).hexdigest()[:8]
    return config.locate(f".pelve-store-{key}")


def remember_store(config: Config) -> None:
    with suppress(OSError):  # the config's folder may be read-only
        if not _marker(config).exists():
            text = f"pelve expects a store at {config.store_path}\n"
            _marker(config).write_text(text, "utf-8", "replace")


def is_gone(config: Config) -> bool:
    return _marker(config).exists() and not is_store(config.store_path)


def refuse_lost_store(config: Config) -> None:
    """Send the alert and raise. A volume may be unmounted, or a backup about to take the place."""
    note_lost_store(config)
    send_without_store(config)
    raise JobError(lost_store_message(config))
