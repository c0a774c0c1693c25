"""Note which records a commit changed or withdrew, so that a repair never brings them back."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import polars as pl

from pelve_storage._delta import DataFile, DeltaFiles
from pelve_storage._digest import row_hashes
from pelve_storage._history import Correction, TableHistory
from pelve_storage._ledger import last_writer

# Corrected days that are at most a long weekend apart make one span.
_GAP_DAYS = 4
# With more spans than this in one commit, each subject gets a single one, to spare the manifest.
_MOST_SPANS = 2_000


def _labels(keys: list[str]) -> list[pl.Expr]:
    """A row's `_subject`, which is its key less the date, and its `_day`."""
    names = [pl.col(key).cast(pl.String) for key in keys if key != "date"]
    day = pl.col("date") if "date" in keys else pl.lit(None, pl.Date)
    subject = pl.concat_str(pl.lit(""), *names, separator=" ", ignore_nulls=True).str.slice(1)
    return [subject.alias("_subject"), day.fill_null(date.min).alias("_day")]


def _spans(changed: pl.DataFrame) -> pl.DataFrame:
    day = pl.col("_day")
    ends = day.min().alias("first"), day.max().alias("last")
    span = (day.to_physical().diff().fill_null(0).abs() > _GAP_DAYS).cum_sum().alias("span")
    spans = changed.sort("_subject", "_day").group_by("_subject", span).agg(ends).drop("span")
    return spans if spans.height <= _MOST_SPANS else changed.group_by("_subject").agg(ends)


def _between(
    data: DeltaFiles, keys: list[str], removed: list[DataFile], added: list[DataFile], run: int
) -> tuple[Correction, ...]:
    """The corrections that cover each row of the removed files that the added ones lack."""
    hashes = [row_hashes(data.scan([file]).collect()) for file in added]
    kept = np.sort(np.concatenate([np.empty(0, np.uint64), *hashes]))
    changed = []
    for file in removed:
        rows = data.scan([file]).collect()
        own = row_hashes(rows)
        is_gone = kept.searchsorted(own, "left") == kept.searchsorted(own, "right")
        changed.append(rows.with_columns(_labels(keys)).filter(is_gone).select("_subject", "_day"))
    return tuple(Correction(run, *span) for span in sorted(_spans(pl.concat(changed)).rows()))


def noted_corrections(
    data: DeltaFiles, keys: list[str], history: TableHistory, run: int, *, for_good: bool
) -> dict[int, tuple[Correction, ...]]:
    """The history's corrections, with those of new versions. `run` is the last finished run.

    They expire with their versions, unless they are kept `for_good`.
    """
    noted = {
        version: found
        for version, found in history.corrections.items()
        if version > history.oldest or (for_good and found)
    }
    for version in {each.removed for each in history.lifetimes if each.removed} - noted.keys():
        removed = [each.file for each in history.lifetimes if each.removed == version]
        added = [each.file for each in history.lifetimes if each.added == version]
        if not data.damage(removed + added, thorough=True):
            # A commit that only withdraws rows adds no file that would name its run.
            writers = [file.run for file in added if file.run]
            writer = max(writers or [run, last_writer(data.folder.parent)])
            noted[version] = _between(data, keys, removed, added, writer)
    return noted


def corrections_since(history: TableHistory, version: int) -> list[Correction] | None:
    """The corrections of this version and all later ones, or None if some are unknown."""
    versions = {each.removed for each in history.lifetimes if (each.removed or -1) >= version}
    if not versions <= history.corrections.keys():
        return None
    return [each for at, found in history.corrections.items() if at >= version for each in found]


def uncorrected(
    rows: pl.LazyFrame, keys: list[str], corrections: Iterable[Correction]
) -> pl.LazyFrame:
    """The rows that none of the corrections covers."""
    schema = pl.Schema({"_subject": pl.String, "_first": pl.Date, "_last": pl.Date})
    spans = pl.LazyFrame([each[1:] for each in corrections], schema, orient="row")
    labelled, labels = rows.with_columns(_labels(keys)), ["_subject", "_day"]
    covered = labelled.join(spans, on="_subject").filter(
        pl.col("_day").is_between("_first", "_last")
    )
    return labelled.join(covered, on=labels, how="anti").drop(labels)
