"""One Delta table, seen as a set of Parquet files at each version.

Files are written by polars and named after their run; deltalake keeps the log.
"""

import json
import os
import re
import time
import uuid
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl
from deltalake import DeltaTable, Schema
from deltalake.exceptions import DeltaError
from deltalake.transaction import AddAction, RemoveAction

from pelve_storage._errors import damaged

# The ledger decides what is kept, so Delta must not expire the log by its own clock.
_PROPERTIES = {"delta.checkpointInterval": "20", "delta.enableExpiredLogCleanup": "false"}
_FILE_NAME = re.compile(r"run-(\d+)-[0-9a-f]{32}\.parquet")
_LOG_NAME = re.compile(r"(\d{20})\.(.+)")
_DELTA_TYPES = {
    pl.Date: "date",
    pl.String: "string",
    pl.Float64: "double",
    pl.Int32: "integer",
    pl.Int64: "long",
    pl.Boolean: "boolean",
    pl.Datetime: "timestamp",
    pl.List: {"type": "array", "elementType": "string", "containsNull": True},
}


@dataclass(frozen=True)
class DataFile:
    name: str
    size: int
    rows: int
    first_date: date | None
    last_date: date | None

    def reaches(self, since: date) -> bool:
        return self.last_date is None or self.last_date >= since


def _sync(path: Path) -> None:
    with path.open("ab") as file:
        os.fsync(file.fileno())


class DeltaFiles:
    def __init__(self, folder: Path, schema: pl.Schema) -> None:
        self.folder = folder
        self.schema = schema
        self._log = folder / "_delta_log"

    def exists(self) -> bool:
        return any(self._log.glob("*.json"))

    def _delta_schema(self) -> Schema:
        fields = [
            {"name": name, "type": _DELTA_TYPES[type(dtype)], "nullable": True, "metadata": {}}
            for name, dtype in self.schema.items()
        ]
        return Schema.from_json(json.dumps({"type": "struct", "fields": fields}))

    def open(self, version: int | None = None) -> DeltaTable:
        try:
            return DeltaTable(self.folder, version=version)
        except DeltaError as error:
            raise damaged(self.folder, f"its log cannot be read ({error})") from error

    def open_or_create(self) -> DeltaTable:
        if self.exists():
            return self.open()
        self.folder.mkdir(exist_ok=True)
        return DeltaTable.create(self.folder, self._delta_schema(), configuration=_PROPERTIES)

    def files(self, table: DeltaTable) -> list[DataFile]:
        actions = pl.DataFrame(table.get_add_actions(flatten=True)).sort("path")
        return [
            DataFile(
                row["path"],
                row["size_bytes"],
                row["num_records"],
                row.get("min.date"),
                row.get("max.date"),
            )
            for row in actions.iter_rows(named=True)
        ]

    def scan_newest(self) -> pl.LazyFrame:
        return self.scan(self.files(self.open()) if self.exists() else [])

    def scan(self, files: Collection[DataFile]) -> pl.LazyFrame:
        if not files:
            return pl.LazyFrame(schema=self.schema)
        paths = [self.folder / file.name for file in files]
        return pl.scan_parquet(paths, glob=False, hive_partitioning=False)

    def write(self, rows: pl.DataFrame, run: int) -> DataFile:
        """Write a file that no version names yet."""
        path = self.folder / f"run-{run:06}-{uuid.uuid4().hex}.parquet"
        rows.write_parquet(path, compression_level=1)
        _sync(path)
        first = last = None
        if "date" in rows:
            first, last = rows.select(first=pl.min("date"), last=pl.max("date")).row(0)
        return DataFile(path.name, path.stat().st_size, rows.height, first, last)

    def commit(self, table: DeltaTable, files: Collection[DataFile]) -> int:
        """Make the table hold exactly these files; return its version."""
        now = int(time.time() * 1000)
        present, wanted = {f.name: f for f in self.files(table)}, {f.name: f for f in files}
        actions: list[AddAction | RemoveAction] = [
            RemoveAction(
                path=name,
                data_change=True,
                deletion_timestamp=now,
                size=file.size,
                partition_values={},
            )
            for name, file in present.items()
            if name not in wanted
        ]
        for file in (file for name, file in wanted.items() if name not in present):
            stats: dict[str, object] = {"numRecords": file.rows}
            if file.first_date:
                stats["minValues"] = {"date": str(file.first_date)}
                stats["maxValues"] = {"date": str(file.last_date)}
                stats["nullCount"] = {"date": 0}
            actions.append(AddAction(file.name, file.size, {}, now, True, json.dumps(stats)))
        if actions:
            table.create_write_transaction(actions, "append", self._delta_schema())
            table.update_incremental()
            _sync(self._log / f"{table.version():020}.json")
        return table.version()

    def written(self) -> list[tuple[int, Path]]:
        """Every data file of ours on disk, with the run that wrote it."""
        matches = ((_FILE_NAME.fullmatch(path.name), path) for path in self.folder.iterdir())
        return [(int(match[1]), path) for match, path in matches if match]

    def forget_before(self, run: int, version: int) -> None:
        """Delete what only versions before that of `run` need."""
        needed = {file.name for kept in (version, None) for file in self.files(self.open(kept))}
        for writer, path in self.written():
            if writer <= run and path.name not in needed:
                path.unlink()
        matches = ((_LOG_NAME.fullmatch(path.name), path) for path in self._log.iterdir())
        entries = sorted((int(match[1]), match[2], path) for match, path in matches if match)
        checkpoints = [n for n, kind, _ in entries if kind == "checkpoint.parquet" and n <= version]
        for number, _, path in entries:
            if number < max(checkpoints, default=0):
                path.unlink()
