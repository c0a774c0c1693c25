"""The page that `--plot` writes."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import pelve_frames as pf
from pelve_frames import charts
from pelve_frames.engine import Subject, least_samples
from pelve_jobs._report.page import thinned, write_page
from pelve_jobs._support.errors import UsageError

_MOST_SERIES = 50


def _across_tails(values: pl.Series, how: dict[str, Any]) -> Any:
    """A tail is drawn if it holds at least two losses."""
    tails = np.linspace(0.005, 0.2, 40).tolist()
    points = (
        values.to_frame()
        .select(pf.pelve_interval(values.name, eps, **how).struct.unnest())
        .with_columns(pl.when(values.count() >= 2 * least_samples(eps)).then(pl.all()), date=eps)
        for eps in tails
    )
    axis = {"title": "tail probability", "tickformat": "~%"}
    return charts.pelve_history(pl.concat(points)).update_layout(xaxis=axis)


def write_plot(
    path: Path,
    subject: Subject,
    how: dict[str, Any],
    window_size: int,
    overall: pl.DataFrame,
    rolling: pl.DataFrame,
    facts: dict[str, Any],
) -> None:
    """`how` has the keyword arguments of `pelve_interval`."""
    if overall.height > _MOST_SERIES:
        raise UsageError(f"--plot draws up to {_MOST_SERIES} series; pick some with --ticker")
    series = []
    for name, meaning in overall.select("ticker", "meaning").rows():
        figures = {}
        if (own := rolling.filter(ticker=name)).height > 1:
            over = f"over the last {window_size} values"
            figures[f"PELVE {over}"] = charts.pelve_history(thinned(own))
            figures[f"VaR and ES {over}"] = charts.var_and_es(
                thinned(own), percent=not subject.losses
            )
        values = subject.frame.filter(ticker=name).sort("date")[subject.column]
        figures["PELVE of all the values, by tail"] = _across_tails(values, how)
        series.append({"name": name, "meaning": meaning, "figures": figures})
    write_page(path, "estimate.html", facts | {"series": series})
