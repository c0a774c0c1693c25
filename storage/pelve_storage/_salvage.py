"""Take damaged data files out of a run's tables, keeping every row that can still be read."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from pelve_storage._corrections import corrections_since, uncorrected
from pelve_storage._delta import UNKNOWN, DataFile
from pelve_storage._disk import DAMAGED, names_in
from pelve_storage._ledger import table_at
from pelve_storage._manifest import read_manifest
from pelve_storage._mending import ORIGINALS
from pelve_storage._set_aside import holdings_copies
from pelve_storage._tables import JOURNALS
from pelve_storage._writer import RunWriter

_DATE = pl.col("date")


@dataclass(frozen=True)
class Hole:
    """The span of dates in a table's damaged files, and the table's rows in it (None: unknown)."""

    first: date
    last: date
    rows: int | None

    def within(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        return rows.filter(_DATE.is_between(self.first, self.last))


def _spare_rows(store: Path, name: str, held: set[str], *, listed: bool) -> Iterator[pl.LazyFrame]:
    """The rows of copies and of replaced files, the newest first, less those corrected since.

    If the table's files are not `listed` any more, its corrections are unknown too.
    """
    data, keys, history = table_at(store, name)[0], ORIGINALS[name], read_manifest(store)[0][name]
    noted = [each for found in history.corrections.values() for each in found]
    for run, rows in holdings_copies(store) if name == "holdings" else []:
        yield uncorrected(rows, keys, (each for each in noted if each.run > run))
    removed_in = {each.file.name: each.removed for each in history.lifetimes if each.removed}
    for _, file in reversed(data.written()):
        if file in held or (older := data.readable(file)) is None:
            continue
        if name in JOURNALS or not listed:
            yield older
        elif file in removed_in:
            corrections = corrections_since(history, removed_in[file])
            if corrections is not None:
                yield uncorrected(older, keys, corrections)


def _keep_foreign_files(store: Path, name: str) -> None:
    """Copy another tool's files to `damaged/`. They are not trusted, but may hold lost rows."""
    own = {file for _, file in table_at(store, name)[0].written()}
    for file in set(names_in(store / name)) - own:
        if file.endswith(".parquet"):
            (store / DAMAGED / name).mkdir(parents=True, exist_ok=True)
            shutil.copy2(store / name / file, store / DAMAGED / name)


def _refill(writer: RunWriter, name: str, lost: list[DataFile], spans: pl.LazyFrame) -> Hole:
    """Restore lost rows from earlier runs' files, the newest first; return the damaged span."""
    table = writer[name]
    _keep_foreign_files(writer.path, name)
    first = min(file.first_date or date.min for file in lost)
    last = max(file.last_date or date.max for file in lost)
    left = table.scan(first).select((last >= _DATE).sum()).collect().item()
    hole = Hole(first, last, None if UNKNOWN in lost else left + sum(file.rows for file in lost))
    held = {file.name for file in table.files()}
    for rows in _spare_rows(writer.path, name, held, listed=UNKNOWN not in lost):
        rows = hole.within(rows)
        if name == "prices":  # prices outside a ticker's span were dropped on purpose
            rows = rows.join(spans, on="ticker").filter(_DATE.is_between("first_date", "last_date"))
        if (spare := rows.collect()).height:
            present = hole.within(table.scan(spare.select(_DATE.min()).item()))
            table.append(spare.lazy().join(present, on=ORIGINALS[name], how="anti").collect())
    table.settle()
    return hole


def _spans(prices: pl.LazyFrame) -> pl.LazyFrame:
    return prices.group_by("ticker").agg(first_date=_DATE.min(), last_date=_DATE.max())


class Salvage:
    """Stages the removal of damaged files, and restores what rows it can.

    `tables` names the tables that lost a file of the last run.
    """

    def __init__(self, writer: RunWriter) -> None:
        self._writer = writer
        lost = {name: writer[name].drop(files) for name, files in writer.damaged.items()}
        self.tables = {name for name, files in lost.items() if files}
        self._known = writer["tickers"].scan().collect()
        spans = self._known.lazy().select("ticker", "first_date", "last_date")
        if {"prices", "tickers"} <= self.tables:
            data = table_at(writer.path, "prices")[0]
            parts = (data.readable(file) for _, file in data.written())
            spans = _spans(pl.concat([data.scan([]), *(p for p in parts if p is not None)]))
        self._before = spans.drop_nulls().collect()
        self._holes = {
            name: _refill(writer, name, lost[name], self._before.lazy())
            for name in sorted(self.tables & ORIGINALS.keys())
        }

    def forget_source(self) -> None:
        """Reset `tickers` to the prices left, with no checksums, so the source is read in full."""
        spans = _spans(self._writer["prices"].scan()).collect()
        rows = self._known.drop("first_date", "last_date").with_columns(checksum=None)
        self._writer["tickers"].replace(rows.join(spans, on="ticker", how="full", coalesce=True))
        self._writer["tickers"].settle()

    def _short_tickers(self) -> list[str]:
        now = _spans(self._writer["prices"].scan()).collect()
        whole = self._before.join(now, on="ticker").filter(
            pl.col("first_date_right") <= pl.col("first_date"),
            pl.col("last_date_right") >= pl.col("last_date"),
        )
        return sorted(set(self._before["ticker"]) - set(whole["ticker"]))

    def losses(self) -> dict[str, str]:
        """What each table still lacks, in words. Call it once the run has staged its prices."""
        found = {}
        for name, hole in self._holes.items():
            rows = hole.within(self._writer[name].scan(hole.first))
            if name == "prices":  # do not count new tickers and new days as recovered rows
                rows = rows.join(self._before.lazy(), on="ticker")
                rows = rows.filter(_DATE.is_between("first_date", "last_date"))
            if hole.rows is None:
                if name == "prices" and (short := self._short_tickers()):
                    found[name] = f"prices of {len(short):,} tickers, such as {short[0]},"
                elif name not in JOURNALS:
                    found[name] = f"the list of corrected or withdrawn rows of {name}"
            elif (lacking := hole.rows - rows.select(pl.len()).collect().item()) > 0:
                found[name] = f"{lacking:,} rows of {name} from {hole.first} to {hole.last}"
        return found
