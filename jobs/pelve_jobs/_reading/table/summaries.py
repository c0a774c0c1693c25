"""Set aside totals and statistics in a table without dates, where they would pass for data.

A label is not always enough: MAX is also a company, and "Total loss" a kind of claim. Where it
leaves doubt, the row's value must be a statistic of the other rows.
"""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import takewhile

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import Reason
from pelve_jobs._reading.table import cells
from pelve_jobs._reading.table.model import Column, Table
from pelve_jobs._reading.table.numbers import read_numbers
from pelve_jobs._support.errors import UsageError

_LABEL_COLUMNS = 4
_LONGEST_SUMMARY = 20
_SUBTOTAL = re.compile(r"(?i)((sub|grand)[- ]?total|(zwischen|gesamt)summe)\b")
_STATISTIC = re.compile(
    r"(?i)\d\d?(\.\d)? ?%( (var|es|cvar))?|(t?var|es|cvar) ?\(?\d.*|n|(number|no\.) of .*"
    r"|.*\b(percentile|quantile?)\b.*"
)
# Labels that are worth a look although they have digits, such as Excel's `2023 Total`.
_WITH_DIGITS = r"(?i)%|total|ergebnis|итог|汇总|集計|percentile|quantil|^(t?var|es|cvar)\b"


def is_summary(cell: str) -> bool:
    words = cell.split()
    return names.key(cell) in names.SUMMARY or (len(words) > 1 and names.fold(words[0]) == "total")


def without_summaries(table: Table, values: Sequence[Column]) -> Table:
    others = [column for column in table.columns if column not in values]
    for column in others[:_LABEL_COLUMNS] or values[:1]:
        lines, labels = table.frame.select("line", column.id).collect()
        summaries = _plain_rows(labels, column)
        is_right = table.columns.index(column) > table.columns.index(values[0])
        if is_right and 2 * labels.null_count() > len(labels):
            # Except on the last rows, such labels belong to a table of statistics beside the data.
            summaries = [row for row in summaries if not labels[row:].has_nulls()]
        table = table.without(lines.gather(summaries).to_list(), Reason.SUMMARY)
    label = next((column for column in others if column.content == "text"), table.columns[0])
    try:
        rows = read_numbers(table, values).frame
    except UsageError:
        return table  # `read_rows` reports the bad cell, unless it is a code for missing.
    rows = rows.select("line", label=label.cell.cast(pl.String), value=values[0].cell)
    return table.without(_confirmed_lines(rows.drop_nulls("value").collect()), Reason.SUMMARY)


def _plain_rows(labels: pl.Series, column: Column) -> list[int]:
    """Give the rows whose label alone shows a summary."""
    counts = _words(labels)
    summaries = list(filter(is_summary, counts))
    is_names = column.key in names.NAMES_SERIES - {"id"}
    anywhere = [word for word in counts if _SUBTOTAL.match(word)]
    if column.content == "numbers" and not is_names:
        anywhere += summaries
    at_ends = {
        word for word in summaries if counts[word] == 1 and not (is_names and word.isupper())
    }
    if at_ends:
        at_ends.update(word for word in counts if counts[word] == 1 and _STATISTIC.fullmatch(word))
    numbered = labels.cast(pl.Int64, strict=False).drop_nulls()
    if len(numbered) > max(4, len(labels) / 2) and (numbered.diff().abs() == 1).all():
        # In numbered rows, one with a word in place of its number is a summary.
        at_ends.update(word for word in counts if not re.search(r"\d", word))
    ends: tuple[Iterable[int], ...] = (range(len(labels)), reversed(range(len(labels))))
    runs = [list(takewhile(lambda row: labels[row] in at_ends, rows)) for rows in ends]
    found = {row for run in runs if len(run) <= _LONGEST_SUMMARY for row in run}
    return sorted(found.union(labels.is_in(anywhere).arg_true()))


def _confirmed_lines(rows: pl.DataFrame) -> list[int]:
    """Give the lines of subtotals and of a closing block of statistics, by their values."""
    lines, labels, values = rows
    hints = [
        word
        for word, count in _words(labels).items()
        if (count == 1 or not word.isupper())
        and (_STATISTIC.fullmatch(word) or any(map(is_summary, (word, *word.split()))))
    ]
    is_hinted = labels.is_in(hints).fill_null(labels.null_count() <= min(5, len(labels) / 4))
    plain = values.filter(~is_hinted).to_numpy()
    if len(plain) < 2:
        return []
    end = (~is_hinted).arg_true()[-1] + 1
    statistics = (plain.sum(), plain.mean(), *((plain.min(), plain.max()) * (len(plain) > 20)))
    is_block = any(_agree(value, other) for value in values[end:] for other in statistics)
    found = (
        list(range(end, len(lines))) if is_block and len(lines) - end <= _LONGEST_SUMMARY else []
    )
    sums, counts = (values * ~is_hinted).cum_sum().to_numpy(), (~is_hinted).cum_sum().to_numpy()
    summed = counted = 0
    for row, value in zip(is_hinted.arg_true(), values.filter(is_hinted), strict=True):
        is_subtotal = counts[row] - counted > 1 and _agree(value, sums[row] - summed)
        if is_subtotal or _agree(value, sums[-1]):
            found.append(row)
            summed, counted = sums[row], counts[row]
    # A label that also stands on other rows is a category, whose value matched by chance.
    kept = set(labels.filter(is_hinted.clone().scatter(found, False)).drop_nulls())
    found = sorted({row for row in found if labels[row] not in kept})
    return lines.gather(sorted({*found, *_closing_rows(lines, values, is_hinted)})).to_list()


def _closing_rows(lines: pl.Series, values: pl.Series, is_hinted: pl.Series) -> range:
    """Give the last rows if they start with the sum or, after a blank line, with the mean."""
    end, sums = len(values), values.cum_sum()
    for start in range(max(5, end - _LONGEST_SUMMARY), end):
        value, total = values[start], sums[start - 1]
        is_mean = lines[start] - lines[start - 1] > 1 and _agree(value, total / start)
        if is_mean and (is_hinted[start] or value not in values[:start]):
            return range(start, end)
        if value and math.isclose(value, total, rel_tol=1e-6):
            above = values[:start].to_numpy()
            known = (start, total / start, above.min(), above.max(), above.std(ddof=1))
            doubtful = values[start + 1 :].filter(~is_hinted[start + 1 :])
            if all(any(_agree(later, each) for each in known) for later in doubtful):
                return range(start, end)
    return range(0)


def _words(labels: pl.Series) -> dict[str, int]:
    """Count the labels that are not numbers or codes, which may be millions."""
    is_word = labels.str.contains(rf"^\D+$|{_WITH_DIGITS}") & (labels.str.len_chars() < 50)
    counts = labels.filter(is_word).value_counts()
    return {word: count for word, count in counts.rows() if not cells.is_missing(word)}


def _agree(shown: float, exact: float) -> bool:
    """Whether a value is this statistic, perhaps rounded."""
    return bool(shown) and (
        math.isclose(shown, exact, rel_tol=1e-4) or shown in (round(exact, 2), round(exact, 4))
    )
