"""Which files a table held in each of its versions."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

from pelve_storage._delta import DataFile


class Correction(NamedTuple):
    """A span of days in which a run changed or withdrew a subject's records, such as a ticker's."""

    run: int
    subject: str
    first: date
    last: date


class FileLifetime(NamedTuple):
    """A data file, with the table versions that added it and removed it (None if still held)."""

    file: DataFile
    added: int
    removed: int | None


@dataclass(frozen=True)
class TableHistory:
    """A table's files in the versions from `oldest` to `newest`, and the checksums of its log.

    A table of records has `corrections` for each version that removed a file, if they are known.
    """

    oldest: int = -1
    newest: int = -1
    lifetimes: tuple[FileLifetime, ...] = ()
    log: Mapping[str, str] = field(default_factory=dict)
    layout: str = ""
    corrections: Mapping[int, tuple[Correction, ...]] = field(default_factory=dict)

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

    def with_files_exchanged(
        self, old: Collection[DataFile], new: Collection[DataFile]
    ) -> "TableHistory":
        """This history with `new` files that hold the rows of `old` ones, which are gone.

        It starts at the last version that changed the table, since earlier ones may need them.
        """
        changed = max(each.removed or each.added for each in self.lifetimes)
        kept = [each for each in self.lifetimes if each.file not in old]
        lifetimes = (*kept, *(FileLifetime(file, changed, None) for file in new))
        return replace(self, lifetimes=lifetimes).since(changed)
