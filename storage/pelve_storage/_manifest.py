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


class Spell(NamedTuple):
    """A file, the version that added it, and the one that removed it."""

    file: DataFile
    added: int
    removed: int | None


@dataclass(frozen=True)
class History:
    """A table's files in the versions from `oldest` to `newest`, and the checksums of its log."""

    oldest: int = -1
    newest: int = -1
    spells: tuple[Spell, ...] = ()
    log: Mapping[str, str] = field(default_factory=dict)
    layout: str = ""

    def files(self, version: int | None = None) -> list[DataFile]:
        at = self.newest if version is None else version
        return [f for f, added, gone in self.spells if added <= at and (gone is None or at < gone)]

    def names(self) -> set[str]:
        return {spell.file.name for spell in self.spells}

    def followed_by(self, version: int, files: Collection[DataFile]) -> "History":
        before, after = ({file.name for file in each} for each in (self.files(), files))
        spells = [
            spell._replace(removed=version)
            if spell.removed is None and spell.file.name not in after
            else spell
            for spell in self.spells
        ]
        spells += [Spell(file, version, None) for file in files if file.name not in before]
        oldest = version if self.newest < 0 else self.oldest
        return replace(self, oldest=oldest, newest=version, spells=tuple(spells))

    def since(self, version: int) -> "History":
        """Without the versions before this one."""
        spells = tuple(s for s in self.spells if s.removed is None or s.removed > version)
        return replace(self, oldest=min(max(self.oldest, version), self.newest), spells=spells)

    def without(self, lost: Collection[DataFile]) -> "History":
        """Without the earlier versions up to the last that needs one of these files."""
        return self.since(max((s.removed or 0 for s in self.spells if s.file in lost), default=0))


@dataclass
class Manifest:
    """`run` is the last finished run and `state` what it noted, in case its ledger row is lost."""

    run: int = 0
    state: str = "{}"
    tables: dict[str, History] = field(default_factory=dict)

    def __getitem__(self, table: str) -> History:
        return self.tables.get(table, History())

    def write(self, store: Path) -> None:
        tables = {name: vars(history) for name, history in self.tables.items()}
        body = json.dumps(vars(self) | {"tables": tables}, default=str).encode()
        write_whole(store / MANIFEST, _sealed(body))


def _sealed(body: bytes) -> bytes:
    return b'{"checksum": "%08x", "manifest": %b}' % (zlib.crc32(body), body)


def _history(fields: dict[str, Any]) -> History:
    spells = []
    for (name, size, rows, *span, nulls), added, removed in fields["spells"]:
        first, last = (date.fromisoformat(day) if day else None for day in span)
        spells.append(Spell(DataFile(name, size, rows, first, last, nulls), added, removed))
    return replace(History(**fields), spells=tuple(spells))


@lru_cache(maxsize=4)
def _parsed(content: bytes) -> Manifest | None:
    body = content[len(_sealed(b"")) - 1 : -1]
    if _sealed(body) != content:
        return None
    fields = json.loads(body)
    tables = {name: _history(history) for name, history in fields["tables"].items()}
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
