"""Follow another tool's OPTIMIZE and VACUUM, once the rows prove to be the same."""

from functools import lru_cache
from pathlib import Path

import polars as pl

from pelve_storage._delta import DataFile
from pelve_storage._digest import combined, digest
from pelve_storage._history import TableHistory
from pelve_storage._ledger import table_at
from pelve_storage._tables import SCHEMAS


@lru_cache(maxsize=256)
def _examined(store: Path, name: str, file: DataFile, _changed_at: int) -> tuple[DataFile, int]:
    """The file as its rows describe it, whatever the log says, and their digest."""
    data = table_at(store, name)[0]
    rows = data.scan([file]).collect()
    return data.describe(file.name, rows), digest(rows)


def _verified(
    store: Path, name: str, old: list[DataFile], new: list[DataFile], *, declared_same: bool
) -> list[DataFile] | None:
    """The new files if they hold exactly the rows of the old ones, and otherwise None.

    Files of format 3 have no digest. For them, the number of rows must agree, and the log must
    have `declared_same` rows.
    """
    if table_at(store, name)[0].damage(new, thorough=True):
        return None
    try:
        found = [_examined(store, name, f, (store / name / f.name).stat().st_ctime_ns) for f in new]
    except pl.exceptions.PolarsError:  # such as a column of another type
        return None
    files, digests = [file for file, _ in found], [file.digest for file in old]
    same = declared_same
    if None not in digests:
        same = combined(filter(None, digests)) == combined(each for _, each in found)
    return files if same and sum(f.rows for f in files) == sum(f.rows for f in old) else None


def with_maintenance(store: Path, name: str, history: TableHistory) -> TableHistory:
    """The history with compacted files in the place of those that a VACUUM has deleted.

    While the table's own files exist they stand, and the next run reverts the other tool's commit.
    If the rows differ, the history stays as it is, and so the deleted files count as damage.
    """
    if name not in SCHEMAS:
        return history
    log = table_at(store, name)[1]
    if not (commits := log.commits_after(history.newest)):
        return history
    gone = [file for file, *_ in history.lifetimes if not (store / name / file.name).exists()]
    held, newest = history.files(), history.newest + len(commits)
    if set(gone).isdisjoint(held):  # only earlier runs are affected, which expire early
        vacuumed = any(commit.operation.startswith("VACUUM") for commit in commits)
        return history.without(gone) if vacuumed else history
    listed = {file.name: file for file in log.files(newest) or []}
    old = [file for file in held if listed.pop(file.name, None) is None]
    declared_same = not any(commit.changes_rows for commit in commits)
    new = _verified(store, name, old, list(listed.values()), declared_same=declared_same)
    if not new:
        return history
    history = history.with_files_exchanged(old, new)
    return history.followed_by(newest, history.files())
