"""Read a folder's files. Those laid out like an earlier one are joined and read as one table.

Finding a layout costs far more than reading a file's rows. Whatever is irregular in a batch sends
its files back to be read alone, so that they get the same result and the same messages.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import Format, Reason, Skipped
from pelve_jobs._reading.options import ReadOptions
from pelve_jobs._reading.series.choice import ChosenColumns, choose_columns
from pelve_jobs._reading.series.one_table import SeriesFile, read_table
from pelve_jobs._reading.series.yields import says_yield
from pelve_jobs._reading.table import cells
from pelve_jobs._reading.table.blocks import stack_blocks
from pelve_jobs._reading.table.decoding import decode
from pelve_jobs._reading.table.loading import load_table
from pelve_jobs._reading.table.model import Column, Table
from pelve_jobs._reading.table.non_data import without_non_data
from pelve_jobs._reading.table.numeric_dates import DATE_PARTS, join_date_parts
from pelve_jobs._reading.table.text import split_cells
from pelve_jobs._reading.table.unpacking import PARQUET, WORKBOOKS, File
from pelve_jobs._support.errors import UsageError

_BATCH_ROWS = 400_000
_MOST_LAYOUTS = 20
_FILE = Column("file", "file", pl.String(), "text")


def read_file(file: File, options: ReadOptions, *, in_folder: bool = False) -> SeriesFile:
    return read_table(*_open(file, options), in_folder=in_folder)


def read_files(files: Iterable[File], options: ReadOptions) -> Iterator[tuple[SeriesFile, int]]:
    """Give the series in parts, each with its number of files."""
    layouts: list[_Layout] = []
    for file in files:
        text = _text(file, options)
        for layout in layouts:
            if layout.take(file, text):
                yield from layout.flush(_BATCH_ROWS)
                break
        else:
            table, choice = _open(file, options)
            series = read_table(table, choice, in_folder=True)
            yield series, 1
            if text and len(layouts) < _MOST_LAYOUTS and _is_template(table, choice, series):
                layouts.append(_Layout.of(table, choice, series, text))
    for layout in layouts:
        yield from layout.flush(1)


def _open(file: File, options: ReadOptions) -> tuple[Table, ChosenColumns]:
    table = load_table(file, options)
    table = table if table.account.format is Format.PARQUET else stack_blocks(table)
    table = join_date_parts(table)
    choice = choose_columns(table)
    return without_non_data(table, choice.date, choice.values), choice


def _text(file: File, options: ReadOptions) -> str:
    """Give a file's text, or "" if it must be read alone: it is binary, or may be cut short."""
    if not isinstance(file.content, bytes) or file.content.startswith((PARQUET, *WORKBOOKS)):
        return ""
    text, _ = decode(file.content, file.name, options)
    return text if text.endswith("\n") or not options.expects_line_break else ""


def _is_template(table: Table, choice: ChosenColumns, series: SeriesFile) -> bool:
    """Whether the header alone chose the columns, so that files with that header can follow."""
    return (
        choice.date is not None
        and choice.date.id != DATE_PARTS
        and len(choice.values) == 1
        and (choice.ticker is not None or series.tickers == [table.stem])
        and table.account.separator not in (None, " ")
        and not (table.account.notes or series.yields)
        # Line numbers repeat if `stack_blocks` stacked securities that stood side by side.
        and table.frame.select(pl.col("line").is_unique().all()).collect().item()
        and not any(c.content == "nothing" for c in table.headed(names.FIELDS - names.QUOTE))
    )


def _masked(text: str, stem: str) -> list[str]:
    """Split a header into words, without the file's own name, which yfinance puts in it."""
    return ["" if word == stem else word for word in re.split(r'([,;|\t\n" ])', text)]


def _shape(text: str) -> str:
    """Give the first line without its numbers, to compare files that have no header."""
    return re.sub(r"[0-9.]", "", text[: text.find("\n")])


@dataclass(frozen=True)
class _Body:
    file: File
    rows: str
    count: int
    ends_in_line_break: bool


@dataclass
class _Layout:
    """A template file, the text above and below its rows, and the queue of files that match."""

    table: Table
    choice: ChosenColumns
    template: SeriesFile
    head: str
    foot: str
    shape: str
    waiting: list[_Body] = field(default_factory=list)
    waiting_rows: int = 0

    @classmethod
    def of(cls, table: Table, choice: ChosenColumns, series: SeriesFile, text: str) -> "_Layout":
        numbers, lines = table.frame.select("line").collect()["line"], text.split("\n")
        head = "".join(f"{line}\n" for line in lines[: numbers[0] - 1])
        foot = "\n".join(lines[numbers[-1] :]).strip("\n")
        return cls(table, choice, series, head, foot, _shape(text))

    def take(self, file: File, text: str) -> bool:
        *top, rest = text.split("\n", self.head.count("\n"))
        head = "".join(f"{line}\n" for line in top)
        is_named = self.choice.values[0].ticker is not None
        if is_named or head != self.head:
            # Titles may differ, as they often name the company.
            *titles, header = head.split("\n", self.table.header_line - 1)
            own = self.head.split("\n", len(titles))[-1]
            is_same = header == own and not is_named
            if not (is_same or _masked(header, file.stem) == _masked(own, self.table.stem)):
                return False
            if any(map(says_yield, titles)):
                return False
        if not head and _shape(rest) != self.shape:
            return False
        rest = rest.rstrip("\n")
        rows = rest.removesuffix(self.foot).rstrip("\n")
        if not rows or not rest.endswith(self.foot):
            return False
        self.waiting.append(_Body(file, rows, rows.count("\n") + 1, text.endswith("\n")))
        self.waiting_rows += self.waiting[-1].count
        return True

    def flush(self, least_rows: int) -> Iterator[tuple[SeriesFile, int]]:
        if self.waiting_rows >= least_rows:
            bodies, self.waiting, self.waiting_rows = self.waiting, [], 0
            yield from self._read(bodies)

    def _read(self, bodies: list[_Body]) -> Iterator[tuple[SeriesFile, int]]:
        if len(bodies) < 4:
            yield from ((read_file(b.file, self.table.options, in_folder=True), 1) for b in bodies)
        elif series := self._read_joined(bodies):
            yield series, len(bodies)
        else:
            yield from self._read(bodies[: len(bodies) // 2])
            yield from self._read(bodies[len(bodies) // 2 :])

    def _read_joined(self, bodies: list[_Body]) -> SeriesFile | None:
        try:
            table = self._joined(bodies)
            choice = replace(self.choice, ticker=self.choice.ticker or _FILE)
            series = table and read_table(table, choice, in_folder=True)
        except UsageError:
            return None
        if not series or series.mixed_dates:
            return None
        account = replace(series.account, ticker_column=self.template.account.ticker_column)
        return replace(series, account=account) if series.kind == self.template.kind else None

    def _joined(self, bodies: list[_Body]) -> Table | None:
        account, choice = self.table.account, self.choice
        chosen = [column for column in (choice.date, choice.ticker, *choice.values) if column]
        text = "\n".join(body.rows for body in bodies)
        grid = split_cells(text, str(account.separator), account.source)
        width = int(self.table.columns[-1].id[1:]) + 1
        counts = pl.Series([body.count for body in bodies])
        if grid.height != counts.sum() or grid.width <= width:
            return None
        beyond = grid.columns[width + 1 :]
        grid = grid.with_columns(cells.trimmed(pl.col(*beyond, *(column.id for column in chosen))))
        if any(grid[name].count() for name in beyond):
            return None
        index = counts.cum_sum().search_sorted(grid["line"])
        grid = grid.with_columns(file=pl.Series([body.file.stem for body in bodies]).gather(index))
        rows = grid.filter(pl.any_horizontal(pl.exclude("line", "file").is_not_null()))
        # Refuse a file with no values or with repeated dates: read alone, it may use other columns.
        keys = pl.struct(column.cell for column in chosen[:-1])
        first_cells = chosen[-1].cell.head(40)
        is_regular = ~cells.missing(first_cells).all()
        if self.template.kind == "prices":
            is_regular &= first_cells.str.contains(r"^-.*\d").mean() <= 0.25
        if choice.ticker is None and any(
            c.key not in names.FIELDS for c in self.table.columns if c not in chosen
        ):
            is_regular &= keys.n_unique() == pl.len()
        regular = rows.group_by("file").agg(is_regular.alias("regular"))["regular"]
        if regular.sum() < len(bodies):
            return None
        skipped = [
            Skipped(entry.reason, entry.count * len(bodies))
            for entry in account.skipped
            if entry.reason in (Reason.TITLE, Reason.FOOTER, Reason.UNDER_HEADER)
        ]
        account = replace(
            account,
            skipped=(*skipped, Skipped(Reason.BLANK, grid.height - rows.height)),
            ends_in_line_break=all(body.ends_in_line_break for body in bodies),
        )
        return replace(self.table, frame=rows.lazy(), account=account, stem="")
