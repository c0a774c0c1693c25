"""Mend a store's bookkeeping: the marker, the manifest, the logs and the ledger."""

import json
import shutil
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from pelve_storage._corrections import noted_corrections
from pelve_storage._delta import UNKNOWN
from pelve_storage._disk import move_aside, rename
from pelve_storage._errors import StoreError, listed, refuse
from pelve_storage._format import FORMAT_VERSION, MANIFEST, read_format, write_format
from pelve_storage._ledger import FINISHED, last_writer, table_at
from pelve_storage._log import DeltaLog
from pelve_storage._manifest import Manifest
from pelve_storage._survey import Survey
from pelve_storage._tables import JOURNALS, SCHEMAS

# The tables that cannot be computed again, with their keys.
ORIGINALS = {
    "prices": ["date", "ticker"],
    "unusable_prices": ["date", "ticker"],
    "constituents": ["date", "ticker", "list"],
    "received_holdings": ["date", "portfolio", "delivery"],
    "holdings": ["date", "portfolio"],  # a day's holdings are kept or lost together
    "exchange_rates": ["date", "portfolio", "base", "currency"],
    "alerts": ["alert"],
    "runs": ["run"],
}
# The originals whose second copies, in `set-aside/`, outlive the table's own versions.
_COPIED = ("holdings",)
# A key in a run's `state`, set when a repair may have taken its tables from different runs.
DOUBTFUL = "doubtful"


def note_log(store: Path, manifest: Manifest, name: str) -> None:
    """Add a sound log's new commits to the manifest: their checksums, and what they corrected."""
    history, (data, log) = manifest[name], table_at(store, name)
    if name in ORIGINALS and name not in JOURNALS:
        noted = noted_corrections(
            data, ORIGINALS[name], history, manifest.run, for_good=name in _COPIED
        )
        history = replace(history, corrections=noted)
    checksums = log.checksums(history.oldest, history.newest, history.log)
    manifest.tables[name] = replace(history, log=checksums)


def _rebuild_log(store: Path, manifest: Manifest, name: str) -> None:
    history, log = manifest[name], table_at(store, name)[1]
    if history.newest < 0:
        move_aside(store, log.folder)
        return
    workshop = store / ".rebuilding"
    shutil.rmtree(workshop, ignore_errors=True)
    new = DeltaLog(workshop, SCHEMAS[name])
    new.write_anew({v: history.files(v) for v in range(history.oldest, history.newest + 1)})
    move_aside(store, log.folder)
    log.folder.parent.mkdir(exist_ok=True)
    rename(new.folder, log.folder)
    workshop.rmdir()
    manifest.tables[name] = replace(history, log={}, layout=log.layout)
    note_log(store, manifest, name)


def _restore_records(survey: Survey) -> list[str]:
    """Rebuild a damaged marker, manifest or log from the others; return notes on what was done."""
    store, manifest = survey.store, survey.manifest
    of_logs = {name: damage for name, damage in survey.of_logs.items() if damage}
    if survey.of_root or of_logs or read_format(store) != FORMAT_VERSION:
        for name in (manifest.tables.keys() & SCHEMAS.keys()) - of_logs.keys():
            note_log(store, manifest, name)
        if any(damage.path.name == MANIFEST for damage in survey.of_root):
            move_aside(store, store / MANIFEST)
        # Write the manifest first: the new marker promises one, and logs are rebuilt from it.
        manifest.write(store)
        write_format(store, FORMAT_VERSION)
    for name in of_logs:
        _rebuild_log(store, manifest, name)
        manifest.write(store)
    damage = survey.of_root + [each for found in of_logs.values() for each in found]
    return [f"rebuilt the store's records, as {listed(damage)}"] if damage else []


def _adopt_compacted(survey: Survey) -> list[str]:
    """Write the rows of another tool's files again, so that they gain a checksum and a digest."""
    store, manifest, adopted = survey.store, survey.manifest, []
    for name in SCHEMAS:
        (data, log), history = table_at(store, name), manifest[name]
        foreign = [file for file in history.files() if file.run is None and file != UNKNOWN]
        if not foreign or survey.of_data[name]:
            continue
        manifest.write(store)  # a kill after the commit below must not undo the verification
        own = [data.write(data.scan([file]).collect(), manifest.run) for file in foreign]
        history = history.with_files_exchanged(foreign, own)
        version = log.commit(log.sound_files(log.newest()), history.files())
        manifest.tables[name] = history.followed_by(version, history.files())
        note_log(store, manifest, name)
        manifest.write(store)
        adopted.append(name)
    return [f"adopted another tool's compaction of {', '.join(adopted)}"] if adopted else []


def _stand_in(survey: Survey, runs: pl.DataFrame) -> pl.DataFrame:
    """A ledger row to replace the last finished run's if that is lost; otherwise no rows."""
    store, manifest, finished = survey.store, survey.manifest, runs.filter(FINISHED)
    run, state = manifest.run, manifest.state
    versions = {name: history.newest for name, history in manifest.tables.items()}
    if not run or last_writer(store) > max([run, *runs["run"]]) + 1:
        # The manifest is behind too, so take each table's newest version from its log.
        run, state = last_writer(store), finished["state"][-1] if finished.height else state
        state = json.dumps(json.loads(state) | {DOUBTFUL: True})
        versions = {name: table_at(store, name)[1].newest() for name in SCHEMAS}
    if run <= max(finished["run"], default=0) or run in runs["run"]:
        return runs.clear()
    prices = table_at(store, "prices")[1].files(versions.get("prices", 0)) or []
    now = datetime.now(UTC)
    row: dict[str, object] = {
        "run": run,
        "started_at": now,
        "finished_at": now,
        "outcome": "partial",
        "message": "The record of this run was lost to damage.",
        "as_of": max((file.last_date for file in prices if file.last_date), default=now.date()),
        "failed_tickers": [],
        "restated_tickers": [],
        "config": "{}",
        "state": state,
        "versions": json.dumps({name: v for name, v in versions.items() if v >= 0}),
        "oldest_run": finished["oldest_run"][-1] if finished.height else run,
    }
    return pl.DataFrame([row], SCHEMAS["runs"])


def _rebuild_ledger(survey: Survey) -> str:
    """Write the ledger anew from every row on disk that can still be read."""
    store, manifest = survey.store, survey.manifest
    (table, log), history = table_at(store, "runs"), manifest["runs"]
    parts = (table.readable(name) for _, name in table.written())
    runs = pl.concat([table.scan([]), *(part for part in parts if part is not None)]).collect()
    runs = runs.unique("run").sort("run")
    whole = pl.concat([runs, _stand_in(survey, runs)])
    last = max(whole["run"], default=0)
    log.migrate()
    files = [table.write(whole, last)] if last else []
    version = log.commit(log.sound_files(log.newest()), files)
    manifest.tables["runs"] = history.followed_by(version, files).since(version)
    note_log(store, manifest, "runs")
    manifest.write(store)
    for file in survey.of_data["runs"]:
        move_aside(store, table.folder / file.name)
    lost = sorted(set(range(1, last + 1)) - set(runs["run"]))
    named = ", ".join(map(str, lost)) if len(lost) < 6 else f"{lost[0]} to {lost[-1]}"
    outcome = f"; the record of run {named} could not be recovered" if lost else ""
    return f"rebuilt the ledger, as {listed(survey.of_ledger)}{outcome}"


def mend_records(store: Path, *, thorough: bool, repair: bool) -> tuple[Survey, list[str]]:
    """Mend everything but damaged data files; return a survey and notes on what was done.

    Without `repair`, raise if mending could lose information. Needs `writer_lock`.
    """
    if not read_format(store):
        raise StoreError(f"the store at {store} has been moved or deleted; run again to start anew")
    survey = Survey(store, thorough=thorough)
    unknown = any(UNKNOWN in survey.of_data[name] for name in ORIGINALS)
    if not repair and (survey.of_ledger or survey.lost_tables() or unknown):
        refuse(survey.damage())
    notes = _restore_records(survey)
    if survey.of_ledger:
        notes.append(_rebuild_ledger(survey))
        survey = Survey(store, thorough=thorough)
        notes += _restore_records(survey)
    return survey, notes + _adopt_compacted(survey)
