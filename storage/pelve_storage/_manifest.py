"""The manifest: a second record of what the tables' logs say, so that each can restore the other.

It is written after each commit, so a log may be ahead of it. A log that is behind it is damaged.
"""

import json
import zlib
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

from pelve_storage._compaction import with_maintenance
from pelve_storage._delta import DataFile
from pelve_storage._disk import MISSING, write_whole
from pelve_storage._errors import Damage
from pelve_storage._format import MANIFEST, read_format
from pelve_storage._history import Correction, FileLifetime, TableHistory

# What manifest.json calls a table's file lifetimes. The key is part of the format.
_LIFETIMES_KEY = "spells"


@dataclass
class Manifest:
    """The history of each table.

    `run` and `state` repeat the last finished run's row in the ledger, in case that row is lost.
    """

    run: int = 0
    state: str = "{}"
    tables: dict[str, TableHistory] = field(default_factory=dict)

    def __getitem__(self, table: str) -> TableHistory:
        return self.tables.get(table, TableHistory())

    def write(self, store: Path) -> None:
        tables = {name: _history_to_json(history) for name, history in self.tables.items()}
        body = json.dumps(vars(self) | {"tables": tables}, default=str).encode()
        write_whole(store / MANIFEST, _with_checksum(body))


def _with_checksum(body: bytes) -> bytes:
    return b'{"checksum": "%08x", "manifest": %b}' % (zlib.crc32(body), body)


def _history_to_json(history: TableHistory) -> dict[str, Any]:
    return {
        "oldest": history.oldest,
        "newest": history.newest,
        _LIFETIMES_KEY: history.lifetimes,
        "log": history.log,
        "layout": history.layout,
        "corrections": history.corrections,
    }


def _history_from_json(fields: dict[str, Any]) -> TableHistory:
    lifetimes = []
    for (name, size, rows, *span, nulls), added, removed in fields[_LIFETIMES_KEY]:
        first, last = (date.fromisoformat(day) if day else None for day in span)
        lifetimes.append(
            FileLifetime(DataFile(name, size, rows, first, last, nulls), added, removed)
        )
    corrections = {
        int(version): tuple(
            Correction(run, subject, *map(date.fromisoformat, span))
            for run, subject, *span in found
        )
        for version, found in fields.get("corrections", {}).items()  # format 3 has none
    }
    versions = fields["oldest"], fields["newest"]
    return TableHistory(*versions, tuple(lifetimes), fields["log"], fields["layout"], corrections)


@lru_cache(maxsize=4)
def _parsed(content: bytes) -> Manifest | None:
    """The manifest in these bytes, or None if they do not match their checksum."""
    body = content[len(_with_checksum(b"")) - 1 : -1]
    if _with_checksum(body) != content:
        return None
    fields = json.loads(body)
    tables = {name: _history_from_json(history) for name, history in fields["tables"].items()}
    return Manifest(fields["run"], fields["state"], tables)


def read_manifest(store: Path) -> tuple[Manifest, list[Damage]]:
    """The manifest, which is empty if it is damaged or of format 1, and any damage met.

    It takes account of any OPTIMIZE or VACUUM that another tool has made since it was written.
    """
    version = read_format(store)
    if version in (0, 1):
        return Manifest(), []
    damage = [version] if isinstance(version, Damage) else []
    try:
        manifest = _parsed((store / MANIFEST).read_bytes())
    except FileNotFoundError:
        return Manifest(), damage or [Damage(store / MANIFEST, MISSING)]
    if manifest is None:
        return Manifest(), [*damage, Damage(store / MANIFEST, "it is cut short or has changed")]
    tables = {name: with_maintenance(store, name, each) for name, each in manifest.tables.items()}
    return replace(manifest, tables=tables), damage
