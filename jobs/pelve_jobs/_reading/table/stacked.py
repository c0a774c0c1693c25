"""Tell apart tables that stand one under another, as in the French data library."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import Account, listed, quoted
from pelve_jobs._reading.options import ReadOptions
from pelve_jobs._reading.table import cells
from pelve_jobs._reading.table.header import Header, Row
from pelve_jobs._support.errors import UsageError

_PROBED_COLUMNS = 12
_PLAIN_VALUE = r"^[-+($]*[0-9][-+0-9.,/: %)e]*$"


@dataclass(frozen=True)
class TableStart:
    """The row of the grid at which a table or its title begins."""

    row: int
    title: str


def text_of(row: Row) -> str:
    return ", ".join(filter(None, row))


def table_starts(grid: pl.DataFrame, top: Sequence[Row], header: Header) -> list[TableStart]:
    """Find each table. `top` has the grid's first rows, and `header` is that of the first table."""
    above = [tuple(row[:_PROBED_COLUMNS]) for row in top[: header.stop]]
    title = text_of(top[header.start - 1]) if header.start else ""
    starts = [TableStart(0, "" if title.endswith(".") else title)]
    for first, run in _runs_of_words(grid, header.stop):
        # The first rows of words continue the header, and the last are a footer.
        after = first + len(run)
        if first == header.stop or after == grid.height:
            continue
        heads = [i for i, row in enumerate(run) if _is_header(row, above[header.start :], i > 0)]
        words = [text_of(row) for row in run[: heads[-1] if heads else None] if row not in above]
        is_apart = grid["line"][first] > grid["line"][first - 1] + 1
        titles = [text for text in words if not text.startswith("#")]
        if not heads:
            # Under the title, the header is left out or has numbers for its names.
            is_new = (
                bool(titles)
                and is_apart
                and (
                    (grid["c0"][after] is None and header.names[0] is None)
                    or _starts_again(grid["c0"], after, header)
                )
            )
        elif run[heads[-1]] in above:
            is_new = bool(titles) or _starts_again(grid["c0"], after, header)
        else:
            is_new = bool(titles) or is_apart
        if is_new:
            starts.append(TableStart(first, titles[-1] if titles else ""))
    return starts


def one_table(
    grid: pl.DataFrame, starts: list[TableStart], account: Account, options: ReadOptions
) -> tuple[pl.DataFrame, Account]:
    """Keep the table that the user chose, or else the first, and say so."""
    number, option = options.table_number or 1, options.spell("table_number")
    tables = [
        f"{index} {quoted(start.title)}" if start.title else str(index)
        for index, start in enumerate(starts, start=1)
    ]
    if number > len(starts):
        raise UsageError(
            f"{account.source} has no table {number}; set {option} to one of {listed(tables, 20)}"
        )
    note = f"of {len(starts)} tables in the file, this is table {tables.pop(number - 1)}"
    if options.table_number is None:
        note += f"; {option} chooses another: {listed(tables, 20)}"
    rows = [*(start.row for start in starts), grid.height]
    return grid[rows[number - 1] : rows[number]], replace(account, notes=(note,))


def _runs_of_words(grid: pl.DataFrame, start: int) -> list[tuple[int, list[Row]]]:
    """Give each run of rows without a number or a date, and the row at which it begins."""
    rows = grid[:, 1 : _PROBED_COLUMNS + 1].with_row_index("row").slice(start)
    for column in rows.columns[1:]:
        rows = rows.filter(~rows[column].str.contains(_PLAIN_VALUE).fill_null(value=False))
    runs: list[tuple[int, list[Row]]] = []
    for row in rows.iter_rows():
        if any(map(cells.looks_like_value, row[1:])):
            continue
        if not runs or runs[-1][0] + len(runs[-1][1]) < row[0]:
            runs.append((row[0], []))
        runs[-1][1].append(row[1:])
    return runs


def _is_header(row: Row, first_header: Sequence[Row], follows_words: bool) -> bool:
    """Tell a header from a title, and from a row of data that has words for its values."""
    words = [cell for cell in row if cell and not cells.is_missing(cell)]
    if row in first_header or any(names.key(word) in names.FIELDS | names.DATE for word in words):
        return True
    if row[0] is None:
        return bool(words) and (follows_words or any(head[0] is None for head in first_header))
    return len(words) > 1 and (follows_words or any(head[0] == row[0] for head in first_header))


def _starts_again(labels: pl.Series, row: int, header: Header) -> bool:
    """Tell a new table under the same header from a next page, whose dates carry on."""
    label, last = labels[row], labels[header.stop]
    keys = {names.key(name) for name in header.names if name}
    if not all(map(cells.looks_like_value, (label, last))) or names.NAMES_SERIES & keys:
        return False
    if label.isdigit() and last.isdigit() and {len(label), len(last)} in ({4, 6}, {6, 8}, {4, 8}):
        return names.key(header.names[0] or "") not in names.FIELDS | names.COUNTER
    # A repeated date among claims is normal. Any other repeated key starts a new table.
    is_claim = cells.looks_like_date(label) and not names.LOSS.isdisjoint(keys)
    is_key = any(header.names[1:]) and names.key(header.names[0] or "") not in names.FIELDS
    return is_key and not is_claim and label in labels[:row]
