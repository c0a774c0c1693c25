"""Find the header among the first rows of a grid."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from pelve_jobs._reading import names
from pelve_jobs._reading.table import cells

Row = Sequence[str | None]

# Only this many columns are looked at to find the header.
_PROBED_COLUMNS = 60
_VENDOR_TICKER = (
    r".+(?<!Return)(?<!Price) (Equity|Index|Curncy|Comdty|Govt|Corp)|[A-Z0-9]*[.=][A-Z]{1,4}"
)


@dataclass(frozen=True)
class Header:
    """The header fills the rows from `start` up to `stop`, which are equal if there is none.

    `tickers` is a second level of names, over or under fields such as Close.
    """

    start: int
    stop: int
    names: Row
    tickers: Row | None = None


def find_data_header(rows: Sequence[Row], known: frozenset[str]) -> Header | None:
    """Find the header above the first row of dates or numbers, or None without such a row."""
    probed = [row[:_PROBED_COLUMNS] for row in rows]
    first = _first_data_row(probed)
    if first is None:
        return None
    if stacked := _stacked_header(rows, first):
        return stacked
    data_width = max(_filled(row) for row in probed[first : first + 20])
    candidates = [
        index
        for index, row in enumerate(probed[:first])
        if not any(map(cells.looks_like_date, row))
        and _spans_the_data(row, probed[first], data_width)
    ]
    # A single word such as Returns is a title if a row of names follows it.
    if (
        candidates
        and _filled(last := probed[candidates[-1]]) > 1
        and (last[0] is None or not any(map(cells.looks_like_value, last)))
    ):
        candidates = [index for index in candidates if _filled(probed[index]) > 1]
    if not candidates:
        return Header(first, first, [None] * len(rows[first]))
    # Prefer the row with most known names to the nearest, which may be a faulty row of data.
    best = max(candidates, key=lambda index: (_count_known(probed[index], known), index))
    if upper := _tickers_beside(rows, best, first):
        return upper
    # pandas prints the name of the index on a line of its own.
    if rows[best][0] is None and best + 2 == first and _filled(rows[best + 1]) == 1:
        index_name = rows[best + 1][0]
        if index_name and names.is_date_word(index_name):
            return Header(best, first, [index_name, *rows[best][1:]])
    return Header(best, best + 1, rows[best])


def find_list_header(rows: Sequence[Row], known: frozenset[str]) -> Header:
    """Find the header of a table of text: the row with most `known` words."""
    counts = [_count_known(row, known) for row in rows[:30]]
    # In a bare list, RIC below the first line is a ticker and not a header.
    is_bare = all(_filled(row) == 1 and "".join(filter(None, row)).isupper() for row in rows[:30])
    if not any(counts) or (is_bare and not counts[0]):
        return Header(0, 0, [None] * len(rows[0]))
    best = counts.index(max(counts))
    return Header(best, best + 1, rows[best])


def split_joined_names(header: Row) -> tuple[Row, Row]:
    """Split names like `AAPL.Close`, `Close_AAPL` and `('Close', 'AAPL')` into field and ticker."""
    pairs = [_field_and_ticker(name or "") for name in header]
    found = [pair for pair in pairs if pair]
    has_price = any(names.key(field) in names.PRICES for field, _ in found)
    has_plain_price = any(name and names.key(name) in names.PRICES for name in header)
    if len(found) < 2 or not has_price or has_plain_price:
        return header, [None] * len(header)
    return (
        [pair[0] if pair else name for name, pair in zip(header, pairs, strict=True)],
        [pair[1] if pair else None for pair in pairs],
    )


def _field_and_ticker(name: str) -> tuple[str, str] | None:
    if len(name) > 100 or names.key(name) in names.KNOWN:
        return None
    if pair := re.fullmatch(r"\('(.+)', '(.+)'\)", name):
        splits = [(pair[1], pair[2])]
    else:
        splits = [
            (name[: mark.start()], name[mark.end() :]) for mark in re.finditer(r"[._ :]+", name)
        ]
    options = [
        (field, ticker)
        for left, right in splits
        for field, ticker in ((left, right), (right, left))
        if names.fold(field) in names.PRICES | names.QUOTE and ticker
    ]
    # The longest field keeps "Adj Close" whole; of ('LOW', 'Close'), LOW is the ticker.
    return max(
        options, key=lambda pair: (not names.could_be_ticker(pair[0]), len(pair[0])), default=None
    )


def _first_data_row(rows: Sequence[Row]) -> int | None:
    valued = [row for row in rows if any(map(cells.looks_like_value, row))]
    if not valued:
        return None
    date_columns, value_columns = [], []
    for index, column in enumerate(zip(*valued[len(valued) // 3 :], strict=True)):
        present = [cell for cell in column if not cells.is_missing(cell)]
        if 2 * sum(map(cells.looks_like_date, present)) >= len(column):
            date_columns.append(index)
        if present and 2 * sum(map(cells.looks_like_value, present)) >= len(present):
            value_columns.append(index)
    for index, row in enumerate(rows):
        if date_columns:
            is_data = cells.looks_like_date(row[date_columns[0]])
        else:
            present = [row[column] for column in value_columns if not cells.is_missing(row[column])]
            is_data = bool(present) and all(map(cells.looks_like_value, present))
            is_data = is_data and not _are_years(present)
        is_headed = any(_count_known(above, names.FIELDS) for above in rows[:index] if is_data)
        if is_data and not _is_in_title(row, rows[index + 1 : index + 9], is_headed=is_headed):
            return index
    return None


def _are_years(present: Row) -> bool:
    """Recognise a header such as `,2022,2023`."""
    years = [int(cell) for cell in present if cell and re.fullmatch(r"(19|20)\d\d", cell)]
    is_run = {later - earlier for earlier, later in pairwise(years)} in ({1}, {-1})
    return is_run and len(years) == len(present)


def _is_in_title(row: Row, following: Sequence[Row], *, is_headed: bool) -> bool:
    """Whether a row such as `Exported,2024-01-02` is part of the title: a header follows it."""
    if _filled(row) > 2 or sum(map(cells.looks_like_value, row)) > 1:
        return False
    is_names = following and not any(map(cells.looks_like_value, following[0]))
    if is_names and not is_headed and _filled(following[0]) > _filled(row):
        return True
    for later in following:
        values = sum(map(cells.looks_like_value, later))
        if values > 1:
            break
        if not values and _filled(later) > 1 and _count_known(later, names.KNOWN):
            return _filled(later) > _filled(row) or str(row[0]).endswith(":") or not is_headed
        if not (values or is_headed) and _count_known(later, names.FIELDS):
            return True
    return False


def _stacked_header(rows: Sequence[Row], first: int) -> Header | None:
    """Recognise the rows that yfinance writes: fields, tickers, and the name of the index."""
    index_row = next(
        (
            index
            for index in range(2, first)
            if _filled(rows[index]) == 1 and names.key(rows[index][0] or "") in names.DATE
        ),
        None,
    )
    start = (first if index_row is None else index_row) - 2
    if start < 0:
        return None
    upper, lower = rows[start], rows[start + 1]
    # Merged cells hold their text in the first cell only.
    spread = list(upper)
    for column in range(2, len(spread)):
        spread[column] = spread[column] or (spread[column - 1] if lower[column] else None)
    fields, tickers = sorted([spread, lower], key=lambda row: -_count_known(row[1:], names.PRICES))
    # Without a Date row below or a Ticker label, the second row may hold units.
    is_labelled = index_row is not None or names.key(tickers[0] or "") in names.TICKER
    is_paired = [*map(bool, fields[1:])] == [*map(bool, tickers[1:])]
    if not (is_labelled and is_paired and _count_known(fields[1:], names.PRICES)):
        return None
    stop = first if index_row is None else index_row + 1
    date = "Date" if index_row is None else rows[index_row][0]
    return Header(start, stop, [date, *fields[1:]], [None, *tickers[1:]])


def _tickers_beside(rows: Sequence[Row], at: int, first: int) -> Header | None:
    """Find the row that tells apart repeated fields, as in Bloomberg's and Refinitiv's exports."""
    fields = rows[at]
    columns = {index for index, name in enumerate(fields) if name and not names.is_date_word(name)}
    near = [*range(at - 1, max(at - 5, -1), -1), *range(at + 1, first)]
    if len({fields[index] for index in columns}) == len(columns):
        near = [index for index in near if len(_matching(rows[index], _VENDOR_TICKER)) > 1]
    for index in sorted(near, key=lambda index: bool(_matching(rows[index], cells.CURRENCY))):
        # A ticker stands over the first of its columns, which may be that of its dates.
        tickers: Row = list(accumulate(rows[index], lambda left, cell: cell or left))
        pairs = {(tickers[column], fields[column]) for column in columns if tickers[column]}
        if columns and len(pairs) == len(columns):
            named = [
                tickers[column] if column in columns else None for column in range(len(fields))
            ]
            return Header(min(at, index), max(at, index) + 1, fields, named)
    return None


def _matching(row: Row, pattern: str) -> set[str]:
    return {cell for cell in row if cell and re.fullmatch(pattern, cell)}


def _spans_the_data(row: Row, data: Row, data_width: int) -> bool:
    """Tell a header from a title, which fills only the first cell."""
    if _filled(row) > 1 or data_width == 1:
        return True
    first_cell = next(index for index, cell in enumerate(data) if cell)
    if row[first_cell] is None:
        return any(row[first_cell:])
    return names.key(row[first_cell] or "") in names.KNOWN - names.PRICES


def _filled(row: Row) -> int:
    return sum(cell is not None for cell in row)


def _count_known(row: Row, known: frozenset[str]) -> int:
    return sum(cell is not None and names.key(cell) in known for cell in row)
