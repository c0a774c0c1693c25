"""The scheduler's sign of life, with its plan. It can be read without the right to write."""

import json
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal, NamedTuple

from pelve_storage.engine import replacing

BEAT_SECONDS = 60

Step = Literal["close", "retry", "running"]


class Plan(NamedTuple):
    """When the next run starts: after a "close", as a "retry", or it is "running" since then."""

    at: datetime
    step: Step


class Heartbeat:
    def __init__(self, store: Path) -> None:
        self._path = store / "heartbeat"
        self._plan = Plan(datetime.now(UTC), "running")
        self._writing = threading.Lock()

    def announce(self, at: datetime, step: Step) -> None:
        self._plan = Plan(at, step)
        self.beat()

    def beat(self) -> None:
        with self._writing, suppress(OSError), replacing(self._path) as unfinished:
            unfinished.write_text(json.dumps(self._plan, default=str), "utf-8")

    def end(self) -> None:
        with suppress(OSError):
            self._path.unlink()

    def plan(self) -> Plan | None:
        """The plan of the store's scheduler, or None if none has given a sign of life lately."""
        try:
            last = datetime.fromtimestamp(self._path.stat().st_mtime, UTC)
            at, step = json.loads(self._path.read_bytes())
            plan = Plan(datetime.fromisoformat(at), step)
        except (FileNotFoundError, ValueError):
            return None
        return plan if datetime.now(UTC) - last < timedelta(seconds=3 * BEAT_SECONDS) else None
