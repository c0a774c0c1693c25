"""Read prices, returns or losses from a file, or from a folder with a file a ticker."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from pelve_jobs._reading import layout, limits, names
from pelve_jobs._reading.account import Account, Skipped, listed, quoted
from pelve_jobs._reading.errors import reporting_damage
from pelve_jobs._reading.kinds import decide_kind, kind_in_header
from pelve_jobs._reading.loading import load_table
from pelve_jobs._reading.notes import without_notes
from pelve_jobs._reading.options import DEFAULTS, Kind, ReadOptions
from pelve_jobs._reading.rows import Rows, read_rows, require_distinct_dates
from pelve_jobs._reading.table import Column, Table, column_names
from pelve_jobs._support.errors import UsageError

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq")


@dataclass(frozen=True)
class SeriesFile:
    """One or more series in long form.

    `frame` has `date` if `dated`, `ticker` and `value`. Undated rows keep the file's order.
    `kind` is never "percent": such values are divided by 100 and called returns. Nor is it
    "pnl": those are negated and called losses.
    """

    frame: pl.LazyFrame
    kind: Kind
    dated: bool
    tickers: list[str]
    account: Account


def read_series(path: Path, options: ReadOptions = DEFAULTS) -> SeriesFile:
    """Read a file or a folder. Prices are not screened: zeros and repeated dates come through."""
    path = Path(path)
    with reporting_damage(path):
        series = _read_folder(path, options) if path.is_dir() else _read_file(path, options)
    if not series.account.values_used:
        raise UsageError(
            f"{path}: every value in {listed([*map(quoted, series.account.value_columns)])} is "
            f"missing; name another column with {options.spell('columns')}"
        )
    return series


def _read_file(path: Path, options: ReadOptions, *, in_folder: bool = False) -> SeriesFile:
    table = load_table(path, options)
    date = layout.find_date_column(table)
    ticker = layout.find_ticker_column(table)
    if date and not ticker:
        ticker = _ticker_for_repeated_dates(table, date)
    values = layout.find_value_columns(table, date, ticker)
    table = without_notes(table, date, values)
    rows = read_rows(table, date, ticker, values)
    tickers = rows.tickers if ticker else _series_names(values, path, in_folder=in_folder)
    if rows.percent and len(rows.percent) < len(values):
        _require_percent_throughout(table, rows, values)

    frame = _long(rows.frame, values, tickers, has_ticker=ticker is not None)
    kind, reason = decide_kind(table, values, frame, percent_signs=bool(rows.percent))
    if kind == "percent":
        kind, reason = "returns", f"in percent, {reason}"
        if not rows.percent:
            frame = frame.with_columns(pl.col("value") / 100)
    if kind == "pnl":
        kind, reason = "losses", f"profit and loss with the sign turned, {reason}"
        frame = frame.with_columns(-pl.col("value"))
    if date and kind in ("returns", "log-returns"):
        require_distinct_dates(table, rows, [column.id for column in values])
    if not options.keep_missing:
        frame = frame.drop_nulls("value")
    account = replace(rows.account, kind=kind, kind_reason=reason)
    return SeriesFile(frame, kind, date is not None, tickers, account)


def _ticker_for_repeated_dates(table: Table, date: Column) -> Column | None:
    """Find the tickers under an unusual header, rather than run several series into one."""
    if (table.options.kind or kind_in_header(table.headed(names.FIELDS))) == "losses":
        return None
    others = [
        column
        for column in table.columns
        if column.content in ("text", "numbers")
        and column != date
        and column.key not in names.FIELDS
        and column.name not in table.options.columns
        and not column.ticker
    ][:10]
    if not others or len(table.columns) < 3:
        return None
    sample = table.frame.select(date.id, *(column.id for column in others)).head(200_000).collect()
    sample = sample.drop_nulls(date.id)
    dates = sample[date.id].n_unique()
    if dates == sample.height:
        return None
    # Such a column has a few labels, and tells apart many rows that share a date.
    telling = [
        column
        for column in others
        if not column.dtype.is_nested()
        and sample.select(date.id, column.id).n_unique()
        > dates * (1 if column.key in names.PERHAPS_TICKER else 1.2)
        and (column.content == "text" or 2 * sample[column.id].n_unique() <= sample.height)
    ]
    if not telling:
        return None
    if ticker := layout.find_ticker_column(replace(table, columns=tuple(telling)), loosely=True):
        return ticker
    spell = table.options.spell
    raise table.error(
        f"dates repeat, so there may be several series; name the tickers' column with "
        f"{spell('ticker_column')} (perhaps {column_names(telling)}), or set {spell('kind')} to "
        "losses if each row is a claim"
    )


def _series_names(values: list[Column], path: Path, *, in_folder: bool) -> list[str]:
    tickers = [column.ticker for column in values if column.ticker]
    if len(set(tickers)) == len(values):
        return tickers
    [first, *others] = values
    is_generic = first.header is None or first.key in names.PRICES | names.VALUE
    if not others and (is_generic or in_folder):
        return [path.stem]
    return [column.name for column in values]


def _require_percent_throughout(table: Table, rows: Rows, values: list[Column]) -> None:
    plain = [column for column in values if column not in rows.percent]
    has_values = (
        rows.frame.select((pl.col(column.id) != 0).any() for column in plain).collect().row(0)
    )
    if plain := [column for column, found in zip(plain, has_values, strict=True) if found]:
        raise table.error(
            f"some columns have percent signs but {column_names(plain)} not; choose columns of "
            f"one kind with {table.options.spell('columns')}"
        )


def _long(
    frame: pl.LazyFrame, values: list[Column], tickers: list[str], *, has_ticker: bool
) -> pl.LazyFrame:
    date = ["date"] if "date" in frame.collect_schema() else []
    if len(values) == 1:
        ticker = pl.col("ticker") if has_ticker else pl.lit(tickers[0], pl.String)
        return frame.select(*date, ticker=ticker, value=values[0].cell)
    ids = [column.id for column in values]
    if not date:
        # Stacking one by one keeps each series in the file's order.
        return pl.concat(
            frame.select(ticker=pl.lit(name, pl.String), value=pl.col(id))
            for name, id in zip(tickers, ids, strict=True)
        )
    stacked = frame.unpivot(ids, index=date, variable_name="ticker", value_name="value")
    return stacked.with_columns(
        pl.col("ticker").replace_strict(ids, tickers, return_dtype=pl.String)
    )


def _read_folder(folder: Path, options: ReadOptions) -> SeriesFile:
    # Names starting like this are hidden files, and the locks that Excel leaves.
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    paths = [
        path
        for path in entries
        if path.suffix.lower() in _SUFFIXES and path.is_file() and path.stem.lower() != "readme"
    ]
    if not paths:
        raise UsageError(f"{folder} has no files ending in {listed(_SUFFIXES)}; name a file")
    limits.require_at_most(limits.FOLDER_FILES, len(paths), "files", str(folder))
    files = [_read_file(path, options, in_folder=True) for path in paths]
    first = files[0]
    for path, file in zip(paths, files, strict=True):
        if (file.kind, file.dated) != (first.kind, first.dated):
            raise UsageError(
                f"{paths[0]} holds {_described(first)} but {path} holds {_described(file)}; keep "
                f"one kind in a folder, or set {options.spell('kind')}"
            )
    owners = Counter(ticker for file in files for ticker in file.tickers)
    frame = pl.concat(file.frame for file in files)
    if first.kind != "prices" and (shared := [name for name, count in owners.items() if count > 1]):
        raise UsageError(
            f"{folder}: {quoted(shared[0])} is in several files; keep each series in one"
        )
    account = _merged(folder, [file.account for file in files], len(entries) - len(paths))
    return SeriesFile(frame, first.kind, first.dated, list(owners), account)


def _described(file: SeriesFile) -> str:
    return f"{'dated' if file.dated else 'undated'} {file.kind}"


def _merged(folder: Path, accounts: list[Account], other_entries: int) -> Account:
    def either(field: str) -> str | None:
        found = dict.fromkeys(filter(None, (getattr(account, field) for account in accounts)))
        return listed(list(found), 3) or None

    skipped: Counter[str] = Counter({"other files and folders": other_entries})
    for account in accounts:
        skipped.update({entry.reason: entry.count for entry in account.skipped})
    return Account(
        source=str(folder),
        format=f"folder of {len(accounts):,} files",
        encoding=either("encoding"),
        date_column=either("date_column"),
        date_format=either("date_format"),
        ticker_column=either("ticker_column"),
        value_columns=tuple(
            dict.fromkeys(name for each in accounts for name in each.value_columns)
        ),
        kind=accounts[0].kind,
        kind_reason=either("kind_reason"),
        rows_used=sum(account.rows_used for account in accounts),
        values_used=sum(account.values_used for account in accounts),
        skipped=tuple(Skipped(reason, count) for reason, count in skipped.items() if count),
        ends_in_line_break=all(account.ends_in_line_break for account in accounts),
    )
