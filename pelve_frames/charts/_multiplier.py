"""The chart of `pf.multiplier`."""

import plotly.graph_objects as go
import polars as pl

from pelve_frames._core.checks import check_columns
from pelve_frames._core.types import Frame
from pelve_frames.charts._drawing import BLUE, GREY, ORANGE, as_text, figure, values_of

_COLUMNS = ("ticker", "basis", "pelve", "lower", "upper", "against")
_LATER = ("later_ratio", "later_ratio_fitted")
# Beyond this many rows, names would overlap. They then show on hovering.
_MOST_LABELS = 40
# The axes end at these quantiles of a large panel, so that one wild series does not set the scale.
_SHOWN = (0.01, 0.99)


def _labelled(table: Frame) -> pl.DataFrame:
    """The rows from the bottom up: by basis, with each panel's own row above its members."""
    check_columns("table", table, (*_COLUMNS, *_LATER))
    rows = table.lazy().filter(pl.col("pelve").is_finite()).collect()
    if rows.is_empty() or rows["against"].n_unique() > 1:
        raise ValueError("`table` must be from one call of `multiplier`, with a finite `pelve`")
    parts = []
    if rows["ticker"].n_unique() > 1:
        parts.append(pl.col("ticker").fill_null("The panel"))
    if rows["basis"].n_unique() > 1 or not parts:
        parts.append(pl.col("basis"))
    rows = rows.with_columns(label=pl.concat_str(parts, separator=", "))
    return rows.sort("basis", pl.col("ticker").is_null(), "pelve")


def _vertical(at: float, axis: str) -> dict[str, object]:
    line = {"color": GREY, "width": 1, "dash": "dot"}
    return {
        "type": "line",
        "line": line,
        "xref": axis,
        "x0": at,
        "x1": at,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
    }


def _range(values: pl.Series, reference: float, is_large: bool) -> list[float]:
    low, high = (values.quantile(share) for share in (_SHOWN if is_large else (0, 1)))
    low, high = min(low or reference, reference), max(high or reference, reference)
    margin = 0.06 * (high - low) or 0.1
    return [low - margin, high + margin]


def multiplier(table: Frame) -> go.Figure:
    """Draw the multiplier that the data support, and whether it would have held.

    Parameters
    ----------
    table
        The result of `pf.multiplier`, or some of its rows.

    Returns
    -------
    plotly.graph_objects.Figure
        A line for each row. On the left, PELVE with its range against the multiplier that is
        judged. On the right, how far ES was from VaR on later days, with that multiplier and with
        the one fitted on earlier days; 0 is right.

    Examples
    --------
    >>> import numpy as np
    >>> returns = np.random.default_rng(0).standard_t(4, 5000)
    >>> table = pf.multiplier(pl.DataFrame({"date": range(5000), "return": returns}))
    >>> [trace.name for trace in pf.charts.multiplier(table).data]
    ['PELVE', 'With 2.5', 'Fitted earlier']
    """
    rows = _labelled(table)
    against, is_large = rows["against"][0], rows.height > _MOST_LABELS
    labels = [as_text(label) for label in rows["label"]]
    sizes = [11 if name is None and is_large else 4 if is_large else 9 for name in rows["ticker"]]
    common = {"y": list(range(rows.height)), "text": labels, "mode": "markers"}
    pelve, lower, upper = (values_of(rows, name) for name in ("pelve", "lower", "upper"))
    shade = "rgba(85, 85, 85, 0.2)" if is_large else GREY
    traces = [
        go.Scatter(
            x=pelve,
            name="PELVE",
            showlegend=False,
            marker={"color": GREY, "size": sizes, "opacity": 1, "line_width": 0},
            error_x={
                "array": upper - pelve,
                "arrayminus": pelve - lower,
                "width": 0,
                "color": shade,
            },
            customdata=list(zip(lower.tolist(), upper.tolist(), strict=True)),
            hovertemplate="%{text}: %{x:.2f} (%{customdata[0]:.2f} to %{customdata[1]:.2f})",
            **common,
        )
    ]
    styles = (f"With {against:g}", ORANGE, "diamond"), ("Fitted earlier", BLUE, "circle")
    for column, (name, colour, symbol) in zip(_LATER, styles, strict=True):
        marker = {"color": colour, "size": sizes, "symbol": symbol, "opacity": 1, "line_width": 0}
        dots = {"name": name, "marker": marker, "hovertemplate": "%{text}: %{x:+.1%}"}
        traces.append(go.Scatter(x=values_of(rows, column) - 1, xaxis="x2", **dots, **common))

    named = [i for i, name in enumerate(rows["ticker"]) if name is None or not is_large]
    ticks = {"tickvals": named, "ticktext": [labels[i] for i in named]}
    pad = max(0.6, 0.03 * rows.height)
    chart = figure(traces, range=[-pad, rows.height - 1 + pad], **ticks)
    ends = pl.concat(rows[name] for name in ("lower", "pelve", "upper"))
    gaps = pl.concat(rows[name] for name in _LATER) - 1
    later = {"domain": [0.54, 1], "title": "Later ES to VaR", "tickformat": "+~%"}
    return chart.update_layout(
        xaxis2=chart.layout.xaxis.to_plotly_json() | later | {"range": _range(gaps, 0, is_large)},
        xaxis={
            "domain": [0, 0.46],
            "title": "Multiplier",
            "range": _range(ends, against, is_large),
        },
        shapes=[_vertical(against, "x"), _vertical(0, "x2")],
        annotations=[
            {
                "text": f"{against:g}",
                "showarrow": False,
                "x": against,
                "yref": "paper",
                "y": 1,
                "yanchor": "bottom",
            }
        ],
        legend={"x": 1, "xanchor": "right"},
        hovermode="closest",
        height=560 if is_large else 130 + 25 * rows.height,
    )
