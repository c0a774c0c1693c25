"""One run's write: stage files, commit each table, and commit the ledger's row last."""

import json
from dataclasses import asdict, dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

import polars as pl

from pelve_storage._delta import DataFile, DeltaFiles
from pelve_storage._errors import damaged
from pelve_storage._staging import StagedTable
from pelve_storage._store import Store
from pelve_storage._tables import JOURNALS, SCHEMAS


@dataclass(frozen=True)
class RunRecord:
    """The writer's part of a row in the ledger."""

    started_at: datetime
    finished_at: datetime
    outcome: Literal["ok", "partial", "failed"]
    message: str
    config: str
    as_of: date | None = None
    failed_tickers: list[str] = field(default_factory=list)
    restated_tickers: list[str] = field(default_factory=list)
    state: str = "{}"


class RunWriter:
    """Starts from the last finished run, undoing whatever a dead one left. Needs `writer_lock`."""

    def __init__(self, path: Path) -> None:
        store = Store(path)
        runs = store.runs()
        self.run: int = runs["run"][-1] + 1 if runs.height else 1
        self._finished = runs.filter(pl.col("outcome") != "failed")
        self.previous: dict[str, Any] | None = None
        if self._finished.height:
            self.previous = self._finished.row(-1, named=True)
        self._versions = json.loads(self.previous["versions"]) if self.previous else {}
        self._deltas = {name: DeltaFiles(store.path / name, SCHEMAS[name]) for name in SCHEMAS}
        self._check_whole()
        self._heads = {name: delta.open_or_create() for name, delta in self._deltas.items()}
        self._tables = {name: self._recover(name) for name in SCHEMAS}

    def _check_whole(self) -> None:
        """Recovery deletes what the ledger does not name, so first be sure of the ledger."""
        ledger = self._deltas["runs"]
        for name, delta in self._deltas.items():
            if name in self._versions and not delta.exists():
                raise damaged(delta.folder, "it is missing")
            writers = [run for run, _ in delta.written()] if delta.exists() else []
            if name != "alerts" and writers and (max(writers) > self.run or not ledger.exists()):
                raise damaged(ledger.folder, f"it lacks run {max(writers)}, which wrote {name}")

    def _recover(self, name: str) -> StagedTable:
        delta, head = self._deltas[name], self._heads[name]
        files: list[DataFile] = []
        if name in JOURNALS or self._versions.get(name) == head.version():
            files = delta.files(head)
        else:
            if name in self._versions:
                files = delta.files(delta.open(self._versions[name]))
            unfinished = {file.name for file in delta.files(head)} - {file.name for file in files}
            # Space first: undoing needs a little, and the disk may be full.
            self._delete_unfinished(delta, sparing=unfinished)
            delta.commit(head, files)
        self._delete_unfinished(delta, sparing=set())
        return StagedTable(delta, files, self.run)

    def _delete_unfinished(self, delta: DeltaFiles, sparing: set[str]) -> None:
        for run, path in delta.written():
            if run >= self.run and path.name not in sparing:
                path.unlink()

    def __getitem__(self, table: str) -> StagedTable:
        return self._tables[table]

    def commit(self, record: RunRecord, keep: timedelta) -> None:
        """Publish the run. Those that finished within `keep` of it stay readable."""
        for name in JOURNALS if record.outcome == "failed" else SCHEMAS:
            self._tables[name].compact()
        staged = {name: table.files() for name, table in self._tables.items() if name != "runs"}
        versions = {
            name: self._deltas[name].commit(self._heads[name], files)
            for name, files in staged.items()
        }
        versions["runs"] = self._heads["runs"].version() + 1

        # The run before stays too: a reader may be in the middle of it.
        kept = self._finished.filter(
            (pl.col("finished_at") >= record.finished_at - keep) | (pl.col("run") == pl.max("run")),
            pl.col("run") >= pl.max("oldest_run"),
        )
        oldest = kept["run"][0] if kept.height else self.run
        row = {"run": self.run, "versions": json.dumps(versions), "oldest_run": oldest}
        ledger = self._tables["runs"]
        ledger.append(pl.DataFrame([asdict(record) | row], SCHEMAS["runs"]))
        self._deltas["runs"].commit(self._heads["runs"], ledger.files())

    def delete_expired(self) -> None:
        """Delete what only runs past the retention time need."""
        if self.previous is None:
            return
        oldest = self._finished.filter(run=self.previous["oldest_run"]).row(0, named=True)
        for name, version in json.loads(oldest["versions"]).items():
            self._deltas[name].forget_before(oldest["run"], version)


def rewrite_alerts(path: Path, run: int, alerts: pl.DataFrame) -> None:
    """Commit the table by itself, after `run`. Needs `writer_lock`."""
    delta = DeltaFiles(path / "alerts", SCHEMAS["alerts"])
    head = delta.open_or_create()
    table = StagedTable(delta, delta.files(head), run)
    table.replace(alerts)
    delta.commit(head, table.files())
