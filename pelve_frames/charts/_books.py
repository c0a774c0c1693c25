"""Charts of a book's risk."""

import plotly.graph_objects as go
import polars as pl

from pelve_frames._core.checks import check_columns, check_count
from pelve_frames._core.types import Frame
from pelve_frames.charts._drawing import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    as_text,
    by_name,
    figure,
    values_of,
)


def es_parts(table: Frame, most: int = 15) -> go.Figure:
    """Draw who drives a book's ES.

    Parameters
    ----------
    table
        `expected_shortfall` by `ticker`, or else by `sector`, for one book on one day: the
        `positions` or `sectors` of `book_risk`.
    most
        How many of the largest parts, of either sign, get a bar each. The rest share one.

    Returns
    -------
    plotly.graph_objects.Figure
        Bars labelled with their share of ES. Hedges point left. A position that is not covered has
        no bar, and the axis says how many there are.

    Examples
    --------
    >>> table = pl.DataFrame({"ticker": ["A", "B", "C"], "expected_shortfall": [5, -3, 1]})
    >>> pf.charts.es_parts(table, most=2).data[0].text
    ('167%', '33%', '-100%')
    """
    schema, part = (
        check_columns("table", table, ["expected_shortfall"]),
        pl.col("expected_shortfall"),
    )
    key = "sector" if "sector" in schema and "ticker" not in schema else "ticker"
    check_columns("table", table, [key])
    rows, most = table.lazy().collect(), check_count("most", most)
    if any(rows[name].n_unique() > 1 for name in ("date", "portfolio", "eps") if name in schema):
        raise ValueError(
            "this chart shows one book on one day; filter the table to it and one `eps`"
        )
    known = rows.drop_nulls("expected_shortfall").group_by(key).agg(part.cast(pl.Float64).sum())
    if known.is_empty():
        raise ValueError("`table` has no part of ES to draw; see the result's `uncovered`")
    known = known.sort(part.abs(), key, descending=[True, False])
    shown = known.head(most + (known.height == most + 1))
    bars = shown.sort(part, descending=True, maintain_order=True).rows()
    colours = [ORANGE if size > 0 else BLUE for _, size in bars]
    if (rest := known.slice(shown.height)).height:
        bars.append((f"{rest.height:,} others", rest["expected_shortfall"].sum()))
        colours.append(GREY)
    total = sum(size for _, size in bars)
    trace = go.Bar(
        x=[size for _, size in bars],
        y=[as_text(name or f"no {key}") for name, _ in bars],
        text=[f"{size / total:.0%}" if total > 0 else "" for _, size in bars],
        orientation="h",
        marker_color=colours,
        textposition="auto",
        cliponaxis=False,
        hovertemplate="%{y}: %{x:,.0f}<extra></extra>",
    )
    left_out = rows["expected_shortfall"].null_count()
    title = "part of ES" + f" ({left_out:,} not covered)" * bool(left_out)
    return figure([trace], type="category", autorange="reversed", showgrid=False).update_layout(
        hovermode="closest",
        showlegend=False,
        xaxis={"title": title, "zeroline": True},
        height=110 + 25 * len(bars),
    )


def es_changes(table: Frame) -> go.Figure:
    """Draw each day's change in a book's ES by its cause.

    Parameters
    ----------
    table
        `date`, `es_trades`, `es_market` and `es_window`, with one row a date, as in the store's
        table `book_risk`.

    Returns
    -------
    plotly.graph_objects.Figure
        Stacked bars for trades, market moves and the moving window of scenarios.

    Examples
    --------
    >>> table = pl.DataFrame({"date": [1], "es_trades": 5, "es_market": -1, "es_window": 0})
    >>> [trace.name for trace in pf.charts.es_changes(table).data]
    ['trades', 'market moves', 'window']
    """
    labels = {"es_trades": "trades", "es_market": "market moves", "es_window": "window"}
    series = by_name(table, list(labels))
    if len(series) != 1:
        raise ValueError(f"this chart shows one book, but got {len(series)}; filter the table")
    [rows] = series.values()
    bars = [
        go.Bar(x=rows["date"].to_list(), y=values_of(rows, name), name=label, marker_color=colour)
        for (name, label), colour in zip(labels.items(), PALETTE, strict=False)
    ]
    chart = figure(bars, title="change in ES", hoverformat="+,.0f", zeroline=True)
    return chart.update_layout(barmode="relative")
