"""Carry a book's records over to its new name. A book is known by where its holdings come from."""

import hashlib
import json
from collections.abc import Mapping
from datetime import date
from typing import Any

import polars as pl

from pelve_jobs._config.model import Config
from pelve_storage.engine import RunWriter, copy_holdings

_BOOK = pl.col("portfolio")


def origin_of(config: Config, book: Mapping[str, Any]) -> str:
    """A digest of the keys of a `[[portfolio]]` that say which holdings it reads."""
    path = book.get("positions") and config.shortest(book["positions"])
    query = (book.get("positions_query") or "").split()
    keys = path, query, *map(book.get, ("url_variable", "sheet", "table_number"))
    return hashlib.sha256(json.dumps(keys).encode()).hexdigest()[:16]


def _inherit(writer: RunWriter, old: str, new: str) -> None:
    """Copy the records, so that the old name keeps its own. Waiting deliveries move."""
    for name in ("holdings", "exchange_rates"):
        rows = writer[name].scan().collect()
        copies = rows.filter(portfolio=old).with_columns(portfolio=pl.lit(new))
        superseded = (new == _BOOK) & (pl.col("date") >= min(copies["date"], default=date.max))
        writer[name].replace(pl.concat([rows.filter(~superseded), copies]))
        if name == "holdings" and copies.height:
            copy_holdings(writer.path, writer.run, copies)
        writer[name].settle()
    received = writer["received_holdings"]
    received.replace(received.scan().with_columns(_BOOK.replace(old, new)).collect())
    received.settle()


def follow_renames(config: Config, writer: RunWriter, state: dict[str, Any]) -> list[str]:
    """Stage the records of each book that last ran under another name. Returns notes."""
    # Each name's origin, and a number that is higher for names that were in the config later.
    origins: dict[str, list[Any]] = state.setdefault("book_origins", {})
    now = {book.name: origin_of(config, book.model_dump()) for book in config.books}
    latest = max((seen for _, seen in origins.values()), default=0)
    absent = {name: facts for name, facts in origins.items() if name not in now}
    notes, renamed = [], set()
    for name, origin in now.items():
        own = origins[name][1] if name in origins else -1
        later = [(seen, old) for old, (its, seen) in absent.items() if its == origin and seen > own]
        if later:
            old = max(later)[1]
            _inherit(writer, old, name)
            state.get("books", {}).get(name, {}).clear()
            for key, prefix in (("book_doubts", ""), ("watches", "book ")):
                if prefix + old in state.get(key, {}):
                    state[key][prefix + name] = state[key][prefix + old]
            renamed.add(old)
            notes.append(f"book {name!r} goes on from the stored holdings of {old!r}")
    notes += [
        f"book {name!r} has left the config; its holdings and rates stay stored, for that name or "
        "for another that reads the same file or query"
        for name in absent
        if name in state.get("books", {}) and name not in renamed
    ]
    origins |= {name: [origin, latest + 1] for name, origin in now.items()}
    return notes
