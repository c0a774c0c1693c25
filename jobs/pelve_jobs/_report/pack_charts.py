"""The charts of a pack, described once and drawn for the page or in a workbook."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import plotly.graph_objects as go
import polars as pl

from pelve_jobs._report.pack import Shown
from pelve_jobs._support.text import confidence

_PALE, _GREY = "#B5B5B5", "#555555"
# Each level has a shade, a dash and a mark of its own, so that a grey print tells them apart.
_LEVELS = (
    ("#000000", "solid", "diamond"),
    ("#0072B2", "dash", "square"),
    ("#D55E00", "dot", "circle"),
    ("#009E73", "dashdot", "triangle-up"),
)
_AXIS = "[>=1000]#,##0;[<=-1000]-#,##0;General"
_EXCEL_NAMES = {"dot": "round_dot", "dashdot": "dash_dot", "triangle-up": "triangle"}


class Trace(NamedTuple):
    column: str
    label: str
    colour: str
    dash: str = "solid"
    mark: str | None = None
    width: float = 1.2


class Chart(NamedTuple):
    """`guides` are level lines, by labels that tell their heights too."""

    title: str
    axis: str
    traces: Sequence[Trace]
    guides: Mapping[str, float] = {}
    height: int = 170
    logarithmic: bool = False


def _losses(rows: pl.DataFrame, outcome: str, levels: list[str]) -> tuple[pl.DataFrame, Chart]:
    """A breach is marked once, at the highest level that it passed."""
    loss, passed = pl.col(outcome), pl.lit(value=False)
    lines, marks, columns = [Trace(outcome, "loss", _PALE, width=0.6)], [], {}
    lacking = loss.is_null()
    for number, level in enumerate(levels):
        var, (colour, dash, mark) = pl.col(f"VaR {level}"), _LEVELS[number % len(_LEVELS)]
        name, above = f"{outcome} above {level}", (loss > var).fill_null(value=False)
        columns[name], passed = pl.when(above & ~passed).then(loss), passed | above
        lacking |= var.is_null() & pl.col(f"live {level}")
        lines.append(Trace(f"VaR {level}", f"VaR {level}", colour, dash))
        marks.append(Trace(name, f"breach at {level}", colour, mark=mark))
    columns[f"{outcome} or VaR missing"] = pl.when(lacking).then(0.0)
    marks.append(Trace(f"{outcome} or VaR missing", "missing day", "#A00000", mark="x"))
    title = f"{'Losses' if outcome == 'loss' else 'Hypothetical losses'} against VaR"
    return rows.with_columns(**columns), Chart(title, "loss", lines + marks, height=290)


def charts_of(shown: Shown) -> tuple[pl.DataFrame, list[Chart]]:
    """One series' days, and the charts of their columns."""
    group, name = shown
    rows, charts, evidence = group.days.filter(ticker=name), [], []
    for outcome in ("loss", "hypothetical"):
        if outcome in rows.columns and rows[outcome].count():
            rows, chart = _losses(rows, outcome, group.levels)
            charts.append(chart)
    for number, study in enumerate(group.studies):
        level, (colour, dash, _) = confidence(study.options.eps), _LEVELS[number % len(_LEVELS)]
        wealth = pl.col("es_grem").alias(f"e-value {level}")
        own = study.days.filter(ticker=name).select("date", wealth)
        rows = rows.join(own, on="date", how="left", maintain_order="left")
        evidence.append(Trace(f"e-value {level}", level, colour, dash))
        if study.has_basel and (counts := study.basel.filter(name=name)).height:
            columns = {f"{kind} count {level}": pl.col(kind) for kind in ("actual", "hypothetical")}
            own = counts.select("date", **columns)
            rows = rows.join(own, on="date", how="left", maintain_order="left")
            actual, other = columns
            traces = [
                Trace(actual, "actual" if own[other].count() else "exceptions", "#000000"),
                Trace(other, "hypothetical", "#D55E00", "dash"),
            ]
            zones = {"yellow 5": 5, "red 10": 10} if counts["zone"].count() else {}
            limit = counts["desk_limit"][0]
            guides = zones | {f"limit {limit}": limit}
            title = f"Basel's count at {level}, over the last 250 days"
            charts.append(Chart(title, "exceptions", traces, guides, height=190))
    title = "Evidence that ES was too low, which rejects at 20"
    charts.append(Chart(title, "e-value", evidence, {"20": 20}, logarithmic=True))
    charts = [c._replace(traces=[t for t in c.traces if rows[t.column].count()]) for c in charts]
    charts = [chart for chart in charts if chart.traces]
    drawn = dict.fromkeys(trace.column for chart in charts for trace in chart.traces)
    return rows.select("date", *drawn), charts


def _scatter(rows: pl.DataFrame, trace: Trace, *, whole_numbers: bool) -> go.Scatter:
    values = pl.col(trace.column)
    if trace.mark:
        rows = rows.drop_nulls(trace.column)
    else:  # the days inside a level stretch add nothing to a line but its size
        rows = rows.filter(values.ne_missing(values.shift()) | values.ne_missing(values.shift(-1)))
    dates = rows["date"]
    return go.Scatter(
        x=(dates.cast(pl.String) if dates.dtype == pl.Date else dates).to_numpy(),
        y=rows[trace.column].cast(pl.Float64).to_numpy(),
        name=trace.label,
        mode="markers" if trace.mark else "lines",
        marker={"symbol": trace.mark, "color": trace.colour, "size": 7 if trace.mark == "x" else 4},
        line={"color": trace.colour, "width": trace.width, "dash": trace.dash},
        line_shape="hv" if whole_numbers else "linear",
    )


def figure(rows: pl.DataFrame, chart: Chart) -> go.Figure:
    traces = [_scatter(rows, t, whole_numbers=chart.axis == "exceptions") for t in chart.traces]
    axis = {"gridcolor": "#E8E8E8", "zeroline": False, "automargin": True}
    scale: dict[str, Any] = {"rangemode": "tozero"}
    if chart.logarithmic:
        # Plotly's own ticks between powers of ten would label 20 as 2.
        values = rows.select(trace.column for trace in chart.traces).unpivot()["value"].log10()
        decades = max(values.drop_nulls()) - min(values.drop_nulls())
        scale = {"type": "log", "exponentformat": "power", "dtick": int(decades // 4) + 1}
    dates = rows["date"].gather([0, -1]).cast(pl.String).to_list()
    drawn = go.Figure(traces, {"template": {}}).update_layout(
        font={"family": "system-ui, sans-serif", "size": 11, "color": "#222222"},
        height=chart.height,
        margin={"l": 60, "r": 62, "t": 24, "b": 24},
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        showlegend=True,
        xaxis=axis | {"range": dates},
        yaxis=axis | scale | {"title": chart.axis},
    )
    top = max(chart.guides.values(), default=0)
    peak = rows.select(pl.max_horizontal(t.column for t in chart.traces).max()).item()
    # As traces, guides widen the axis to themselves, and need no logarithm taken.
    for label, height in chart.guides.items():
        drawn.add_scatter(
            x=rows["date"].gather([0, -1]).to_list(),
            y=[height, height],
            text=["", f" {label}" * (height == top or peak < 4 * top)],  # or they would overlap
            textposition="top right" if height == top else "middle right",
            mode="lines+text",
            line={"color": _GREY, "width": 0.8, "dash": "dot"},
            textfont_size=10,
            cliponaxis=False,
            showlegend=False,
            hoverinfo="skip",
        )
    return drawn


def excel_chart(book: Any, chart: Chart, days: pl.Series, cells: Mapping[str, list[Any]]) -> Any:
    """`cells` has the range of each column that is drawn, with the guides and `date`."""
    drawn = book.add_chart({"type": "scatter", "subtype": "straight"})
    guides = [Trace(label, label, _GREY, "dot", width=0.8) for label in chart.guides]
    for trace in (*chart.traces, *guides):
        shade = {"color": trace.colour}
        dash = _EXCEL_NAMES.get(trace.dash, trace.dash)
        style: dict[str, Any] = {"line": shade | {"width": trace.width, "dash_type": dash}}
        if trace.mark:
            mark = {"type": _EXCEL_NAMES.get(trace.mark, trace.mark), "size": 4}
            style = {"line": {"none": True}, "marker": mark | {"fill": shade, "border": shade}}
        ranges = {"categories": cells["date"], "values": cells[trace.column]}
        drawn.add_series({"name": trace.label, **ranges, **style})
    spec = "yyyy-mm" if days.dtype == pl.Date else "0"
    span = {"min": days[0], "max": days[-1]} if len(days) > 1 else {}
    drawn.set_x_axis({"num_format": spec, "label_position": "low", "line": {"none": True}, **span})
    axis = {"name": chart.axis, "major_gridlines": {"visible": True, "line": {"color": "#E8E8E8"}}}
    scale = {"log_base": 10, "num_format": "0E+0"} if chart.logarithmic else {"num_format": _AXIS}
    drawn.set_y_axis(axis | scale)
    drawn.set_title({"name": chart.title, "name_font": {"size": 11}})
    drawn.set_legend({"position": "bottom"})
    return drawn
