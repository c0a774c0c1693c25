"""Multi-PELVE of the series in a frame."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, get_args

import numpy as np
import polars as pl

from pelve_frames._checks import (
    check_choice,
    check_columns,
    check_magnitude,
    check_window,
    least_samples,
    to_floats,
)
from pelve_frames._estimators import Tail
from pelve_frames._multi_weights import (
    Aggregation,
    ByMember,
    MemberWeights,
    MultiKind,
    member_weights,
)
from pelve_frames._panels.multi_levels import MemberLosses
from pelve_frames._panels.panel import as_dates
from pelve_frames._spans import Spans
from pelve_frames._types import Frame, Method

if TYPE_CHECKING:
    from pelve_frames.models import TailModel


def _members(frame: Frame, tail: Tail, *, dated: bool) -> Mapping[str, pl.DataFrame]:
    """Each ticker's rows, with its losses in `loss`."""
    schema = check_columns("frame", frame, ["date", "ticker"][not dated :])
    column = "loss" if tail.losses and "loss" in schema else "return"
    check_columns("frame", frame, [column])
    keys = [
        pl.col("ticker").cast(pl.String),
        *([as_dates("frame", "date", schema)] if dated else []),
    ]
    rows = frame.lazy().select(*keys, column).collect()
    values = to_floats(rows[column])
    check_magnitude(values, column)
    rows = rows.drop(column)
    if rows.is_empty() or rows.null_count().sum_horizontal().item():
        raise ValueError(
            "`frame` is empty, or has rows without a ticker or date; fill or drop them"
        )
    if dated and (repeated := rows.filter(rows.is_duplicated())).height:
        raise ValueError(
            "`frame` has more than one row for {} on {}; keep one".format(*repeated.row(0))
        )
    rows = rows.with_columns(loss=values if tail.losses else -values).sort(rows.columns)
    return {part["ticker"][0]: part for part in rows.partition_by("ticker")}


def _sample_models(frame: Frame, tail: Tail) -> "dict[str, TailModel]":
    from pelve_frames.models import from_sample

    losses = {
        name: rows["loss"].drop_nans() for name, rows in _members(frame, tail, dated=False).items()
    }
    if short := [name for name, values in losses.items() if len(values) < least_samples(tail.eps)]:
        raise ValueError(
            f"{short[:5]} have fewer than {least_samples(tail.eps)} values, too few for "
            f"eps={tail.eps:g}; filter them out, or use a larger `eps`"
        )
    return {name: from_sample(values.to_numpy(), tail.method) for name, values in losses.items()}


def _by_ticker(weights: MemberWeights, sizes: ByMember | None) -> None:
    if not all(isinstance(given, Mapping | str | None) for given in (weights, sizes)):
        raise TypeError("a frame's tickers have no order; give `weights` and `sizes` as mappings")


def multi_pelve(
    frame: Frame,
    eps: float = 0.05,
    *,
    method: Method = "empirical",
    losses: bool = False,
    weights: MemberWeights = None,
    sizes: ByMember | None = None,
    g: Aggregation = "positive_part",
) -> pl.DataFrame:
    """Compute the four kinds of Multi-PELVE of a frame's tickers, and what each does to reserves.

    `frame` has `ticker` and `return`, or `loss` with `losses=True`. The result has a row for each
    `kind` and `ticker`: the kind's `multi_pelve`, and the columns of `models.reserve_changes`,
    which are null where it is infinite. See `models.multi_pelve` for the other arguments.

    Examples
    --------
    >>> claims = pl.DataFrame({"ticker": list("AAAABBBB"), "loss": [4, 3, 1, 0, 4, 2, 1, -1]})
    >>> table = pf.multi_pelve(claims, 0.25, losses=True)
    >>> worst = table.filter(kind="worst_case")
    >>> worst.select("ticker", "multi_pelve", pl.col("change").round(2)).rows()
    [('A', 3.333..., -0.6), ('B', 3.333..., 0.0)]
    """
    from pelve_frames import models

    _by_ticker(weights, sizes)
    members = _sample_models(frame, Tail(eps, method, losses))
    tables = []
    for kind in get_args(MultiKind):
        level = models.multi_pelve(members, eps, kind, weights, sizes=sizes, g=g)
        changes = models.reserve_changes(members, eps, min(level, 1 / eps))
        after = pl.when(level < np.inf).then(pl.exclude("member", "value_at_risk"))
        tables.append(
            changes.select(
                pl.lit(kind).alias("kind"),
                pl.col("member").alias("ticker"),
                pl.lit(level).alias("multi_pelve"),
                "value_at_risk",
                after,
            )
        )
    return pl.concat(tables)


def rolling_multi_pelve(
    frame: Frame,
    window_size: int = 500,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    losses: bool = False,
    weights: MemberWeights = None,
    sizes: ByMember | None = None,
    g: Aggregation = "positive_part",
) -> pl.DataFrame:
    """Compute Multi-PELVE on each date, from each ticker's last `window_size` rows.

    `frame` also has `date`. A ticker is among a date's `members` if it has a row and an estimate
    then; dates without members are left out. The other columns are `average_pelve`,
    `worst_case_pelve`, `mse_pelve` and `systemic_pelve`. See `multi_pelve` and `rolling_tail`.

    Examples
    --------
    >>> days = pl.date_range(date(2024, 1, 1), date(2024, 1, 4), eager=True).to_list()
    >>> losses = [4, 3, 1, 0, 4, 2, 1, -1]
    >>> claims = pl.DataFrame({"date": days * 2, "ticker": list("AAAABBBB"), "loss": losses})
    >>> pf.rolling_multi_pelve(claims, 4, eps=0.25, losses=True)["systemic_pelve"].round(9).item()
    3.0
    """
    tail = Tail(eps, method, losses)
    window_size, min_samples = check_window(window_size, min_samples, tail.eps)
    check_choice("g", g, Aggregation)
    _by_ticker(weights, sizes)
    members = _members(frame, tail, dated=True)
    shares = member_weights(weights, sizes, list(members))
    dates = pl.concat(rows["date"] for rows in members.values()).unique().sort()
    matrix = MemberLosses.blank(len(members), dates.to_numpy())
    total, weight, worst = np.zeros((3, len(dates)))
    estimator = Tail(eps, method, losses=True, fields=("pelve",))
    for member, rows in enumerate(members.values()):
        columns, values = dates.search_sorted(rows["date"]).to_numpy(), rows["loss"].to_numpy()
        [pelve] = estimator(values, Spans.trailing(values.size, window_size), min_samples)
        matrix.losses[member, columns], matrix.has_row[member, columns] = values, True
        columns, pelve = columns[~np.isnan(pelve)], pelve[~np.isnan(pelve)]
        matrix.counts[member, columns] = True
        worst[columns] = np.maximum(worst[columns], pelve)
        if shares[member]:
            total[columns] += shares[member] * pelve
            weight[columns] += shares[member]
    weighted = pl.when(pl.Series(weight) > 0)
    return (
        matrix.levels({"": range(len(members))}, tail, window_size, 0, shares, g)
        .select(
            "date",
            members=pl.Series(matrix.counts.sum(axis=0), dtype=pl.Int32),
            average_pelve=weighted.then(pl.Series(total) / pl.Series(weight)),
            worst_case_pelve=worst,
            mse_pelve=weighted.then("mse_pelve"),
            systemic_pelve="systemic_pelve",
        )
        .filter(pl.col("members") > 0)
    )
