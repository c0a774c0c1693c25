"""Carry a book's records over to its new name. A book is known by where its holdings come from."""

import hashlib
import json
from collections.abc import Mapping
from copy import deepcopy
from datetime import date
from typing import Any

import polars as pl

from pelve_jobs._config.model import Config
from pelve_storage.engine import RunWriter, copy_holdings

_BOOK = pl.col("portfolio")
_RECORDS = ("holdings", "exchange_rates", "received_holdings")
_RATE_KEY = ["date", "portfolio", "base", "currency"]


def origin_of(config: Config, book: Mapping[str, Any]) -> str:
    """A digest of the keys of a `[[portfolio]]` that say which holdings it reads."""
    path = book.get("positions") and config.shortest(book["positions"])
    query = (book.get("positions_query") or "").split()
    keys = path, query, *map(book.get, ("url_variable", "sheet", "table_number"))
    return hashlib.sha256(json.dumps(keys).encode()).hexdigest()[:16]


def _inherit(writer: RunWriter, olds: Mapping[str, str], vacated: list[str]) -> None:
    """Give each name the records of its old one, which keeps a copy unless it is `vacated`."""
    for table in _RECORDS:
        rows = writer[table].scan().collect()
        copies = pl.concat(
            rows.filter(portfolio=old).with_columns(portfolio=pl.lit(new))
            for new, old in olds.items()
        )
        kept = rows.filter(~_BOOK.is_in(vacated))
        if table == "exchange_rates":
            kept = kept.join(copies, on=_RATE_KEY, how="anti")
        elif table == "received_holdings":  # these move, behind those that the name has
            kept = kept.filter(~_BOOK.is_in(list(olds.values())))
            copies = copies.with_columns(pl.col("delivery") + max(kept["delivery"], default=0))
        elif copies.height:
            firsts = dict(copies.group_by("portfolio").agg(pl.min("date")).rows())
            first = _BOOK.replace_strict(firsts, default=date.max, return_dtype=pl.Date)
            kept = kept.filter(pl.col("date") < first)
            copy_holdings(writer.path, writer.run, copies)
        writer[table].replace(pl.concat([kept, copies]))
        writer[table].settle()


class Origins:
    """Which name has the records of which file or query.

    `clashes` has each book with records of its own that now reads another's holdings, and that
    other's name. Such a book is not read, since one of the two histories would be lost.
    """

    def __init__(self, config: Config, writer: RunWriter, state: dict[str, Any]) -> None:
        self._writer, self._state = writer, state
        # Each name's origin, and a number that is higher for names that read theirs later.
        self._stored: dict[str, list[Any]] = state.setdefault("book_origins", {})
        self._now = {book.name: origin_of(config, book.model_dump()) for book in config.books}
        self._turn = 1 + max((seen for _, seen in self._stored.values()), default=0)
        self.clashes: dict[str, str] = {}

    def record(self, name: str) -> None:
        """Note that the book's records are now those of the file or query in the config."""
        self._stored[name] = [self._now[name], self._turn]

    def _owner(self, name: str, *, reading: bool) -> str | None:
        """The other name that last read this book's origin, of those still `reading` it or not."""
        origin, (own, own_turn) = self._now[name], self._stored.get(name, (None, -1))
        others = [
            (turn, other)
            for other, (its, turn) in self._stored.items()
            if its == origin
            and (self._now.get(other) == origin) == reading
            and (own != origin or (turn > own_turn and not reading))
        ]
        return max(others)[1] if others else None

    def follow(self) -> list[str]:
        """Stage the records of each book that last ran under another name. Returns notes."""
        state, scans = self._state, (self._writer[table].scan() for table in _RECORDS)
        names = set(pl.concat(scan.select(_BOOK.unique()) for scan in scans).collect()["portfolio"])
        stayed = {n for n, (origin, _) in self._stored.items() if self._now.get(n) == origin}
        moved = [name for name in self._now if name in names - stayed]
        olds = {name: old for name in self._now if (old := self._owner(name, reading=False))}
        for name in moved:
            if other := self._owner(name, reading=True):
                self.clashes[name] = other
                olds.pop(name, None)
        # A name can take other records only if its own go on under another.
        while stuck := [name for name in moved if name in olds and name not in olds.values()]:
            self.clashes |= {name: olds.pop(name) for name in stuck}
        if olds:
            _inherit(self._writer, olds, [name for name in moved if name in olds])
        for key, prefix in (("book_doubts", ""), ("book_arrivals", ""), ("watches", "book ")):
            before = deepcopy(state.get(key, {})) if olds else {}
            for name, old in olds.items():
                if prefix + old in before:
                    state[key][prefix + name] = before[prefix + old]
        for name in olds:
            state.get("books", {}).get(name, {}).clear()
        for name in (*olds, *stayed):
            self.record(name)
        left = (state.get("books", {}).keys() & self._stored.keys()) - {*self._now, *olds.values()}
        return [
            *(f"book {n!r} goes on from the stored holdings of {old!r}" for n, old in olds.items()),
            *(
                f"book {name!r} has left the config; its holdings and rates stay stored, for that "
                "name or for another that reads the same file or query"
                for name in sorted(left)
            ),
        ]
