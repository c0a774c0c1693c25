"""Read series from a file, or from a folder or an archive with a file a ticker."""

from collections import Counter
from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path

import polars as pl

from pelve_jobs._reading.account import Account, Reason, Skipped, listed, quoted
from pelve_jobs._reading.errors import reporting_damage
from pelve_jobs._reading.options import DEFAULTS, ReadOptions
from pelve_jobs._reading.series.batches import read_file, read_files
from pelve_jobs._reading.series.one_table import SeriesFile
from pelve_jobs._reading.table.unpacking import File, folder_files, unpack
from pelve_jobs._support.errors import UsageError


def read_series(path: Path, options: ReadOptions = DEFAULTS) -> SeriesFile:
    """Read a file or a folder. Prices are not screened: zeros and repeated dates come through."""
    with reporting_damage(path):
        files, others = folder_files(path) if path.is_dir() else (unpack(path), 0)
        first = list(islice(files, 2))
        if len(first) == 1 and not path.is_dir():
            series = read_file(first.pop(), options)
        else:
            series = _read_folder(path, chain(first, files), others, options)
        if series.dated and series.kind == "prices":
            _require_daily(series, options)
    if not series.account.values_used:
        raise UsageError(
            f"{path}: every value in {listed([*map(quoted, series.account.value_columns)])} is "
            f"missing; name another column with {options.spell('columns')}"
        )
    return series


def _require_daily(series: SeriesFile, options: ReadOptions) -> None:
    """Refuse intraday prices. A few repeated dates are left to be screened."""
    sample = series.frame.head(200_000).drop_nulls("value").unique().collect()
    crowded = sample.filter(sample.select("date", "ticker").is_duplicated())
    if crowded.height >= 10 and 2 * crowded.height > sample.height:
        date, ticker = crowded.select("date", "ticker").sort("date", "ticker").row(0)
        raise UsageError(
            f"{series.account.source} has several rows a day, as for {quoted(ticker)} on {date}, "
            "and intraday prices are not read; keep each day's last row, or to estimate from row "
            f"to row, put the oldest first and set {options.spell('date_column')} to none"
        )


def _read_folder(
    folder: Path, files: Iterable[File], others: int, options: ReadOptions
) -> SeriesFile:
    counted = list(read_files(files, options))
    parts = [part for part, _ in counted]
    first = parts[0]
    for part in parts:
        if (part.kind, part.dated) != (first.kind, first.dated):
            raise UsageError(
                f"{first.account.source} holds {_described(first)} but {part.account.source} holds "
                f"{_described(part)}; keep one kind in a folder, or set {options.spell('kind')}"
            )
    owners = Counter(ticker for part in parts for ticker in part.tickers)
    frame = pl.concat(part.frame for part in parts)
    if first.kind != "prices" and (shared := [name for name, count in owners.items() if count > 1]):
        raise UsageError(
            f"{folder}: {quoted(shared[0])} is in several files; keep each series in one"
        )
    count = sum(count for _, count in counted)
    account = _merged(folder, [part.account for part in parts], count, others)
    yields = [name for part in parts for name in part.yields]
    return SeriesFile(frame, first.kind, first.dated, sorted(owners), account, yields)


def _described(file: SeriesFile) -> str:
    return f"{'dated' if file.dated else 'undated'} {file.kind}"


def _merged(folder: Path, accounts: list[Account], count: int, other_entries: int) -> Account:
    def either(field: str) -> str | None:
        found = dict.fromkeys(filter(None, (getattr(account, field) for account in accounts)))
        return listed(list(found), 3) or None

    skipped: Counter[Reason] = Counter({Reason.OTHER_FILE: other_entries})
    for account in accounts:
        skipped.update({entry.reason: entry.count for entry in account.skipped})
    return Account(
        source=str(folder),
        format=f"{'folder' if folder.is_dir() else 'archive'} of {count:,} files",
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
        notes=tuple(dict.fromkeys(note for each in accounts for note in each.notes))[:5],
    )
