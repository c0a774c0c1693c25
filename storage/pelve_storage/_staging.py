"""The changes that a run makes to one table, unseen by readers until the run commits."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date, timedelta

import polars as pl

from pelve_storage._delta import DataFile, DeltaFiles
from pelve_storage._errors import refuse

# Rows are filed by age in days, so that reading or restating recent days leaves old files alone.
_AGES = (16, 128, 1024, 8192)
_ROWS_PER_FILE = 1_500_000
_SMALL_FILE = 8_000_000
_MOST_SMALL_FILES = 24


def date_of_ticker(dates: Mapping[str, date], default: date = date.max) -> pl.Expr:
    """Each row's date in `dates`, by its ticker."""
    if not dates:
        return pl.lit(default)
    return pl.col("ticker").replace_strict(dates, default=default, return_dtype=pl.Date)


class StagedTable:
    def __init__(self, delta: DeltaFiles, files: list[DataFile], run: int) -> None:
        self._delta = delta
        self._run = run
        self._kept = files
        self._added: list[DataFile] = []
        self._waiting: dict[int, list[pl.DataFrame]] = {}
        self._newest = max((file.last_date or date.min for file in files), default=date.min)

    def files(self) -> list[DataFile]:
        for age in list(self._waiting):
            self._flush(age)
        return self._kept + self._added

    def scan(self, since: date = date.min) -> pl.LazyFrame:
        """The table with this run's changes, from a date on."""
        return self._scan(self.files(), since)

    def scan_earlier(self, since: date = date.min) -> pl.LazyFrame:
        """The rows that earlier runs wrote and this one has not deleted."""
        return self._scan(self._kept, since)

    def batches(self, since: date) -> Iterator[pl.DataFrame]:
        """What `scan` gives, a file at a time."""
        for file in self.files():
            if file.reaches(since):
                yield self._scan([file], since).collect()

    def _scan(self, files: list[DataFile], since: date = date.min) -> pl.LazyFrame:
        files = [file for file in files if file.reaches(since)]
        # Verify first, or a corrupt value could reach results or be rewritten with a new checksum.
        refuse(self._delta.damage([f for f in files if f not in self._added], thorough=True))
        rows = self._delta.scan(files)
        return rows if since == date.min else rows.filter(pl.col("date") >= since)

    def _conformed(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.select(pl.col(name).cast(dtype) for name, dtype in self._delta.schema.items())

    def append(self, rows: pl.DataFrame) -> None:
        if rows.is_empty():
            return
        rows, parts = self._conformed(rows), {}
        if "date" in rows:
            self._newest = max(self._newest, rows.select(pl.max("date")).item() or date.min)
            days_old = pl.lit(self._newest).to_physical() - pl.col("date").to_physical()
            age = pl.sum_horizontal(days_old >= days for days in _AGES).alias("age")
            parts = rows.with_columns(age).partition_by("age", as_dict=True, include_key=False)
        for (key,), part in (parts or {(0,): rows}).items():
            waiting = self._waiting.setdefault(key, [])
            waiting.append(part)
            if sum(frame.height for frame in waiting) >= _ROWS_PER_FILE:
                self._flush(key)

    def _flush(self, age: int) -> None:
        self._added.append(self._delta.write(pl.concat(self._waiting.pop(age)), self._run))

    def settle(self) -> None:
        """From now on, treat what has been staged as rows of earlier runs."""
        self._kept, self._added = self.files(), []

    def clear(self) -> None:
        """Delete all rows of earlier runs."""
        self._kept = []

    def drop(self, files: Collection[DataFile]) -> list[DataFile]:
        """Delete the rows of these files; return those of them that the table held."""
        held = [file for file in self._kept if file in files]
        self._kept = [file for file in self._kept if file not in files]
        return held

    def delete_from(self, since: date | Mapping[str, date]) -> None:
        """Delete the rows of earlier runs from a date on, or from each named ticker's date on."""
        if isinstance(since, date):
            earliest, doomed = since, pl.col("date") >= since
        else:
            earliest = min(since.values(), default=date.max)
            doomed = pl.col("date") >= date_of_ticker(since)
        for file in [file for file in self._kept if file.reaches(earliest)]:
            rows = self._scan([file])
            count = rows.select(doomed.sum()).collect().item()
            if count:
                self._kept.remove(file)
            if 0 < count < file.rows:
                self.append(rows.filter(~doomed).collect())

    def replace(self, rows: pl.DataFrame, since: date = date.min) -> None:
        """Make these the table's rows from a date on, rewriting no more than has changed."""
        rows, stored = self._conformed(rows), self.scan_earlier(since).collect()
        changes = pl.concat(
            a.join(b, on=rows.columns, how="anti", nulls_equal=True)
            for a, b in ((rows, stored), (stored, rows))
        )
        if changes.is_empty():
            return
        if "date" in rows:
            since = changes.select(pl.min("date")).item()
            self.delete_from(since)
            rows = rows.filter(pl.col("date") >= since)
        else:
            self.clear()
        self.append(rows)

    def compact(self) -> None:
        """Merge small files once there are many, sparing the recent days that may be restated."""
        dated = "date" in self._delta.schema and self._newest > date.min
        recent = self._newest - timedelta(_AGES[0]) if dated else None
        small = [
            file
            for file in self._kept
            if file.size < _SMALL_FILE
            and file.rows < _ROWS_PER_FILE // 2
            and not (recent and (file.first_date or recent) > recent)
        ]
        merged = small if len(small) > _MOST_SMALL_FILES else []
        # Files of earlier formats are written again too, to gain a checksum and a digest.
        for file in [file for file in self._kept if file in merged or file.digest is None]:
            self.append(self._scan([file]).collect())
            self._kept.remove(file)
