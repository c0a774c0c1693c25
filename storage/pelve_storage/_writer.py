"""One run's write: commit the records, then the results, and the ledger's row last.

The next writer starts from the manifest, and readers from the ledger. So records that are in the
manifest outlive a run that fails or is killed, while no reader sees half of that run.
"""

import json
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

import polars as pl

from pelve_storage._delta import DataFile
from pelve_storage._disk import move_aside
from pelve_storage._errors import Damage, refuse
from pelve_storage._ledger import FINISHED, table_at
from pelve_storage._manifest import Manifest, read_manifest
from pelve_storage._mending import ORIGINALS, mend_records, note_log
from pelve_storage._staging import StagedTable
from pelve_storage._tables import JOURNALS, RECORDS, SCHEMAS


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


def _commit(store: Path, manifest: Manifest, name: str, files: list[DataFile]) -> int:
    """Make a table hold exactly these files; return its version."""
    log, history = table_at(store, name)[1], manifest[name]
    version = log.newest()
    present = history.files() if version == history.newest else []
    if version > max(history.newest, 0):
        present = log.sound_files(version)
    if {file.name for file in present} != {file.name for file in files}:
        version = log.commit(present, files)
    manifest.tables[name] = history.followed_by(version, files)
    return version


class RunWriter:
    """Writes one run, after undoing what a killed run left. Needs `writer_lock`.

    It first migrates the store and mends its records, with notes in `mended`. `damaged` has each
    table's damaged data files, which `Salvage` removes.
    """

    def __init__(self, path: Path, *, thorough: bool = False, repair: bool = False) -> None:
        self.path = path.resolve()
        survey, self.mended = mend_records(self.path, thorough=thorough, repair=repair)
        self._manifest = survey.manifest
        self.damaged: dict[str, dict[DataFile, Damage]] = {
            name: found for name, found in survey.of_data.items() if found
        }
        self.run: int = survey.runs["run"][-1] + 1 if survey.runs.height else 1
        self._finished = survey.runs.filter(FINISHED)
        self.previous: dict[str, Any] | None = None
        if self._finished.height:
            self.previous = self._finished.row(-1, named=True)
        # A run that left a ledger file may have finished, so keep its files, in `damaged/`.
        self._in_doubt = any(run >= self.run for run, _ in table_at(self.path, "runs")[0].written())
        # So may one whose committed records only a lost manifest named.
        self._in_doubt |= bool(survey.of_root)
        self._tables = {name: self._recover(name) for name in SCHEMAS}

    def _recover(self, name: str) -> StagedTable:
        (data, log), history = table_at(self.path, name), self._manifest[name]
        kept = history.names()
        unfinished = {file for run, file in data.written() if run >= self.run and file not in kept}
        if unfinished:
            # Delete before committing, since the commit needs space and the disk may be full.
            named = log.sound_files(log.newest()) if log.newest() >= 0 else []
            for file in unfinished - {file.name for file in named}:
                self._discard(data.folder / file)
        if history.layout != log.layout:
            log.migrate()
            self._manifest.tables[name] = replace(history, layout=log.layout)
        _commit(self.path, self._manifest, name, history.files())
        for file in unfinished:
            self._discard(data.folder / file)
        return StagedTable(data, history.files(), self.run)

    def _discard(self, file: Path) -> None:
        if self._in_doubt:
            move_aside(self.path, file)
        else:
            file.unlink(missing_ok=True)

    def __getitem__(self, table: str) -> StagedTable:
        return self._tables[table]

    def state(self) -> dict[str, Any]:
        """The job's state as last committed: with records, or else by the last finished run."""
        if self.damaged.get("unfinished", {}).keys().isdisjoint(self["unfinished"].files()):
            for text in self["unfinished"].scan().collect()["state"]:
                return dict(json.loads(text))
        return json.loads(self.previous["state"]) if self.previous else {}

    def commit_records(self, state: dict[str, Any], *, without: Collection[str] = ()) -> None:
        """Make the staged records and `state` last, all or none, whatever becomes of the run.

        A repair of records commits nothing early, so that a second attempt still sees the damage.
        """
        names = [name for name in RECORDS if name not in without]
        for name in names:
            self[name].settle()
        changed = [name for name in names if set(self[name].files()) != self._committed(name)]
        if not changed or self.damaged.keys() & ORIGINALS.keys():
            return
        self["unfinished"].clear()
        self["unfinished"].append(pl.DataFrame({"state": [json.dumps(state)]}))
        self["unfinished"].settle()
        for name in (*changed, "unfinished"):
            _commit(self.path, self._manifest, name, self[name].files())
        self._write_manifest()

    def _committed(self, name: str) -> set[DataFile]:
        return set(self._manifest[name].files())

    def _write_manifest(self) -> None:
        for name in SCHEMAS:
            note_log(self.path, self._manifest, name)
        self._manifest.write(self.path)

    def commit(self, record: RunRecord, keep: timedelta) -> None:
        """Publish the run. Those that finished within `keep` of it stay readable."""
        failed = record.outcome == "failed"
        if not failed:
            self["unfinished"].clear()
        for name in JOURNALS if failed else SCHEMAS:
            if name not in self.damaged:
                self._tables[name].compact()
        staged = {name: table.files() for name, table in self._tables.items() if name != "runs"}
        versions = {
            name: _commit(self.path, self._manifest, name, files) for name, files in staged.items()
        }
        versions["runs"] = self._manifest["runs"].newest + 1

        # Always keep the previous run, since a reader may still be scanning it.
        kept = self._finished.filter(
            (pl.col("finished_at") >= record.finished_at - keep) | (pl.col("run") == pl.max("run")),
            pl.col("run") >= pl.max("oldest_run"),
        )
        oldest = kept["run"][0] if kept.height else self.run
        row = {"run": self.run, "versions": json.dumps(versions), "oldest_run": oldest}
        ledger = self._tables["runs"]
        ledger.append(pl.DataFrame([asdict(record) | row], SCHEMAS["runs"]))
        _commit(self.path, self._manifest, "runs", ledger.files())

        if failed:
            self._write_manifest()
            return
        self._manifest.run, self._manifest.state = self.run, record.state
        for name in RECORDS:  # this compares removed files with added ones, so it needs them all
            note_log(self.path, self._manifest, name)
        interim = self._forget_interim()
        self._forget(json.loads(kept["versions"][0]) if kept.height else versions)
        self._write_manifest()
        self._move_damaged_aside()
        for path in interim:
            path.unlink(missing_ok=True)

    def _forget_interim(self) -> list[Path]:
        """Forget the working files that no finished run has held; return their paths."""
        if self.damaged:
            return []
        before = json.loads(self.previous["versions"]) if self.previous else {}
        paths = []
        for name in ("tickers", "received_holdings", "unfinished"):
            history, seen = self._manifest[name], before.get(name, -1)
            kept = tuple(f for f in history.lifetimes if f.removed is None or f.added <= seen)
            self._manifest.tables[name] = replace(history, lifetimes=kept)
            gone = history.names() - self._manifest[name].names()
            paths += [self.path / name / file for file in gone]
        return paths

    def _forget(self, oldest: dict[str, int]) -> None:
        for name in SCHEMAS:
            history = self._manifest[name].since(oldest.get(name, 0))
            self._manifest.tables[name] = history.without(self.damaged.get(name, ()))

    def _move_damaged_aside(self) -> None:
        for name, damaged in self.damaged.items():
            files = {file.name for file in damaged}
            if name in ORIGINALS:  # the files that were replaced may hold rows that were lost
                files.update(file for _, file in table_at(self.path, name)[0].written())
            for file in files - self._manifest[name].names():
                move_aside(self.path, self.path / name / file)

    def delete_expired(self) -> None:
        """Delete the files that only expired runs need. A damaged store keeps them for repair."""
        if self.previous is None or self.damaged:
            return
        for name in SCHEMAS:
            (data, log), history = table_at(self.path, name), self._manifest[name]
            needed = history.names()
            for run, file in data.written():
                if run <= self.previous["oldest_run"] and file not in needed:
                    (data.folder / file).unlink()
            if history.log:
                log.delete_before(min(history.log))


def rewrite_alerts(path: Path, run: int, alerts: pl.DataFrame) -> None:
    """Replace the table `alerts` in a commit of its own, after `run`. Needs `writer_lock`."""
    manifest, damage = read_manifest(path)
    data, log = table_at(path, "alerts")
    history = manifest["alerts"]
    version = log.newest_own(history.newest)
    refuse(damage + log.damage(history.log, version, max(version, 0), thorough=False))
    files = history.files() if version == history.newest else log.sound_files(version)
    table = StagedTable(data, files, run)
    table.replace(alerts)
    _commit(path, manifest, "alerts", table.files())
    if history.newest >= 0:  # format 1 has no manifest
        note_log(path, manifest, "alerts")
        manifest.write(path)
