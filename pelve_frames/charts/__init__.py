"""The charts of the report, of `multiplier` and of tail models, as plotly figures for notebooks.

Each of the report's takes a table as the library or the store gives it, for one setting. Series are
told apart by the first of the columns `sector`, `portfolio` and `ticker` that is there.
"""

import math
from collections.abc import Mapping

import plotly.graph_objects as go
import polars as pl

from pelve_frames._core.checks import check_columns
from pelve_frames._core.types import Frame
from pelve_frames.charts._books import es_changes, es_parts
from pelve_frames.charts._drawing import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    as_text,
    band,
    by_name,
    figure,
    line,
    mark_thresholds,
    nth_style,
    values_of,
)
from pelve_frames.charts._models import pelve_curve, reserve_changes
from pelve_frames.charts._multiplier import multiplier

__all__ = [
    "breaches",
    "capital_ratio",
    "e_process",
    "es_changes",
    "es_parts",
    "heat_map",
    "multi_pelve",
    "multiplier",
    "pelve_curve",
    "pelve_history",
    "ranking",
    "reserve_changes",
    "var_and_es",
]


def _lines(table: Frame, labels: Mapping[str, str], **axis: object) -> go.Figure:
    """Several columns of one series."""
    series = by_name(table, list(labels))
    if len(series) != 1:
        raise ValueError(f"this chart shows one series, but got {len(series)}; filter the table")
    [rows] = series.values()
    pairs = zip(labels.items(), PALETTE, strict=False)
    return figure([line(rows, name, label, colour) for (name, label), colour in pairs], **axis)


def _loss_axis(*, percent: bool) -> dict[str, str]:
    formats = {"tickformat": "~%", "hoverformat": ".2%"} if percent else {}
    return {"title": "loss", "rangemode": "tozero", **formats}


def pelve_history(table: Frame, reference: Frame | None = None) -> go.Figure:
    """Draw PELVE over time against 2.5 and e.

    Parameters
    ----------
    table
        `date` and `pelve`, and optionally `lower` and `upper`, as from `asset_risk`. The column
        `sector`, `portfolio` or `ticker` names the series; each has one row a date.
    reference
        `date` and one other column, such as VIX, which is drawn on a second axis.

    Returns
    -------
    plotly.graph_objects.Figure
        A line for each series. A single series gets its interval as a band, if it has one.

    Examples
    --------
    >>> from datetime import date
    >>> table = pl.DataFrame({"date": [date(2024, 1, 2)], "sector": "Energy", "pelve": 3.1})
    >>> pf.charts.pelve_history(table).data[0].name
    'Energy'
    """
    series, traces = by_name(table, ["pelve"]), []
    for number, (name, rows) in enumerate(series.items()):
        if len(series) == 1 and {"lower", "upper"} <= set(rows.columns):
            traces += band(rows)
        traces.append(line(rows, "pelve", name or "PELVE", *nth_style(number)))
    chart = mark_thresholds(figure(traces, title="PELVE", hoverformat=".2f"))
    if reference is not None:
        others = [
            name for name in check_columns("reference", reference, ["date"]) if name != "date"
        ]
        if len(others) != 1:
            raise ValueError(f"`reference` needs one column beside `date`, but has {others}")
        rows = reference.lazy().sort("date").collect()
        chart.add_trace(line(rows, others[0], others[0], ORANGE).update(yaxis="y2", line_width=1))
        chart.update_annotations(x=0, yanchor="bottom")  # the second axis is on the right
        second = {"overlaying": "y", "side": "right", "showgrid": False, "hoverformat": ".4g"}
        chart.update_layout(yaxis2={"title": as_text(others[0]), "tickmode": "auto", **second})
    return chart


def var_and_es(table: Frame, *, percent: bool = True) -> go.Figure:
    """Draw one series' VaR and ES over time.

    Parameters
    ----------
    table
        `date`, `value_at_risk` and `expected_shortfall`, with one row a date.
    percent
        Show the losses in percent. Pass False for sums of money.

    Returns
    -------
    plotly.graph_objects.Figure
        A line for each of the two.

    Examples
    --------
    >>> table = pl.DataFrame({"date": [1], "value_at_risk": 0.02, "expected_shortfall": 0.03})
    >>> [trace.name for trace in pf.charts.var_and_es(table).data]
    ['VaR', 'ES']
    """
    labels = {"value_at_risk": "VaR", "expected_shortfall": "ES"}
    return _lines(table, labels, **_loss_axis(percent=percent))


def multi_pelve(table: Frame) -> go.Figure:
    """Draw one group's Multi-PELVEs over time against 2.5 and e.

    Parameters
    ----------
    table
        `date`, `systemic_pelve`, `mse_pelve` and `worst_case_pelve`, with one row a date, as from
        `rolling_multi_pelve` or the store's table `sector_risk`.

    Returns
    -------
    plotly.graph_objects.Figure
        A line for each of the three kinds.

    Examples
    --------
    >>> kinds = {"systemic_pelve": 3, "mse_pelve": 3, "worst_case_pelve": 4}
    >>> table = pl.DataFrame({"date": [1], **kinds})
    >>> [trace.name for trace in pf.charts.multi_pelve(table).data]
    ['systemic', 'MSE', 'worst case']
    """
    labels = {"systemic_pelve": "systemic", "mse_pelve": "MSE", "worst_case_pelve": "worst case"}
    return mark_thresholds(_lines(table, labels, title="multiplier", hoverformat=".2f"))


def ranking(table: Frame) -> go.Figure:
    """Rank the series by their PELVE on the table's last date.

    Parameters
    ----------
    table
        `date`, `pelve`, `lower` and `upper`, as from `sector_pelve_interval`. The column `sector`,
        `portfolio` or `ticker` names the series; each has one row a date.

    Returns
    -------
    plotly.graph_objects.Figure
        A dot and its interval for each series with a finite PELVE on that date, highest on top.

    Examples
    --------
    >>> table = pl.DataFrame({"date": 1, "sector": ["Energy", "Banks"], "pelve": [3.4, 2.9]})
    >>> pf.charts.ranking(table.with_columns(lower=2.5, upper=4.0)).data[0].y
    ('Banks', 'Energy')
    """
    series = by_name(table, ["pelve", "lower", "upper"])
    rows = pl.concat(
        own.tail(1).with_columns(label=pl.lit(as_text(name))) for name, own in series.items()
    )
    rows = rows.filter(pl.col("date") == pl.max("date"), pl.col("pelve").is_finite()).sort("pelve")
    pelve, lower, upper = (values_of(rows, name) for name in ("pelve", "lower", "upper"))
    dots = go.Scatter(
        x=pelve,
        y=rows["label"].to_list(),
        mode="markers",
        marker={"color": BLUE, "size": 9},
        error_x={"array": upper - pelve, "arrayminus": pelve - lower, "width": 0, "color": BLUE},
        customdata=list(zip(lower.tolist(), upper.tolist(), strict=True)),
        hovertemplate="%{y}: %{x:.2f} (%{customdata[0]:.2f} to %{customdata[1]:.2f})"
        "<extra></extra>",
    )
    chart = mark_thresholds(figure([dots], type="category"), upright=True)
    return chart.update_layout(
        hovermode="closest", showlegend=False, xaxis_title="PELVE", height=110 + 25 * rows.height
    )


def heat_map(table: Frame) -> go.Figure:
    """Draw each series' mean PELVE by month.

    Parameters
    ----------
    table
        `date` and `pelve`, as from `sector_risk`. Infinite values are left out. The column
        `sector`, `portfolio` or `ticker` names the series; each has one row a date.

    Returns
    -------
    plotly.graph_objects.Figure
        A row of cells for each series: blue below e, red above.

    Examples
    --------
    >>> from datetime import date
    >>> table = pl.DataFrame({"date": [date(2024, 1, 2), date(2024, 1, 3)], "pelve": [2.0, 3.0]})
    >>> pf.charts.heat_map(table).data[0].z.tolist()
    [[2.5]]
    """
    series = by_name(table, ["pelve"])
    month, pelve = pl.col("date").dt.truncate("1mo"), pl.col("pelve")
    monthly = pl.concat(
        (
            own.group_by(month).agg(pelve.filter(pelve.is_finite()).mean().alias(f"_{n}"))
            for n, own in enumerate(series.values())
        ),
        how="align",
    )
    cells = go.Heatmap(
        x=monthly["date"].to_list(),
        y=[as_text(name) for name in series],
        z=monthly.drop("date").to_numpy().T.astype("float32"),
        colorscale="RdBu_r",
        zmin=math.e - 0.9,
        zmax=math.e + 0.9,
        colorbar={
            "thickness": 10,
            "tickvals": [2, 2.5, math.e, 3, 3.5],
            "ticktext": ["2", "2.5", "e", "3", "3.5"],
        },
        hovertemplate="%{y}, %{x|%b %Y}: %{z:.2f}<extra></extra>",
        hoverongaps=False,
    )
    chart = figure([cells], type="category", autorange="reversed", showgrid=False)
    return chart.update_layout(hovermode="closest", height=max(200, 80 + 25 * len(series)))


def capital_ratio(table: Frame) -> go.Figure:
    """Draw the change in capital from 99% VaR to 97.5% ES over time.

    Parameters
    ----------
    table
        `date` and `capital_ratio`, as from `capital_impact`. The column `sector`, `portfolio` or
        `ticker` names the series; each has one row a date.

    Returns
    -------
    plotly.graph_objects.Figure
        A line of the ratio less 1 for each series, in percent.

    Examples
    --------
    >>> table = pl.DataFrame({"date": [1], "capital_ratio": 1.25})
    >>> pf.charts.capital_ratio(table).data[0].y.tolist()
    [0.25]
    """
    traces = [
        line(
            rows.with_columns(pl.col("capital_ratio") - 1),
            "capital_ratio",
            name,
            PALETTE[n % len(PALETTE)],
        )
        for n, (name, rows) in enumerate(by_name(table, ["capital_ratio"]).items())
    ]
    return figure(
        traces, title="change in capital", tickformat="+.0%", hoverformat="+.1%", zeroline=True
    )


def breaches(forecasts: Frame, *, percent: bool = True) -> go.Figure:
    """Draw one series' VaR forecast and the losses that passed it.

    Parameters
    ----------
    forecasts
        `date`, `loss` and `value_at_risk`, with one row a date, as in a backtest's `forecasts`.
    percent
        Show the losses in percent. Pass False for sums of money.

    Returns
    -------
    plotly.graph_objects.Figure
        A line for the forecast, and a dot for each breach.

    Examples
    --------
    >>> days = pl.DataFrame({"date": [1, 2], "loss": [0.0, 0.5], "value_at_risk": 0.25})
    >>> pf.charts.breaches(days).data[1].y.tolist()
    [0.5]
    """
    chart = _lines(forecasts, {"value_at_risk": "VaR forecast"}, **_loss_axis(percent=percent))
    [rows] = by_name(forecasts, ["loss"]).values()
    passed = line(rows.filter(pl.col("loss") > pl.col("value_at_risk")), "loss", "breach", ORANGE)
    chart.add_trace(passed.update(mode="markers", marker={"size": 4, "color": ORANGE}))
    return chart.update_layout(hovermode="closest")


def e_process(forecasts: Frame) -> go.Figure:
    """Draw one series' evidence against its ES and PELVE forecasts.

    Parameters
    ----------
    forecasts
        `date`, `es_grem` and `pelve_grem`, with one row a date, as in a backtest's `forecasts`.

    Returns
    -------
    plotly.graph_objects.Figure
        The two e-processes on a logarithmic axis, with marks at 2, 5 and 10. Under right forecasts,
        the chance of ever reaching x is at most 1 / x.

    Examples
    --------
    >>> days = pl.DataFrame({"date": [1, 2], "es_grem": [1.0, 1e200], "pelve_grem": 1})
    >>> pf.charts.e_process(days).data[0].y.tolist()
    [1.0, 1e+200]
    """
    labels = {"es_grem": "against ES", "pelve_grem": "against PELVE"}
    chart = _lines(
        forecasts, labels, title="e-value", type="log", hoverformat=".3g", exponentformat="power"
    )
    for threshold in (2, 5, 10):
        chart.add_hline(threshold, line={"color": GREY, "width": 1, "dash": "dot"})
    return chart
