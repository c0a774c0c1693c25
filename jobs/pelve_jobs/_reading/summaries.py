"""Set aside totals and statistics in a table without dates, where they would pass for data."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import takewhile

import polars as pl

from pelve_jobs._reading import cells, names
from pelve_jobs._reading.numbers import read_numbers
from pelve_jobs._reading.table import Column, Table

_LABEL_COLUMNS = 4
_SUBTOTAL = re.compile(r"(?i)((sub|grand)[- ]?total|(zwischen|gesamt)summe)\b")
_QUANTILE = re.compile(r"(?i)\d\d?(\.\d)? ?%|(var|es|cvar|p|q) ?\(?\d+(\.\d)? ?%?\)?")


def is_summary(cell: str) -> bool:
    words = cell.split()
    return names.key(cell) in names.SUMMARY or (len(words) > 1 and names.fold(words[0]) == "total")


def without_summaries(table: Table, values: Sequence[Column]) -> Table:
    labels = [column for column in table.columns if column not in values][:_LABEL_COLUMNS]
    if len(table.columns) > 1 and values[0] == table.columns[0]:
        labels.append(values[0])
    rows = table.frame.collect()
    certain: set[int] = set()
    possible: set[int] = set()
    for column in labels:
        sure, unsure = _labelled(rows[column.id], column)
        certain |= sure
        possible |= unsure
    table = table.without(sorted(rows["line"].gather(list(certain))), "summary rows")
    lines = set(rows["line"].gather(list(possible - certain)))
    # A total may have no label at all.
    last = table.frame.tail(1).collect()
    is_bare = last.height and all(last[c.id][0] is None for c in labels if c not in values)
    if not lines and not is_bare:
        return table
    numbers = read_numbers(table, values[:1]).frame.select("line", value=values[0].cell)
    return table.without(_sums(numbers.drop_nulls().collect(), lines), "totals")


def _labelled(labels: pl.Series, column: Column) -> tuple[set[int], set[int]]:
    """Give the rows whose label shows a summary, and those where the value must confirm it."""
    words = labels.filter(~labels.str.contains(r"^[-+]?[0-9.,]+$")).value_counts().rows()
    counts = {word: count for word, count in words if not cells.is_missing(word)}
    summaries = [
        word
        for word in counts
        if is_summary(word) or any(names.fold(part) in names.SUMMARY for part in word.split())
    ]
    # MAX and TOTAL are also companies.
    if column.key in names.NAMES_SERIES - {"id"}:
        summaries = [word for word in summaries if counts[word] == 1 or not word.isupper()]
        sure = [word for word in summaries if _SUBTOTAL.match(word)]
        once = [word for word in summaries if is_summary(word) and not word.isupper()]
    else:
        sure = [
            word
            for word in summaries
            if _SUBTOTAL.match(word) or (column.content == "numbers" and is_summary(word))
        ]
        once = [word for word in summaries if is_summary(word)]
    edge = {word for word in once if counts[word] == 1}
    if edge and len(quantiles := list(filter(_QUANTILE.fullmatch, counts))) < min(
        10, len(labels) / 4
    ):
        edge.update(quantiles)
    numbered = labels.cast(pl.Int64, strict=False).drop_nulls()
    if len(numbered) > max(4, len(labels) / 2) and (numbered.diff().abs() == 1).all():
        # Where rows are numbered, one with a word in place of its number is no observation.
        edge.update(word for word in counts if not re.search(r"\d", word))

    def is_edge(row: int) -> bool:
        return labels[row] in edge

    ends: tuple[Iterable[int], ...] = (range(len(labels)), reversed(range(len(labels))))
    at_ends = {row for rows in ends for row in takewhile(is_edge, rows)}
    return at_ends | set(labels.is_in(sure).arg_true()), set(labels.is_in(summaries).arg_true())


def _sums(rows: pl.DataFrame, labelled: set[int]) -> list[int]:
    """Give the lines whose value is a statistic of the rows since the last such line, or of all."""
    lines, values = rows["line"], rows["value"]
    plain = ~lines.is_in(list(labelled))
    found, start = [], 0
    whole = _statistics(values.filter(plain))
    for row in (~plain).arg_true():
        group = values[start:row].filter(plain[start:row])
        known = [*whole, *(_statistics(group)[:1] if len(group) > 1 else [])]
        if any(math.isclose(values[row], value, rel_tol=1e-4) for value in known):
            found.append(lines[row])
            start = row
    if not found and len(values) > 5 and values[-1]:
        is_total = math.isclose(values[-1], values[:-1].sum(), rel_tol=1e-6)
        return [lines[-1]] if is_total else []
    return found


def _statistics(values: pl.Series) -> list[float]:
    array = values.to_numpy()
    return [array.sum(), array.mean()] if len(array) > 1 else []
