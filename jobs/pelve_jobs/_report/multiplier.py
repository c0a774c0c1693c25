"""The page that `pelve multiplier --plot` writes."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from pelve_frames import charts
from pelve_jobs._report.page import write_page


def write_chart(
    path: Path, table: pl.DataFrame, source: str, title: str, headings: Mapping[str, str]
) -> None:
    """A part for each basis: its first row in words, and all of its rows in the chart."""
    parts = []
    for (basis,), rows in table.group_by("basis", maintain_order=True):
        name, words = rows.select("ticker", "sentence").row(0)
        parts.append(
            {
                "heading": headings[basis],
                "words": f"{name or 'The panel'}: {words}" if rows.height > 1 else words,
                "figure": charts.multiplier(rows) if rows["pelve"].is_finite().any() else None,
            }
        )
    write_page(path, "multiplier.html", {"source": source, "title": title, "parts": parts})
