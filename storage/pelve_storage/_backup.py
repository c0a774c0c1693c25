"""A consistent copy of a store, made without its lock."""

import shutil
import stat
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pelve_storage import _delta
from pelve_storage._disk import names_in, rename
from pelve_storage._errors import StoreError, refuse
from pelve_storage._format import MARKER, read_format, write_format
from pelve_storage._ledger import table_at
from pelve_storage._log import LOG, POINTER
from pelve_storage._set_aside import SET_ASIDE
from pelve_storage._survey import Survey, steady_survey
from pelve_storage._tables import SCHEMAS

_ATTEMPTS = 10


def _copy_file(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy2(source, target)
    with suppress(PermissionError):  # a read-only file cannot be opened to be synced
        _delta._sync(target)


def _copy(store: Path, copy: Path) -> int:
    """Copy the files that the store holds now, and return the number of its last finished run.

    Raises FileNotFoundError if a running job deletes an expired file before it is copied. The next
    attempt reuses the files that were copied.
    """
    survey = steady_survey(store, thorough=True)
    refuse(survey.damage())
    manifest = survey.manifest
    if not manifest.run:
        raise StoreError(f"no run has finished in {store}; start one with `pelve run`")
    files = {Path(SET_ASIDE, name) for name in names_in(store / SET_ASIDE)}
    for name in manifest.tables.keys() & SCHEMAS.keys():
        history, log = manifest[name], table_at(store, name)[1]
        # Format 1 has no log checksums. Copy its logs from version 0, so that 0.1.0 opens the copy.
        found = log.checksums(history.oldest if history.log else 0, history.newest, history.log)
        manifest.tables[name] = replace(history, log={**history.log, **found})
    for name, history in manifest.tables.items():
        files.update(Path(name, file) for file in history.names())
        files.update(Path(name, LOG, file) for file in history.log)
    for path in list(copy.rglob("*")):
        if path.is_file() and (path.name == POINTER or path.relative_to(copy) not in files):
            path.unlink()
    for file in sorted(files):
        if (store / file).is_dir():
            shutil.copytree(store / file, copy / file, dirs_exist_ok=True)
        elif not (copy / file).exists():
            _copy_file(store / file, copy / file)
    for name in manifest.tables.keys() & SCHEMAS.keys():
        # `_last_checkpoint` is optional, so drop it if it names a checkpoint newer than the copy.
        log, history = table_at(copy, name)[1], manifest[name]
        if log.damage(history.log, history.oldest, history.newest, thorough=False):
            (log.folder / POINTER).unlink(missing_ok=True)
            checksums = {file: crc for file, crc in history.log.items() if file != POINTER}
            manifest.tables[name] = replace(history, log=checksums)
    version = read_format(store)
    if version != 1:
        manifest.write(copy)
    write_format(copy, version if isinstance(version, int) else 1)
    return manifest.run


def back_up(store: Path, folder: Path) -> int:
    """Copy the store into an empty folder, and verify the copy; return its last finished run."""
    copy, is_new = folder / "unfinished-backup", not folder.exists()
    copy.mkdir(parents=True)
    try:
        if is_new and store.is_dir():  # the copy of a private store is private too
            folder.chmod(store.stat().st_mode | stat.S_IRWXU)
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                run = _copy(store, copy)
                break
            except FileNotFoundError:
                if attempt == _ATTEMPTS:
                    raise
        if damage := Survey(copy, thorough=True).damage():
            raise StoreError(f"the copy differs from the store: {damage[0]}; try another disk")
        for name in sorted(names_in(copy), key=lambda name: name == MARKER):
            rename(copy / name, folder / name)
    finally:
        shutil.rmtree(copy)
        if is_new and not names_in(folder):
            folder.rmdir()
    return run
