"""Open a file as a table. Its first bytes decide the format, whatever its name."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import Account, Format, Reason, Skipped, quoted
from pelve_jobs._reading.errors import UnfinishedFileError
from pelve_jobs._reading.options import ReadOptions
from pelve_jobs._reading.table import cells, limits
from pelve_jobs._reading.table.decoding import decode
from pelve_jobs._reading.table.header import (
    Header,
    find_data_header,
    find_list_header,
    split_joined_names,
)
from pelve_jobs._reading.table.model import Column, Table, content_of
from pelve_jobs._reading.table.stacked import TableStart, one_table, table_starts, text_of
from pelve_jobs._reading.table.text import looks_cut_short, split_text
from pelve_jobs._reading.table.unpacking import PARQUET, WORKBOOKS, File, only_file

_SAMPLE_ROWS = 300


def load_table(
    source: File | Path | bytes,
    options: ReadOptions,
    *,
    known: Iterable[str] = (),
    is_list: bool = False,
) -> Table:
    """Open a table of values or, with `is_list`, one of text whose header has `known` words."""
    file = source if isinstance(source, File) else only_file(source)
    name, data = file.name, file.content
    if isinstance(data, Path) or data.startswith(PARQUET):
        return replace(_scan_parquet(data, name, options), stem=file.stem)
    grid, account = load_grid(data, name, options)
    words = frozenset(map(names.key, [*known, *options.named_columns]))
    return replace(_from_grid(grid, account, options, words, is_list=is_list), stem=file.stem)


def load_grid(data: bytes, name: str, options: ReadOptions) -> tuple[pl.DataFrame, Account]:
    """Give the cells of a text file or a workbook, with the header still among them."""
    if data.startswith(WORKBOOKS):
        # Imported late, so that other formats do not wait for fastexcel.
        from pelve_jobs._reading.table.excel import split_workbook

        limits.require_at_most(limits.WORKBOOK_BYTES, len(data), "bytes", name)
        grid, sheet = split_workbook(data, name, options)
        return grid, Account(name, Format.EXCEL, sheet=sheet)
    text, encoding = decode(data, name, options)
    ended = text.endswith("\n")
    cut = options.expects_line_break and not ended and looks_cut_short(text)
    grid, separator = split_text(text[: text.rfind("\n") + 1] if cut else text, name, options)
    account = Account(name, Format.TEXT, encoding, separator, ends_in_line_break=ended)
    return grid, replace(account, skipped=(Skipped(Reason.CUT_LINE, 1),)) if cut else account


def _scan_parquet(source: Path | bytes, name: str, options: ReadOptions) -> Table:
    # An absolute path cannot be taken for a URL or a home folder, and outlives a change of folder.
    location = source if isinstance(source, bytes) else source.absolute()
    scan = pl.scan_parquet(location, glob=False, hive_partitioning=False)
    schema = scan.collect_schema()
    limits.require_at_most(limits.COLUMNS, len(schema), "columns", name)
    frame = scan.rename({header: f"c{index}" for index, header in enumerate(schema)})
    frame = frame.with_columns((pl.selectors.categorical() | pl.selectors.enum()).cast(pl.String))
    sample = frame.head(_SAMPLE_ROWS).collect()
    if sample.is_empty():
        raise UnfinishedFileError(f"{name} has no rows")
    # pandas gives this name to an index that has none.
    stored = [
        None if header == "__index_level_0__" else header.strip() or None for header in schema
    ]
    headers, tickers = split_joined_names(stored)
    columns = tuple(
        Column(series.name, headers[i], series.dtype, content_of(series), tickers[i])
        for i, series in enumerate(sample)
    )
    account = Account(name, Format.PARQUET)
    return Table(frame.with_row_index("line", offset=1), columns, account, options)


def _from_grid(
    grid: pl.DataFrame,
    account: Account,
    options: ReadOptions,
    words: frozenset[str],
    *,
    is_list: bool,
) -> Table:
    ids = grid.columns[1:]
    if not ids or grid.is_empty():
        raise UnfinishedFileError(f"{account.source} is empty")
    is_blank = grid.select(pl.all_horizontal(pl.col(ids).is_null())).to_series()
    blank = grid["line"].filter(is_blank).to_list()
    if blank:
        grid = grid.filter(~is_blank)
    if grid.is_empty():
        raise UnfinishedFileError(f"{account.source} is empty")
    rows, header = _find_header(grid, account, options, words, is_list=is_list)
    preamble = "\n".join(map(text_of, rows[: header.start]))
    starts = [TableStart(0, "")] if is_list else table_starts(grid, rows, header)
    number = options.table_number or 1
    if len(starts) > 1 or number > 1:
        grid, account = one_table(grid, starts, account, options)
        rows, header = _find_header(grid, account, options, words, is_list=is_list)
    body = grid.slice(header.stop)
    header = _align_with_row_names(header, body)
    skipped = [
        *account.skipped,
        Skipped.at(Reason.TITLE, grid["line"].head(header.start).to_list()),
        Skipped.at(Reason.BLANK, blank),
    ]
    account = replace(account, skipped=tuple(entry for entry in skipped if entry.count))
    title = starts[number - 1].title if number > 1 else None
    columns = _columns(header, body)
    line = grid["line"][header.start] if header.start < header.stop else 1
    table = Table(body.lazy(), columns, account, options, "", preamble, title, line)
    repeats = [
        pl.all_horizontal(
            pl.col(id).eq_missing(cell) for id, cell in list(zip(ids, row, strict=True))[:5]
        )
        for row in rows[header.start : header.stop]
    ]
    if repeats:
        lines = body.lazy().filter(pl.any_horizontal(repeats)).select("line").collect()["line"]
        _require_same_header(
            table,
            body.filter(pl.col("line").is_in(lines.to_list()[:1000])),
            rows[header.start : header.stop],
        )
        table = table.without(lines.to_list(), Reason.REPEATED_HEADER)
    return table


def _find_header(
    grid: pl.DataFrame,
    account: Account,
    options: ReadOptions,
    words: frozenset[str],
    *,
    is_list: bool,
) -> tuple[list[tuple[str | None, ...]], Header]:
    rows = grid.head(_SAMPLE_ROWS).select(cells.without_text_guard(pl.exclude("line"))).rows()
    header = (
        find_list_header(rows, words) if is_list else find_data_header(rows, words | names.KNOWN)
    )
    if header is None or header.stop == grid.height:
        first = " ".join(cell for cell in rows[0] if cell)
        raise UnfinishedFileError(
            f"{account.source}: found no rows of data after {quoted(first)}; check that this is "
            f"the right file, or set {options.spell('sheet' if account.sheet else 'separator')}"
        )
    return rows, header


def _require_same_header(
    table: Table, repeats: pl.DataFrame, header: list[tuple[str | None, ...]]
) -> None:
    for line, *row in repeats.iter_rows():
        if tuple(row) not in header:
            raise table.error(
                "a second table starts here, with other columns; keep one table a file", line
            )


def _align_with_row_names(header: Header, body: pl.DataFrame) -> Header:
    """Shift a header that has no cell over the dates, as R's write.table leaves it."""
    used = max(
        index for index, series in enumerate(body.drop("line")) if index == 0 or series.count()
    )
    named = [name for name in header.names if name]
    if (
        len(named) == used
        and all(header.names[:used])
        and content_of(body["c0"].head(_SAMPLE_ROWS)) == "dates"
        and all(names.key(name) in names.FIELDS or name.isupper() for name in named[:1])
        and not any(names.key(name) in names.DATE | names.PERHAPS_DATE for name in named)
    ):
        return replace(header, names=[None, *header.names[:-1]])
    return header


def _columns(header: Header, body: pl.DataFrame) -> tuple[Column, ...]:
    headers, tickers = header.names, header.tickers
    if tickers is None:
        headers, tickers = split_joined_names(headers)
    columns = []
    for index, series in enumerate(body.drop("line")):
        name = headers[index]
        if name is None and series.count() == 0:
            continue
        name = name and " ".join(name.lstrip("#").split() or [name])
        content = content_of(series.drop_nulls().head(40))
        columns.append(Column(series.name, name, series.dtype, content, tickers[index]))
    return tuple(columns)
