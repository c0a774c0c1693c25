"""`pf.multiplier` for the series of a file, or for a store's sectors and portfolios."""

from collections.abc import Sequence
from typing import Any

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import Subject, Universe
from pelve_jobs._sources.series import check_tickers

_IS_PANEL = pl.col("ticker").is_null()


def _rows(subject: Subject, how: dict[str, Any]) -> pl.DataFrame:
    rows = pf.multiplier(subject.frame, losses=subject.losses, **how)
    level = pl.when(_IS_PANEL).then(pl.lit("panel")).otherwise(pl.lit(subject.level))
    return rows.select(level.alias("level"), pl.all())


def _chosen(rows: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    check_tickers(names, rows["ticker"].drop_nulls().unique(maintain_order=True).to_list())
    return rows.filter(pl.col("ticker").is_in(names))


def of_file(subject: Subject, how: dict[str, Any], names: Sequence[str]) -> pl.DataFrame:
    """Series that are not among the `names` still act as peers."""
    rows = _rows(subject, how)
    return _chosen(rows, names) if names else rows


def _sector(name: str, members: Subject, how: dict[str, Any]) -> pl.DataFrame:
    rows = _rows(members, how)
    # A sector of one has no panel's row, and is that one.
    rows = rows.filter(_IS_PANEL) if len(members.names) > 1 else rows
    return rows.with_columns(level=pl.lit("sector"), ticker=pl.lit(name))


def of_store(
    subjects: Sequence[Subject], how: dict[str, Any], names: Sequence[str]
) -> pl.DataFrame:
    """The whole universe, each portfolio and each sector. Assets have rows if they are named."""
    parts = []
    for subject in subjects:
        if subject.level == "portfolio":
            parts.append(_rows(subject, how))
            continue
        parts += [_sector(name, members, how) for name, members in subject.by_sector().items()]
        if set(names) & set(subject.names):
            parts.append(_rows(subject, how).filter(~_IS_PANEL))
    is_whole = (pl.col("level") == "sector") & (pl.col("ticker") == Universe.WHOLE)
    rows = pl.concat(parts).sort(~is_whole, "level", maintain_order=True)
    return _chosen(rows, names) if names else rows
