"""Render a page that needs no network, and put it in place whole."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import jinja2
import plotly.graph_objects as go
import polars as pl
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from pelve_storage.engine import replacing

# Rolling estimates move slowly, so old days are thinned to keep the page small.
_MOST_DAYS, _MOST_RECENT_DAYS = 1150, 250


class Thinning(NamedTuple):
    """The last `recent` days in full, and every `step`th before them."""

    days: pl.Series
    recent: int
    step: int

    @classmethod
    def of(cls, days: pl.Series, room: int = _MOST_DAYS) -> Self:
        room = min(room, _MOST_DAYS)
        recent = min(room // 4, _MOST_RECENT_DAYS)
        older = days[:-recent]
        step = math.ceil(len(older) / (room - recent)) or 1
        return cls(pl.concat([older.gather_every(step), days[-recent:]]), recent, step)


def thinned(rows: pl.DataFrame) -> pl.DataFrame:
    """Every recent date, and evenly spaced older ones."""
    kept = Thinning.of(rows["date"].unique().sort()).days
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
