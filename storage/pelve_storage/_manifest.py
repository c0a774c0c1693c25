"""The manifest: a second record of what the tables' logs say, so that each can restore the other.

It is written after each commit, so a log may be ahead of it. A log that is behind it is damaged.
"""

import json
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from pelve_storage._delta import DataFile
from pelve_storage._disk import MISSING, write_whole
from pelve_storage._errors import Damage
from pelve_storage._format import MANIFEST, read_format

# What manifest.json calls a table's file lifetimes. The key is part of the format.
_LIFETIMES_KEY = "spells"


class FileLifetime(NamedTuple):
    """A data file, with the table versions that added it and removed it (None if still held)."""

    file: DataFile
    added: int
    removed: int | None


@dataclass(frozen=True)
class TableHistory:
    """A table's files in the versions from `oldest` to `newest`, and the checksums of its log."""

    oldest: int = -1
    newest: int = -1
    lifetimes: tuple[FileLifetime, ...] = ()
    log: Mapping[str, str] = field(default_factory=dict)
    layout: str = ""

    def files(self, version: int | None = None) -> list[DataFile]:
        """The data files that the table holds at `version`, by default the newest."""
        at = self.newest if version is None else version
        return [
            file
            for file, added, removed in self.lifetimes
            if added <= at and (removed is None or at < removed)
        ]

    def names(self) -> set[str]:
        return {lifetime.file.name for lifetime in self.lifetimes}

    def followed_by(self, version: int, files: Collection[DataFile]) -> "TableHistory":
        """This history with one more version, which holds exactly `files`."""
        before, after = ({file.name for file in each} for each in (self.files(), files))
        lifetimes = [
            lifetime._replace(removed=version)
            if lifetime.removed is None and lifetime.file.name not in after
            else lifetime
            for lifetime in self.lifetimes
        ]
        lifetimes += [
            FileLifetime(file, version, None) for file in files if file.name not in before
        ]
        oldest = version if self.newest < 0 else self.oldest
        return replace(self, oldest=oldest, newest=version, lifetimes=tuple(lifetimes))

    def since(self, version: int) -> "TableHistory":
        """This history without the versions before `version`."""
        lifetimes = tuple(
            each for each in self.lifetimes if each.removed is None or each.removed > version
        )
        return replace(
            self, oldest=min(max(self.oldest, version), self.newest), lifetimes=lifetimes
        )

    def without(self, lost: Collection[DataFile]) -> "TableHistory":
        """This history, cut to start after the last past version that needs a `lost` file."""
        removals = (each.removed or 0 for each in self.lifetimes if each.file in lost)
        return self.since(max(removals, default=0))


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
    }


def _history_from_json(fields: dict[str, Any]) -> TableHistory:
    lifetimes = []
    for (name, size, rows, *span, nulls), added, removed in fields[_LIFETIMES_KEY]:
        first, last = (date.fromisoformat(day) if day else None for day in span)
        lifetimes.append(
            FileLifetime(DataFile(name, size, rows, first, last, nulls), added, removed)
        )
    return TableHistory(
        fields["oldest"], fields["newest"], tuple(lifetimes), fields["log"], fields["layout"]
    )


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
    """The manifest, which is empty if it is damaged or of format 1, and any damage met."""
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
    return replace(manifest, tables=dict(manifest.tables)), damage
