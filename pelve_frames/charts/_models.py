"""Charts of tail models. These load scipy only when they are drawn."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import plotly.graph_objects as go
import polars as pl

from pelve_frames._core.checks import check_flag, check_probability
from pelve_frames._core.progress import tracked, waiting
from pelve_frames.charts._drawing import GREY, figure, line, mark_thresholds, nth_style

if TYPE_CHECKING:
    from pelve_frames.models import TailModel

Models: TypeAlias = "TailModel | Sequence[TailModel] | Mapping[Any, TailModel]"

# The usual levels are among them, since a curve may jump just there.
_LEVELS = np.union1d(np.geomspace(0.001, 0.25, 61), [0.005, 0.01, 0.025, 0.05, 0.1])
_MULTIPLIERS = 81


def _labelled(models: Models, lone_name: str) -> "dict[str, TailModel]":
    from pelve_frames.models._model import check_model

    pairs: list[tuple[object, Any]] = [(lone_name, models)]
    if isinstance(models, Mapping):
        pairs = list(models.items())
    elif isinstance(models, list | tuple):
        pairs = [(f"member {number}", model) for number, model in enumerate(models)]
    if not pairs:
        raise ValueError("`models` is empty; give at least one tail model")
    for _, model in pairs:
        check_model("each of `models`", model)
    return {str(name): model for name, model in pairs}


def pelve_curve(models: Models, eps: Iterable[float] | None = None) -> go.Figure:
    """Draw the PELVE of tail models against the tail probability, beside 2.5 and e.

    Parameters
    ----------
    models
        One tail model, a sequence of them, or a mapping from their names.
    eps
        The tail probabilities, by default some 60 from 0.1% to 25%. The axis is logarithmic.

    Returns
    -------
    plotly.graph_objects.Figure
        A curve for each model. It has a gap where PELVE is infinite, and where a sample holds no
        loss in the tail. That of a calibrated model ends where its targets stop saying anything.

    Examples
    --------
    >>> from scipy import stats
    >>> pareto = pf.models.from_scipy(stats.pareto(2))
    >>> pf.charts.pelve_curve({"fire": pareto}, [0.01, 0.05]).data[0].y.tolist()
    [4.0, 4.0]
    """
    from pelve_frames.models._numerics import UndefinedError

    if eps is not None and (not isinstance(eps, Iterable) or isinstance(eps, str)):
        raise TypeError(f"`eps` must be several levels, such as [0.01, 0.05], got {eps!r}")
    levels = sorted({check_probability("eps", prob) for prob in (_LEVELS if eps is None else eps)})
    if len(levels) < 2:
        raise ValueError(f"a curve needs at least two levels in `eps`, got {levels}")
    named = _labelled(models, "PELVE")

    def pelve(model: "TailModel", prob: float) -> float:
        try:
            value = model.pelve(prob)
        except UndefinedError:
            return math.nan
        is_known = prob * value <= getattr(model, "arbitrary_beyond", 1.0) * (1 + 1e-9)
        return value if is_known else math.nan

    pairs = [(model, prob) for model in named.values() for prob in levels]
    curves = np.reshape([pelve(*pair) for pair in tracked(pairs, "PELVE")], (len(named), -1))
    if np.isnan(curves).all():
        raise ValueError(
            "no PELVE is finite at these levels; `eps` is the tail probability, and a sample of n "
            "losses needs at least 1 / n"
        )
    traces = [
        line(pl.DataFrame({"eps": levels, "pelve": curve}), "pelve", name, *nth_style(n), x="eps")
        for n, (name, curve) in enumerate(zip(named, curves, strict=True))
    ]
    chart = mark_thresholds(figure(traces, title="PELVE", hoverformat=".2f"))
    # On a wide axis the two lines are close, so their labels face away from each other.
    chart.layout.annotations[0].yanchor, chart.layout.annotations[1].yanchor = "top", "bottom"
    is_usual = levels[0] >= 1e-4
    ticks = {"tickformat": ".3~%", "dtick": "D2"} if is_usual else {"exponentformat": "power"}
    return chart.update_xaxes(title="tail probability", type="log", **ticks)


def reserve_changes(models: Models, eps: float = 0.05, *, relative: bool = True) -> go.Figure:
    """Draw how each member's reserve changes when ES at `c * eps` replaces VaR at `eps`, against c.

    Parameters
    ----------
    models
        One tail model, a sequence of them, or a mapping from their names.
    eps
        The tail probability of the VaR that is replaced.
    relative
        Show a change as a share of the VaR, which must then be positive, or else in money.

    Returns
    -------
    plotly.graph_objects.Figure
        A line for each member, which crosses zero at its own PELVE. With several there is also
        their total, which counts no reserve below zero and crosses at the systemic PELVE. The
        lines at 2.5 and e are for comparison.

    References
    ----------
    Laudagé and Sass, "PELVE from a regulatory perspective".

    Examples
    --------
    >>> from scipy import stats
    >>> firms = [pf.models.from_scipy(d) for d in (stats.norm(), stats.pareto(3))]
    >>> [trace.name for trace in pf.charts.reserve_changes(firms, 0.005).data]
    ['member 0', 'member 1', 'total']
    """
    eps, relative = check_probability("eps", eps), check_flag("relative", relative)
    if eps == 1:
        raise ValueError("`eps` must be below 1, or there is no multiplier to choose")
    named = _labelled(models, "reserve")
    members = list(named.values())
    var = np.array([model.value_at_risk(eps) for model in tracked(members, "VaR")])
    if relative and var.min() <= 0:
        raise ValueError(
            f"the VaR of {list(named)[var.argmin()]!r} is {var.min():g}, so a change has no share "
            "of it; pass `relative=False`"
        )
    # The axis spans every finite PELVE, and so every Multi-PELVE, with a margin.
    pelves = np.array([2.5, math.e, *(model.pelve(eps) for model in tracked(members, "PELVE"))])
    pelves = pelves[np.isfinite(pelves)]
    high = min(1.2 * pelves.max(), 1 / eps)
    grid = np.geomspace(max(min(pelves.min(), high) / 1.2, 1), high, _MULTIPLIERS)
    multipliers = np.union1d(grid, pelves[pelves <= high])
    probs = np.minimum(multipliers * eps, 1.0)
    with waiting("ES"):
        shortfalls = np.array([model._shortfalls(probs) for model in members])

    def trace(name: str, after: Any, before: float, style: tuple[str, str]) -> go.Scatter:
        rows = pl.DataFrame({"c": multipliers, "change": (after - before) / before**relative})
        return line(rows, "change", name, *style, x="c")

    traces = [trace(name, shortfalls[n], var[n], nth_style(n)) for n, name in enumerate(named)]
    if len(members) > 1:
        total = np.maximum(shortfalls, 0).sum(axis=0), np.maximum(var, 0).sum()
        traces.append(trace("total", *total, (GREY, "solid")).update(line_width=3))
    formats = (
        {"tickformat": "+~%", "hoverformat": "+.1%"} if relative else {"hoverformat": "+,.4~r"}
    )
    chart = figure(traces, title="change in reserve", zeroline=True, **formats)
    mark_thresholds(chart, upright=True).update_annotations(yanchor="top", xanchor="left")
    chart.layout.annotations[0].xanchor = "right"
    title = f"multiplier c, for ES at c × {eps * 100:.6g}%"
    return chart.update_xaxes(title=title, hoverformat=".2f")
