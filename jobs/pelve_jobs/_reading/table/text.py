"""Delimited text to a grid: a `line` column, then one column of trimmed text for each field."""

import csv
import io
import re
from statistics import median, mode

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.options import ReadOptions
from pelve_jobs._reading.table import cells, limits
from pelve_jobs._support.errors import UsageError

# In order of preference: a comma may also be a decimal mark.
_SEPARATORS = "\t;|,"
# Stands in for the separator of a file with one column.
_NO_SEPARATOR = "\x1f"
_SAMPLE_LINES = 200
# Between spaces, a quoted text and a date with its time are each one cell.
_SPACED_CELL = r'"[^"]*"|\d{4}-\d\d-\d\d \d\d:\d\d\S*|\S+'


def split_text(text: str, source: str, options: ReadOptions) -> tuple[pl.DataFrame, str | None]:
    """Give the grid, and the separator unless there is only one column."""
    start = text[:2000].lstrip()
    if re.match(r"(?i)<(!|\?xml|(html|head|body|table|div|meta|script|h1|p)\b)", start):
        raise UsageError(
            f"{source} is a web page, not a table; use the address of the raw CSV file, or save "
            "the table as CSV"
        )
    if re.match(r'\{\s*"|\[\s*[{\[]', start):
        raise UsageError(f"{source} holds JSON; save it as CSV, Excel (.xlsx) or Parquet")
    separator = options.separator_character
    if hint := re.match(r'(?i)"?sep=([ -~\t])"?[,;\t]*\n', text):
        separator = separator or hint[1]
        text = text[hint.end() - 1 :]
    separator = separator or _detect_separator(text, options)
    if separator == " ":
        grid = _split_aligned(text, source)
    else:
        grid = split_cells(text, separator or _NO_SEPARATOR, source)
    return grid.with_columns(cells.trimmed(pl.exclude("line"))), separator


def looks_cut_short(text: str) -> bool:
    """Whether the last line has fewer cells or fewer final digits than most lines before it."""
    *earlier, last = (re.split(r"[.,;|\t]", line) for line in text[-100_000:].split("\n")[-21:])
    return not earlier or any(
        size(last) < median(map(size, earlier)) for size in (len, lambda parts: len(parts[-1]))
    )


def _detect_separator(text: str, options: ReadOptions) -> str | None:
    lines = [line.strip(" ") for line in text[:2_000_000].split("\n", 5 * _SAMPLE_LINES)]
    lines = [line[:5000] for line in lines if line and line[0] != "#"][:_SAMPLE_LINES]
    if _is_one_column_of_numbers(lines, options):
        return None
    known = names.KNOWN | set(map(names.key, options.named_columns))
    scores = {}
    for separator in _SEPARATORS:
        if not any(separator in line for line in lines):
            continue
        rows = [
            next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines
        ]
        split = [[cell.strip() for cell in row[:20]] for row in rows if len(row) > 1]
        headers = max((sum(names.key(cell) in known for cell in row) for row in split), default=0)
        if headers > 1 or 3 * len(split) > len(lines):
            values = sum(cells.looks_like_value(cell) for row in split for cell in row)
            scores[separator] = (headers, values, len(split))
    if scores:
        return max(scores, key=scores.__getitem__)
    words = [re.findall(_SPACED_CELL, line) for line in lines]
    width = mode(map(len, words)) if words else 0
    full = [row for row in words if len(row) == width]
    is_table = width > 1 and 2 * len(full) > len(lines) and cells.looks_like_value(full[-1][-1])
    return " " if is_table else None


def _is_one_column_of_numbers(lines: list[str], options: ReadOptions) -> bool:
    """Tell `loss / 1,5 / 2,25` from two columns, by a header that has no comma."""
    numeric = [cells.looks_like_number(line.strip('"')) and '","' not in line for line in lines]
    if 2 * sum(numeric) < len(lines) or not any(numeric):
        return False
    first = numeric.index(True)
    if first == 0:
        return options.decimal is not None and not any(line.count(",") > 1 for line in lines)
    header = lines[first - 1]
    return not any(mark in header for mark in _SEPARATORS) and (
        len(header.split()) != len(lines[first].split()) or " " not in header
    )


def _split_aligned(text: str, source: str) -> pl.DataFrame:
    lines = pl.Series(text.split("\n"))
    rows = lines.str.extract_all(_SPACED_CELL)
    widths = rows.list.len()
    width = mode(reversed(widths.filter(widths > 0).head(1000).to_list() or [1]))
    joined = rows.list.eval(pl.element().str.strip_chars('"')).list.join(_NO_SEPARATOR)
    odd = ((widths > 0) & (widths != width)).arg_true()
    full = lines.filter(widths == width).tail(1).to_list()
    spans = [cell.span() for line in full for cell in re.finditer(_SPACED_CELL, line)]
    for index in odd:
        if sum(map(cells.looks_like_value, rows[index])) * 2 >= widths[index]:
            raise UsageError(
                f"{source}, line {index + 1}: {'fewer' if widths[index] < width else 'more'} cells "
                "than on other lines, and spaces do not show which is which; write NA in empty "
                "cells, or save the file as CSV"
            )
    placed = {index: _over_columns(lines[index], spans) or lines[index] for index in odd}
    # A header with a name of two words may have as many words as there are columns.
    for index, row in enumerate(rows.head(30).to_list()):
        if index not in placed and not any(map(cells.looks_like_value, row)):
            placed[index] = _over_columns(lines[index], spans) or joined[index]
    joined = joined.scatter(list(placed), pl.Series(list(placed.values()), dtype=pl.String))
    return split_cells("\n".join(joined), _NO_SEPARATOR, source)


def _over_columns(line: str, spans: list[tuple[int, int]]) -> str:
    """Put each name of a header in the column under it. Give nothing for any other line."""
    row = [""] * len(spans)
    for name in re.finditer(r"\S+( \S+)*", line):
        under = [
            i for i, (left, right) in enumerate(spans) if left < name.end() and name.start() < right
        ]
        if len(under) != 1 or row[under[0]]:
            return ""
        row[under[0]] = name[0].strip('"')
    return _NO_SEPARATOR.join(row)


def split_cells(text: str, separator: str, source: str) -> pl.DataFrame:
    """Give the grid with its cells not yet trimmed."""
    if len(text) > limits.TEXT_CELLS:
        count = text.count("\n") + text.count(separator)
        limits.require_at_most(limits.TEXT_CELLS, count, "cells", source)
    data = text.encode(errors="replace")
    line = pl.col("text")
    lines = pl.scan_csv(
        data,
        has_header=False,
        separator="\0",
        quote_char=None,
        schema={"text": pl.String},
        raise_if_empty=False,
    )
    mark = f"\\x{ord(separator):02x}"
    field = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
    has_quotes = '"' in text
    height, separators, regular = (
        lines.select(
            pl.len(),
            line.str.count_matches(separator, literal=True).max().alias("separators"),
            line.str.contains(f"^{field}(?:{mark}{field})*$").all() if has_quotes else pl.lit(True),
        )
        .collect()
        .row(0)
    )
    width = (separators or 0) + 1
    _require_size(height, width, source)
    if not regular:
        return _split_irregular(text, separator, source)
    return pl.read_csv(
        data,
        has_header=False,
        separator=separator,
        schema={f"c{index}": pl.String for index in range(width)},
        missing_columns="insert",
        raise_if_empty=False,
    ).with_row_index("line", offset=1)


def _split_irregular(text: str, separator: str, source: str) -> pl.DataFrame:
    """Split text with line breaks in cells or loose quotes, which polars refuses or miscounts."""
    # If a quote is left open, the added line "end" does not come back as a row.
    reader = csv.reader(io.StringIO(text + "\nend"), delimiter=separator, skipinitialspace=True)
    starts, rows, line = [], [], 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise _open_quote(source, line)
            starts.append(line)
            rows.append(row)
            line = reader.line_num + 1
    except csv.Error:
        raise _open_quote(source, line) from None
    if rows.pop() != ["end"]:
        raise _open_quote(source, starts[-1])
    width = max(map(len, rows))
    _require_size(len(rows), width, source)
    columns = {
        f"c{index}": pl.Series(
            [row[index] if index < len(row) else None for row in rows], dtype=pl.String
        )
        for index in range(width)
    }
    return pl.DataFrame({"line": pl.Series(starts[:-1], dtype=pl.UInt32), **columns})


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Tell two stray quotes, with rows of data between them, from a remark on several lines."""
    inner_lines = (line for cell in row for line in cell.split("\n")[1:])
    return any(
        len(fields := line.split(separator)) >= len(row)
        and any(map(cells.looks_like_value, fields))
        for line in inner_lines
    )


def _require_size(height: int, width: int, source: str) -> None:
    limits.require_at_most(limits.COLUMNS, width, "columns", source)
    limits.require_at_most(limits.TEXT_CELLS, height * width, "cells", source)


def _open_quote(source: str, line: int) -> UsageError:
    return UsageError(
        f"{source}, line {line}: a quote is opened and not closed; close or remove it"
    )
