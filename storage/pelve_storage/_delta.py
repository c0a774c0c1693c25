"""The data files of one Delta table. polars writes them, named by their run and their checksum."""

import os
import re
import uuid
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pelve_storage._disk import checksum, decode_parquet, names_in, verify
from pelve_storage._errors import Damage

# Files of format 1 have no checksum.
_FILE_NAME = re.compile(r"run-(\d+)-[0-9a-f]+(?:-([0-9a-f]{8}))?\.parquet")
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

    @property
    def checksum(self) -> str | None:
        match = _FILE_NAME.fullmatch(self.name)
        return match[2] if match else None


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
        path = path.rename(path.with_stem(f"{path.stem}-{checksum(path)}"))
        dates = rows.get_column("date", default=pl.Series(dtype=pl.Date))
        span = dates.to_frame("date").select(first=pl.min("date"), last=pl.max("date")).row(0)
        size = path.stat().st_size
        return DataFile(path.name, size, rows.height, span[0], span[1], dates.null_count())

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
        return sorted((int(match[1]), match[0]) for match in matches if match)

    def readable(self, name: str) -> pl.LazyFrame | None:
        """The rows of a file on disk, committed or not, or None if it is damaged."""
        file = DataFile(name, (self.folder / name).stat().st_size, 0, None, None)
        return None if self.damage([file], thorough=True) else self.scan([file])
