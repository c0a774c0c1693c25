"""Take damaged data files out of a run's tables, keeping every row that can still be read."""

from dataclasses import dataclass
from datetime import date
from itertools import chain

import polars as pl

from pelve_storage._delta import UNKNOWN, DataFile
from pelve_storage._ledger import table_at
from pelve_storage._mending import ORIGINALS
from pelve_storage._set_aside import holdings_copies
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


def _refill(writer: RunWriter, name: str, lost: list[DataFile], spans: pl.LazyFrame) -> Hole:
    """Restore lost rows from earlier runs' files, the newest first; return the damaged span."""
    table, data = writer[name], table_at(writer.path, name)[0]
    first = min(file.first_date or date.min for file in lost)
    last = max(file.last_date or date.max for file in lost)
    left = table.scan(first).select((last >= _DATE).sum()).collect().item()
    hole = Hole(first, last, None if UNKNOWN in lost else left + sum(file.rows for file in lost))
    held = {file.name for file in table.files()}
    older = (data.readable(file) for _, file in reversed(data.written()) if file not in held)
    for rows in chain(holdings_copies(writer.path) if name == "holdings" else [], older):
        if rows is None:
            continue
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
            elif (lacking := hole.rows - rows.select(pl.len()).collect().item()) > 0:
                found[name] = f"{lacking:,} rows of {name} from {hole.first} to {hole.last}"
        return found
