"""The log of one Delta table. deltalake reads and writes it, and this verifies its files."""

import json
import re
import shutil
import tempfile
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from deltalake import DeltaTable, Schema
from deltalake.exceptions import DeltaError
from deltalake.transaction import AddAction, RemoveAction

from pelve_storage import _delta
from pelve_storage._delta import DataFile
from pelve_storage._disk import MISSING, Reader, checksum, decode_parquet, names_in, verify
from pelve_storage._errors import Damage, refuse

LOG = "_delta_log"
POINTER = "_last_checkpoint"
_CHECKPOINT = "checkpoint.parquet"
_CHECKPOINT_INTERVAL = 20
_LOG_NAME = re.compile(r"\d{20}\.(json|checkpoint\.parquet)")
# A quick check verifies only this many of a log's newest files.
_QUICKLY_CHECKED = 64
# deltalake decodes or rejects these in a table's path, however they are escaped.
_AWKWARD = re.compile(r"[%\\^|\[\]\x00-\x1f\x7f\udc80-\udcff]")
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


def _name(version: int, kind: str = "json") -> str:
    return f"{version:020}.{kind}"


def _version(name: str) -> int:
    return int(name[:20])


def _read_entry(path: Path) -> list[dict[str, Any]]:
    actions = [json.loads(line) for line in path.read_bytes().splitlines()]
    if not all(isinstance(action, dict) for action in actions):
        raise ValueError(path)
    return actions


def _pointed_at(path: Path) -> str:
    pointer = json.loads(path.read_bytes())
    int(pointer["size"])  # readers need this key too
    return _name(int(pointer["version"]), _CHECKPOINT)


def _added(file: DataFile, now: int) -> AddAction:
    stats: dict[str, object] = {"numRecords": file.rows}
    if file.first_date:
        stats["minValues"] = {"date": str(file.first_date)}
        stats["maxValues"] = {"date": str(file.last_date)}
    if file.first_date or file.null_dates:
        stats["nullCount"] = {"date": file.null_dates}
    return AddAction(file.name, file.size, {}, now, True, json.dumps(stats))


def _files(table: DeltaTable) -> list[DataFile]:
    actions = pl.DataFrame(table.get_add_actions(flatten=True)).sort("path")
    return [
        DataFile(
            row["path"],
            row["size_bytes"],
            row["num_records"] or 0,
            row.get("min.date"),
            row.get("max.date"),
            row.get("null_count.date") or 0,
        )
        for row in actions.iter_rows(named=True)
    ]


class Commit(NamedTuple):
    """A log entry: its Delta operation, and whether it says that it changes rows.

    It `is_foreign` if it adds or removes files in a way that the job never does.
    """

    operation: str
    changes_rows: bool
    is_foreign: bool


def _commit_in(path: Path) -> Commit:
    actions = _read_entry(path)
    info: dict[str, Any] = next(
        (each["commitInfo"] for each in actions if "commitInfo" in each), {}
    )
    added, removed = (
        [each[kind] for each in actions if kind in each] for kind in ("add", "remove")
    )
    operation, files = str(info.get("operation")), added + removed
    own_files = all(DataFile(file["path"], 0, 0, None, None).run is not None for file in added)
    return Commit(
        operation,
        any(file["dataChange"] for file in files),
        bool(files) and not (operation == "WRITE" and own_files),
    )


class DeltaLog:
    def __init__(self, table: Path, schema: pl.Schema) -> None:
        self.folder = table / LOG
        self._schema = schema
        self._properties = {
            "delta.checkpointInterval": str(_CHECKPOINT_INTERVAL),
            # The ledger decides what is kept, so Delta must not expire the log by its own clock.
            "delta.enableExpiredLogCleanup": "false",
            # Arrow takes a column without statistics for all null, unless none are promised.
            # Floats get none, since Delta's statistics cannot hold an infinite PELVE.
            "delta.dataSkippingNumIndexedCols": "0",
        } | ({"delta.dataSkippingStatsColumns": "date"} if "date" in schema else {})
        # The columns and properties. A table whose manifest has another layout needs `migrate`.
        self.layout = " ".join([*schema, *self._properties])

    def _names(self) -> list[str]:
        return list(filter(_LOG_NAME.fullmatch, names_in(self.folder)))

    def newest(self) -> int:
        """The newest version on disk, or -1."""
        return max(map(_version, self._names()[-1:]), default=-1)

    def commits_after(self, version: int) -> list[Commit]:
        """The commits that follow `version`, up to the first that is missing or cannot be read."""
        commits: list[Commit] = []
        with suppress(OSError, ValueError, LookupError, TypeError):
            while True:
                commits.append(_commit_in(self.folder / _name(version + 1 + len(commits))))
        return commits

    def newest_own(self, known: int) -> int:
        """The newest version before any that another tool made after the `known` one, if any.

        A journal is read at this version, and its next commit reverts the other tool's.
        """
        commits = self.commits_after(known) if known >= 0 else []
        foreign = (known + count for count, commit in enumerate(commits) if commit.is_foreign)
        return min(foreign, default=self.newest())

    def _start(self, names: list[str], oldest: int) -> int:
        """The first version whose files are needed to read `oldest`."""
        starts = [_version(n) for n in names if n.endswith(_CHECKPOINT) and _version(n) <= oldest]
        return max(starts, default=_version(names[0]) if names else 0)

    @contextmanager
    def _address(self) -> Iterator[Path]:
        """A path that deltalake can open: the table's, or a temporary one linked to its log."""
        if not _AWKWARD.search(self.folder.resolve().as_posix()):
            yield self.folder.parent
            return
        with tempfile.TemporaryDirectory() as plain:
            Path(plain, LOG).symlink_to(self.folder.resolve(), target_is_directory=True)
            yield Path(plain)

    @contextmanager
    def _opened(self) -> Iterator[DeltaTable]:
        with self._address() as address:
            yield DeltaTable(address)

    def files(self, version: int, without: Collection[Damage] = ()) -> list[DataFile] | None:
        """The table's files at `version`, or None if the log less `without` cannot list them."""
        with tempfile.TemporaryDirectory() as copy, self._address() as address:
            if without:
                ignored = shutil.ignore_patterns(POINTER, *(damage.path.name for damage in without))
                if self.folder.is_dir():
                    shutil.copytree(self.folder, Path(copy, LOG), ignore=ignored)
                address = Path(copy)
            try:
                table = DeltaTable(address, version=version)
                return _files(table) if table.version() == version else None
            except DeltaError:
                return None

    def sound_files(self, version: int) -> list[DataFile]:
        if (files := self.files(version)) is None:
            refuse([Damage(self.folder, f"its version {version} cannot be read")])
        return files or []

    def _delta_schema(self) -> Schema:
        fields = [
            {"name": name, "type": _DELTA_TYPES[type(dtype)], "nullable": True, "metadata": {}}
            for name, dtype in self._schema.items()
        ]
        return Schema.from_json(json.dumps({"type": "struct", "fields": fields}))

    def _sync(self) -> int:
        version = self.newest()
        for name in _name(version), _name(version, _CHECKPOINT):
            if (self.folder / name).exists():
                _delta._sync(self.folder / name)
        return version

    def migrate(self) -> None:
        """Create the table, or add the columns and properties that it lacks."""
        if self.newest() < 0:
            self.folder.parent.mkdir(exist_ok=True)
            self.folder.mkdir(exist_ok=True)
            with self._address() as address:
                DeltaTable.create(address, self._delta_schema(), configuration=self._properties)
            self._sync()
            return
        with self._opened() as table:
            present = {field.name for field in table.schema().fields}
            if lacking := [f for f in self._delta_schema().fields if f.name not in present]:
                table.alter.add_columns(lacking)
                self._sync()
            if not self._properties.items() <= table.metadata().configuration.items():
                table.alter.set_table_properties(self._properties)
                self._sync()

    def commit(self, present: Collection[DataFile], wanted: Collection[DataFile]) -> int:
        """Add a version that holds the `wanted` files in place of the `present`; return it."""
        now = int(time.time() * 1000)
        before, after = ({file.name: file for file in files} for files in (present, wanted))
        actions: list[AddAction | RemoveAction] = [
            RemoveAction(
                path=name,
                data_change=True,
                deletion_timestamp=now,
                size=file.size,
                partition_values={},
            )
            for name, file in before.items()
            if name not in after
        ]
        actions += [_added(file, now) for name, file in after.items() if name not in before]
        with self._opened() as table:
            table.create_write_transaction(actions, "append", table.schema())
        return self._sync()

    def write_anew(self, versions: Mapping[int, list[DataFile]]) -> None:
        """Create a log from consecutive version numbers, each mapped to the files that it holds."""
        self.migrate()
        first, *later = versions
        if first:
            self.commit([], versions[first])
            with self._opened() as table:
                table.create_checkpoint()
            # Start the log at `first` by renaming: a checkpoint's version is only in its file name.
            (self.folder / _name(0)).unlink()
            for kind in "json", _CHECKPOINT:
                (self.folder / _name(1, kind)).rename(self.folder / _name(first, kind))
            (self.folder / POINTER).unlink()
            self._sync()
        for version in later:
            self.commit(versions[version - 1], versions[version])

    def checksums(self, oldest: int, newest: int, known: Mapping[str, str]) -> dict[str, str]:
        """The checksum of each log file that the versions from `oldest` to `newest` need.

        `_last_checkpoint` is listed with an empty one, since deltalake rewrites it.
        """
        names = self._names()
        start = self._start(names, oldest)
        return {
            name: known.get(name) or checksum(self.folder / name)
            for name in names
            if start <= _version(name) <= newest
        } | ({POINTER: ""} if (self.folder / POINTER).exists() else {})

    def damage(
        self, checksums: Mapping[str, str], oldest: int, newest: int, *, thorough: bool
    ) -> list[Damage]:
        """Verify the files that have `checksums`, and the entries after them up to `newest`."""
        if not self.folder.is_dir():
            lost = self.folder if self.folder.parent.is_dir() else self.folder.parent
            return [Damage(lost, MISSING)] if newest >= 0 else []
        names = self._names()
        expected: dict[str, str | Reader] = {n: c for n, c in checksums.items() if n != POINTER}
        if expected:
            start = _version(max(expected)) + 1
        elif (start := self._start(names, oldest)) >= _CHECKPOINT_INTERVAL - 1:
            expected[_name(start, _CHECKPOINT)] = decode_parquet
        elif _name(start, _CHECKPOINT) not in names:
            start = 0
        for version in range(start, max([newest, *map(_version, names[-1:])]) + 1):
            expected[_name(version)] = _read_entry
            if (self.folder / _name(version, _CHECKPOINT)).exists():
                expected[_name(version, _CHECKPOINT)] = decode_parquet
        found = []
        if POINTER in checksums or (self.folder / POINTER).exists():
            found = verify(self.folder / POINTER, _pointed_at)
            if not found:
                expected.setdefault(_pointed_at(self.folder / POINTER), decode_parquet)
        for name in sorted(expected)[0 if thorough else -_QUICKLY_CHECKED :]:
            found += verify(self.folder / name, expected[name])
        return found

    def delete_before(self, name: str) -> None:
        """Delete the log's files of versions before that of the named one."""
        for old in names_in(self.folder):
            if old[:20].isdigit() and _version(old) < _version(name):
                (self.folder / old).unlink()
