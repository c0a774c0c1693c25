"""The parts that charts share."""

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
import polars as pl
from numpy.typing import NDArray

from pelve_frames._core.checks import check_columns
from pelve_frames._core.types import Frame

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#555555"
PALETTE = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

_AXIS = {"gridcolor": "#E8E8E8", "zeroline": False, "zerolinecolor": GREY, "automargin": True}
_LAYOUT = {
    "template": {},
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222222"},
    "margin": {"l": 10, "r": 28, "t": 28, "b": 10},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    "showlegend": True,
    "hovermode": "x unified",
    "height": 340,
    "xaxis": _AXIS,
}


def as_text(name: str) -> str:
    """Escape a label, since plotly would render HTML tags and links in it."""
    return html.escape(name, quote=False)


def by_name(table: Frame, columns: Sequence[str]) -> dict[str, pl.DataFrame]:
    """Each series' rows in order of date. A table without names is one series, named ""."""
    schema = check_columns("table", table, ["date", *columns])
    key = next((name for name in ("sector", "portfolio", "ticker") if name in schema), None)
    rows = (
        table.lazy()
        .with_columns(_name=pl.col(key).cast(pl.String) if key else pl.lit(""))
        .sort("date")
        .collect()
    )
    if rows.is_empty():
        raise ValueError("`table` has no rows to draw; check its filters and its window")
    if rows.select("_name", "date").is_duplicated().any():
        raise ValueError(
            "`table` has several rows for a series and date; filter it to one `eps` and `method`"
        )
    return {own["_name"][0]: own for own in rows.partition_by("_name")}


def values_of(rows: pl.DataFrame, column: str) -> NDArray[np.floating[Any]]:
    """A column to plot, with gaps for infinite values. Float32, if it fits, halves its size."""
    values = rows[column].cast(pl.Float64).to_numpy()
    values = np.where(np.isfinite(values), values, np.nan)
    sizes = np.abs(values[values != 0])
    return values if ((sizes > 1e30) | (sizes < 1e-30)).any() else values.astype(np.float32)


def _dates(rows: pl.DataFrame) -> NDArray[Any]:
    dates = rows["date"]
    if dates.dtype == pl.Datetime:  # numpy would turn zoned times into UTC
        dates = dates.dt.replace_time_zone(None)
    return (dates.cast(pl.String) if dates.dtype == pl.Date else dates).to_numpy()


def nth_style(number: int) -> tuple[str, str]:
    """The colour and dash of a series. Dashes tell series apart once the colours run out."""
    return PALETTE[number % len(PALETTE)], ("solid", "dash", "dot")[number // len(PALETTE) % 3]


def line(
    rows: pl.DataFrame, column: str, name: str, colour: str, dash: str = "solid", *, x: str = "date"
) -> go.Scatter:
    along = _dates(rows) if x == "date" else rows[x].to_numpy()
    style = {"color": colour, "width": 1.5, "dash": dash}
    return go.Scatter(
        x=along, y=values_of(rows, column), name=as_text(name), mode="lines", line=style
    )


def band(rows: pl.DataFrame) -> list[go.Scatter]:
    rows = rows.drop_nulls(["lower", "upper"])
    lower, upper = (
        line(rows, name, name, BLUE).update(line_width=0, showlegend=False)
        for name in ("lower", "upper")
    )
    return [lower, upper.update(fill="tonexty", fillcolor="rgba(0, 114, 178, 0.16)")]


def figure(traces: Sequence[Any], **axis: object) -> go.Figure:
    return go.Figure(list(traces), _LAYOUT | {"yaxis": _AXIS | axis})


def mark_thresholds(chart: go.Figure, *, upright: bool = False) -> go.Figure:
    """Draw lines at Basel's multiplier of 2.5, and at e, the PELVE above which a tail is heavy."""
    along, across = ("y", "x") if upright else ("x", "y")
    shapes, labels = [], []
    for threshold, label, dash in ((2.5, "2.5", "dot"), (math.e, "e", "dash")):
        place = {
            f"{along}ref": "paper",
            f"{along}0": 0,
            f"{along}1": 1,
            f"{across}0": threshold,
            f"{across}1": threshold,
        }
        shapes.append({"type": "line", "line": {"color": GREY, "width": 1, "dash": dash}, **place})
        anchor = {
            f"{along}ref": "paper",
            along: 1,
            f"{along}anchor": "bottom" if upright else "left",
            across: threshold,
        }
        if not upright:  # on a long axis the two lines nearly meet, and their labels would overlap
            anchor["yshift"] = 5 if threshold > 2.5 else -5
        labels.append({"text": label, "showarrow": False, **anchor})
    return chart.update_layout(shapes=shapes, annotations=labels)
