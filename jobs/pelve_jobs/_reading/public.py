"""The reader as a notebook calls it."""

import logging
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import polars as pl

from pelve_jobs._reading.options import DateOrder, DecimalMark, Kind, ReadOptions
from pelve_jobs._reading.series import folders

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
    r"""Read prices, returns or losses from a CSV, Excel or Parquet file, a folder or an archive.

    The layout is detected, so the options are needed only where the file is ambiguous. How it was
    read is logged at INFO, and a choice that needs checking, such as the first of several tables,
    as a warning.

    Parameters
    ----------
    path
        The file, folder or archive.
    kind
        What the values are: "prices", "returns" (0.01 is 1%), "percent" (1 is 1%), "log-returns",
        "losses" or "pnl" (money; a gain is positive).
    columns
        The header of the column of values, or of several.
    date_column
        The header of the dates, or "none" to keep the rows' order.
    ticker_column
        The header of the tickers.
    date_order
        "dmy", "mdy" or "ymd", for dates such as 01/02/03.
    decimal
        The decimal mark: "." or ",".
    separator
        What divides a text file's fields: one character, "tab" or "space".
    encoding
        A text file's encoding, such as "cp1251".
    sheet
        The name of a workbook's sheet.
    table_number
        Which of several tables in one file to read, counted from 1.

    Returns
    -------
    polars.DataFrame
        `date` (if the file has dates), `ticker`, and one of `price`, `return` and `loss`, by ticker
        and date. Percentages become fractions, and profit and loss becomes `loss`. Returns stay
        log or simple, as in the file. Prices are not screened.

    Raises
    ------
    JobError
        If the file cannot be read, or is ambiguous. The message then names the option to set.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pelve_jobs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "ACME.csv")
    ...     _ = path.write_text("Date;Close\n30.01.2024;101,5\n31.01.2024;99,25\n")
    ...     print(pelve_jobs.read_series(path))
    shape: (2, 3)
    ┌────────────┬────────┬───────┐
    │ date       ┆ ticker ┆ price │
    │ ---        ┆ ---    ┆ ---   │
    │ date       ┆ str    ┆ f64   │
    ╞════════════╪════════╪═══════╡
    │ 2024-01-30 ┆ ACME   ┆ 101.5 │
    │ 2024-01-31 ┆ ACME   ┆ 99.25 │
    └────────────┴────────┴───────┘
    """
    headers = (columns,) if isinstance(columns, str) else tuple(columns)
    layout = date_column, ticker_column, headers, date_order, decimal, separator, encoding, sheet
    options = ReadOptions(kind, *layout, table_number, spell="`{}`".format)
    file = folders.read_series(Path(path), options)
    file.account.log(_log)
    name = {"prices": "price", "losses": "loss"}.get(file.kind, "return")
    rows = file.frame.with_columns(pl.col("ticker").cast(pl.String)).rename({"value": name})
    return rows.sort("ticker", *["date"] * file.dated, maintain_order=True).collect()
