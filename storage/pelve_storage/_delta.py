"""The data files of one Delta table. polars writes them, named by their run and their checksum."""

import os
import re
import uuid
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pelve_storage._digest import digest
from pelve_storage._disk import checksum, decode_parquet, names_in, rename, verify
from pelve_storage._errors import Damage

# The run, a random part, the rows' digest (from format 4 on) and the checksum (from format 3 on).
_FILE_NAME = re.compile(
    r"run-(?P<run>\d+)-[0-9a-f]+(?:_(?P<digest>[0-9a-f]{16}))?(?:-(?P<crc>[0-9a-f]{8}))?\.parquet"
)
# A quick check reads files of up to this many bytes. Of larger ones it checks only the size.
_QUICKLY_READ = 1_000_000


class DataFile(NamedTuple):
    name: str
    size: int
    rows: int
    first_date: date | None
    last_date: date | None
    null_dates: int = 0

    def reaches(self, since: date) -> bool:
        return self.last_date is None or self.last_date >= since

    def _part(self, group: str) -> str | None:
        match = _FILE_NAME.fullmatch(self.name)
        return match[group] if match else None

    @property
    def run(self) -> int | None:
        """The run that wrote the file, or None if another tool did."""
        return int(run) if (run := self._part("run")) else None

    @property
    def checksum(self) -> str | None:
        return self._part("crc")

    @property
    def digest(self) -> int | None:
        return int(digits, 16) if (digits := self._part("digest")) else None


# A placeholder for a version's files, when both the log and the manifest have lost their list.
UNKNOWN = DataFile("unknown-files", 0, 0, None, None)


def _sync(path: Path) -> None:
    with path.open("ab") as file:
        os.fsync(file.fileno())


class DeltaFiles:
    def __init__(self, folder: Path, schema: pl.Schema) -> None:
        self.folder = folder
        self.schema = schema

    def scan(self, files: Collection[DataFile]) -> pl.LazyFrame:
        """Columns that were added after a file was written are null in it."""
        if not files:
            return pl.LazyFrame(schema=self.schema)
        return pl.scan_parquet(
            [self.folder / file.name for file in files],
            glob=False,
            hive_partitioning=False,
            schema=self.schema,
            missing_columns="insert",
            extra_columns="ignore",
        )

    def write(self, rows: pl.DataFrame, run: int) -> DataFile:
        """Write a data file. Readers see it only after it is committed to the log."""
        path = self.folder / f"run-{run:06}-{uuid.uuid4().hex[:16]}.parquet"
        rows.write_parquet(path, compression_level=1)
        _sync(path)
        stem = f"{path.stem}_{digest(rows):016x}-{checksum(path)}"
        path = rename(path, path.with_stem(stem))
        return self.describe(path.name, rows)

    def describe(self, name: str, rows: pl.DataFrame) -> DataFile:
        """What the log and the manifest say of the file of this name, which holds these rows."""
        dates = rows.get_column("date", default=pl.Series(dtype=pl.Date))
        span = dates.to_frame("date").select(first=pl.min("date"), last=pl.max("date")).row(0)
        size = (self.folder / name).stat().st_size
        return DataFile(name, size, rows.height, span[0], span[1], dates.null_count())

    def damage(self, files: Collection[DataFile], *, thorough: bool) -> list[Damage]:
        found = []
        for file in files:
            if file == UNKNOWN:
                found.append(Damage(self.folder, "the list of its files is lost"))
                continue
            expected = file.checksum or decode_parquet
            reads = thorough or file.size <= _QUICKLY_READ
            found += verify(self.folder / file.name, expected if reads else None, file.size)
        return found

    def written(self) -> list[tuple[int, str]]:
        """A sorted (run, file name) pair for each data file on disk, committed or not."""
        matches = map(_FILE_NAME.fullmatch, names_in(self.folder))
        return sorted((int(match["run"]), match[0]) for match in matches if match)

    def readable(self, name: str) -> pl.LazyFrame | None:
        """The rows of a file on disk, committed or not, or None if it is damaged."""
        file = DataFile(name, (self.folder / name).stat().st_size, 0, None, None)
        return None if self.damage([file], thorough=True) else self.scan([file])
