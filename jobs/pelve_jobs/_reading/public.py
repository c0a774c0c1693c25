"""The reader as a notebook calls it."""

import logging
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import polars as pl

from pelve_jobs._reading import folders
from pelve_jobs._reading.options import DateOrder, DecimalMark, Kind, ReadOptions

_log = logging.getLogger(__name__)


def read_series(
    path: str | PathLike[str],
    *,
    kind: Kind | None = None,
    columns: str | Sequence[str] = (),
    date_column: str | None = None,
    ticker_column: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    table_number: int | None = None,
) -> pl.DataFrame:
    """Read prices, returns or losses from a CSV, Excel or Parquet file, a folder or an archive.

    The options are the command's flags of the same names, and are needed only where the file is
    ambiguous. A `JobError` then names the one to set. How the file was read is logged at INFO,
    and a choice that needs checking, such as the first of several tables, as a warning.

    Returns
    -------
    DataFrame
        `date` (if the file has dates), `ticker`, and one of `price`, `return` and `loss`, by ticker
        and date. Percentages become fractions, and profit and loss becomes `loss`. Returns stay
        log or simple, as in the file. Prices are not screened.
    """
    headers = (columns,) if isinstance(columns, str) else tuple(columns)
    layout = date_column, ticker_column, headers, date_order, decimal, separator, encoding, sheet
    options = ReadOptions(kind, *layout, table_number, spell="`{}`".format)
    file = folders.read_series(Path(path), options)
    file.account.log(_log)
    name = {"prices": "price", "losses": "loss"}.get(file.kind, "return")
    rows = file.frame.with_columns(pl.col("ticker").cast(pl.String)).rename({"value": name})
    return rows.sort("ticker", *["date"] * file.dated, maintain_order=True).collect()
