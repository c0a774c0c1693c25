"""Render a page that needs no network, and put it in place whole."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import plotly.graph_objects as go
import polars as pl
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from pelve_jobs._support.files import replacing

# Rolling estimates move slowly, so old days are thinned to keep the page small.
_POINTS, _RECENT_DAYS = 900, 250


def thinned(rows: pl.DataFrame) -> pl.DataFrame:
    """Every recent date, and evenly spaced older ones."""
    dates = rows["date"].unique().sort()
    older = dates[:-_RECENT_DAYS]
    kept = pl.concat(
        [older.gather_every(math.ceil(len(older) / _POINTS) or 1), dates[-_RECENT_DAYS:]]
    )
    return rows.join(kept.to_frame(), on="date", how="semi")


def number(value: float | None, spec: str = ".2f") -> str:
    if value is None:
        return "–"
    text = "∞" if value == math.inf else format(value, spec)
    return text.lstrip("+-") if not text.strip("+-0.%") else text.replace("-", "−")


def _script_json(figure: go.Figure) -> Markup:
    return Markup(figure.to_json().replace("<", "\\u003c"))


def write_page(path: Path, template: str, facts: Mapping[str, Any]) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("pelve_jobs._report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(number=number, figure=_script_json)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    page = templates.get_template(template).render(facts, plotly=Markup(get_plotlyjs()))
    with replacing(path) as unfinished:
        unfinished.write_text(page, "utf-8")
