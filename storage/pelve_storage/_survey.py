"""Find what a store holds and which of its files are damaged, without writing to it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from pelve_storage._delta import UNKNOWN, DataFile
from pelve_storage._disk import names_in
from pelve_storage._errors import Damage, refuse
from pelve_storage._format import read_format
from pelve_storage._ledger import FINISHED, lost_runs, read_ledger, table_at
from pelve_storage._manifest import read_manifest
from pelve_storage._set_aside import SET_ASIDE, set_aside_damage
from pelve_storage._tables import JOURNALS, SCHEMAS

_ATTEMPTS = 5


class Survey:
    """A store's contents and damage. `manifest` is the stored one, updated from the logs.

    A quick survey checks the last run's files, and of a large file only the size. A thorough one
    reads every file, those of earlier runs too.
    """

    def __init__(self, store: Path, *, thorough: bool) -> None:
        self.store, self._thorough = store, thorough
        self.manifest, self.of_root = read_manifest(store)
        self.of_logs: dict[str, list[Damage]] = {}
        self.of_data: dict[str, dict[DataFile, Damage]] = {}
        with_manifest = read_format(store) != 1 and not self.of_root

        self._follow("runs", [])
        held, bad = self.manifest["runs"].files(), self.of_data["runs"]
        self.runs = read_ledger(store, [file for file in held if file not in bad])
        self.of_ledger = [bad[file] for file in held if file in bad] or lost_runs(
            store, self.runs, with_manifest=with_manifest
        )
        finished = self.runs.filter(FINISHED)
        kept = finished.filter(pl.col("run") >= pl.col("oldest_run").last())
        # Earlier runs are in the manifest already.
        versions = [
            json.loads(row) for row in kept.filter(pl.col("run") >= self.manifest.run)["versions"]
        ]
        # A run that has failed since may have committed records.
        versions += map(json.loads, self.runs.tail(1).filter(~FINISHED)["versions"])
        for name in (name for name in SCHEMAS if name != "runs"):
            self._follow(name, [each[name] for each in versions if name in each])
        if finished.height and not self.of_ledger:
            self.manifest.run, self.manifest.state = finished.select("run", "state").row(-1)

        names = names_in(store / SET_ASIDE) if thorough else []
        aside = (store / SET_ASIDE / name for name in names if name.endswith(".parquet"))
        self.of_set_aside = [damage for path in aside for damage in set_aside_damage(path)]

    def _follow(self, name: str, versions: list[int]) -> None:
        """Verify a table, and add to the manifest any of the ledger's `versions` that it lacks."""
        (table, log), history = table_at(self.store, name), self.manifest[name]
        if name in JOURNALS:
            versions = [max([log.newest_own(history.newest), *versions])]
        newest = max([history.newest, *versions])
        oldest = history.oldest if history.newest >= 0 else min(versions, default=0)
        damage = log.damage(history.log, oldest, newest, thorough=self._thorough)
        for version in sorted({version for version in versions if version > history.newest}):
            files = log.files(version, without=damage)
            if files is not None:
                history = history.followed_by(version, files)
            elif version == newest:
                damage = damage or [Damage(log.folder, f"its version {version} cannot be read")]
                # In `runs` and `alerts`, skip an unreadable commit that the manifest lacks: the
                # writer was killed before it finished.
                if name not in JOURNALS or history.newest < 0:
                    history = history.followed_by(version, [UNKNOWN] if version else [])
        if history.newest >= 0:
            self.manifest.tables[name] = history
        files = (
            [lifetime.file for lifetime in history.lifetimes] if self._thorough else history.files()
        )
        self.of_logs[name] = damage
        self.of_data[name] = {
            file: found for file in files for found in table.damage([file], thorough=self._thorough)
        }

    def lost_tables(self) -> list[str]:
        return [name for name in self.manifest.tables if not (self.store / name).is_dir()]

    def damage(self) -> list[Damage]:
        found, lost = list(self.of_root), self.lost_tables()
        for name, of_log in self.of_logs.items():
            found += of_log + ([] if name in lost else list(self.of_data[name].values()))
        return list(dict.fromkeys(found + self.of_ledger + self.of_set_aside))


def steady_survey(store: Path, *, thorough: bool) -> Survey:
    """Survey the store without its lock.

    A write in progress can look like damage, so repeat until two surveys find the same damage.
    """
    survey = Survey(store, thorough=thorough)
    for _ in range(_ATTEMPTS):
        if not (damage := survey.damage()):
            break
        survey = Survey(store, thorough=thorough)
        if survey.damage() == damage:
            break
    return survey


def refuse_damage(store: Path, *, thorough: bool) -> None:
    refuse(steady_survey(store.resolve(), thorough=thorough).damage())


@contextmanager
def naming_damage(store: Path) -> Iterator[None]:
    """Turn a failed read into an error that names the damaged file, if there is one.

    A quick check misses damage inside a large file, and polars' own error names no file.
    """
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        refuse_damage(store, thorough=True)
        raise
