"""The page that `--plot` writes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pelve_frames import charts
from pelve_frames._core.checks import least_samples
from pelve_frames._core.spans import Spans
from pelve_frames.charts._drawing import BLUE, band, figure, line, mark_thresholds
from pelve_jobs._errors import UsageError
from pelve_jobs._estimating.tables import Choices
from pelve_jobs._report.page import thinned, write_page
from pelve_jobs._series import Subject

_MOST_SERIES = 50


def _across_tails(values: pl.Series, subject: Subject, choices: Choices) -> Any:
    rows = []
    for eps in np.linspace(0.005, 0.2, 40).tolist():
        estimator = replace(choices, eps=eps).estimator(subject)
        found = estimator(values.to_numpy(), Spans.whole(len(values)), 2 * least_samples(eps))
        rows.append(
            {"date": eps}
            | {name: x.item() for name, x in zip(estimator.fields, found, strict=True)}
        )
    curve = pl.DataFrame(rows).fill_nan(None)
    chart = figure(
        [*band(curve), line(curve, "pelve", "PELVE", BLUE)], title="PELVE", hoverformat=".2f"
    )
    return mark_thresholds(chart).update_layout(
        xaxis={"title": "tail probability", "tickformat": "~%"}
    )


def write_plot(
    path: Path,
    subject: Subject,
    choices: Choices,
    overall: pl.DataFrame,
    rolling: pl.DataFrame,
    facts: dict[str, Any],
) -> None:
    if overall.height > _MOST_SERIES:
        raise UsageError(f"--plot draws up to {_MOST_SERIES} series; pick some with --ticker")
    series = []
    for name, meaning in overall.select("ticker", "meaning").rows():
        figures = {}
        if (own := rolling.filter(ticker=name)).height > 1:
            over = f"over the last {choices.window_size} values"
            figures[f"PELVE {over}"] = charts.pelve_history(thinned(own))
            figures[f"VaR and ES {over}"] = charts.var_and_es(
                thinned(own), percent=not subject.losses
            )
        values = subject.frame.filter(ticker=name).sort("date")[subject.column]
        figures["PELVE of all the values, by tail"] = _across_tails(values, subject, choices)
        series.append({"name": name, "meaning": meaning, "figures": figures})
    write_page(path, "estimate.html", facts | {"series": series})
