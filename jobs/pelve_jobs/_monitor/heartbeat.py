"""A sign of life from the scheduler. Probing its lock instead could turn a starting writer away."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

BEAT_SECONDS = 60


class Heartbeat:
    def __init__(self, store: Path) -> None:
        self._path = store / "heartbeat"

    def beat(self) -> None:
        with suppress(OSError):
            self._path.touch()

    def end(self) -> None:
        with suppress(OSError):
            self._path.unlink()

    def is_alive(self) -> bool:
        try:
            last = datetime.fromtimestamp(self._path.stat().st_mtime, UTC)
        except FileNotFoundError:
            return False
        return datetime.now(UTC) - last < timedelta(seconds=3 * BEAT_SECONDS)
