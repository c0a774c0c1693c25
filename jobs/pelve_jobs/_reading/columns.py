"""Read a dated table of several named columns of numbers, such as a file of forecasts."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pelve_jobs._reading import layout, names
from pelve_jobs._reading.account import Account, quoted_list
from pelve_jobs._reading.errors import reporting_damage
from pelve_jobs._reading.loading import load_table
from pelve_jobs._reading.notes import without_notes
from pelve_jobs._reading.options import DEFAULTS, ReadOptions
from pelve_jobs._reading.rows import read_rows, require_distinct_dates
from pelve_jobs._reading.table import Column, Table, column_names


@dataclass(frozen=True)
class ColumnsFile:
    """`frame` has `date`, `ticker` if the file does, and the columns found, sorted by those keys.

    `headers` gives the file's header for each column found.
    """

    frame: pl.DataFrame
    headers: dict[str, str]
    account: Account


def read_columns(
    path: Path,
    wanted: Mapping[str, Sequence[str]],
    optional: Collection[str] = (),
    options: ReadOptions = DEFAULTS,
    *,
    require_dates: bool = True,
) -> ColumnsFile:
    """Read each column in `wanted`, headed by its name or by one of the other names given for it.

    Those in `optional` may be absent. Values are Float64, null where missing; cells with a percent
    sign are divided by 100. A date may occur once for each ticker. Without `require_dates`, a file
    may have none, and then keeps its order.
    """
    spellings = {name: [name, *others] for name, others in wanted.items()}
    with reporting_damage(path):
        table = load_table(
            Path(path), options, known=[word for words in spellings.values() for word in words]
        )
        date = layout.find_date_column(table)
        if date is None and require_dates:
            raise table.error(
                f"none of the columns {column_names(table.columns)} holds dates; add one, or name "
                f"it with {options.spell('date_column')}"
            )
        ticker = layout.find_ticker_column(table)
        found = _find_columns(table, spellings, optional)
        values = list(dict.fromkeys(found.values()))
        table = without_notes(table, date, values)
        rows = read_rows(table, date, ticker, values)
        ids = [column.id for column in values]
        if date:
            require_distinct_dates(table, rows, ids)
        frame = rows.frame
        if not options.keep_missing:
            frame = frame.filter(pl.any_horizontal(pl.col(ids).is_not_null()))
        keys = [key for key, column in (("date", date), ("ticker", ticker)) if column]
        frame = frame.sort(keys[::-1] if date else "line")
        result = frame.select(
            *keys, **{name: column.cell for name, column in found.items()}
        ).collect()
    if not rows.account.values_used:
        raise table.error(f"every value in {column_names(values)} is missing")
    headers = {name: column.name for name, column in found.items()}
    return ColumnsFile(result, headers, rows.account)


def _find_columns(
    table: Table, spellings: Mapping[str, list[str]], optional: Collection[str]
) -> dict[str, Column]:
    found = {}
    for name, words in spellings.items():
        if matches := table.headed(set(map(names.key, words))):
            found[name] = table.only(matches, name, None)
    absent = [name for name in spellings if name not in found]
    required = [name for name in absent if name not in optional]
    if required or not found:
        name = (required or absent)[0]
        raise table.error(
            f"there is no column for {name} among {column_names(table.columns)}; head it with one "
            f"of {quoted_list(list(dict.fromkeys(spellings[name])))}"
        )
    return found
