"""Multi-PELVE of the series in a frame."""

from collections.abc import Mapping
from typing import get_args

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_choice, check_eps, checked_floats, least_samples
from pelve_frames._core.long_frames import LongFrame, loss_column
from pelve_frames._core.member_weights import (
    Aggregation,
    ByMember,
    MemberWeights,
    MultiKind,
    member_weights,
)
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import Floats, Frame, Method
from pelve_frames._estimators.tail import rolling_measures
from pelve_frames._panels.member_losses import MemberLosses


def _read_members(frame: Frame, keys: list[str], losses: bool) -> tuple[LongFrame, Floats]:
    """The tickers' rows, and the loss on each row."""
    column = loss_column(frame, losses)
    members = LongFrame.read("frame", frame, keys, [column])
    values = checked_floats(members.rows[column])
    return members, values if losses else -values


def _check_mappings(weights: MemberWeights, sizes: ByMember | None) -> None:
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

    Parameters
    ----------
    frame
        A frame of `ticker` and `return`. Each ticker is a member, and needs `1 / eps` values.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    losses
        Read losses from the column `loss`, or from `return` if there is none.
    weights
        For the average and MSE kinds: "equal" (the default), "size", "inverse_size", or a mapping.
    sizes
        The members' positive sizes by name, for `weights` of "size" or "inverse_size".
    g
        In the systemic kind, "positive_part" counts no reserve below zero, and "identity" does.

    Returns
    -------
    polars.DataFrame
        A row for each `kind` and `ticker`: the kind's `multi_pelve`, the ticker's `value_at_risk`,
        its `expected_shortfall` at `multi_pelve * eps`, their difference `change`, and
        `relative_change`, which needs a positive VaR. The last three are null where `multi_pelve`
        is infinite.

    See Also
    --------
    rolling_multi_pelve : The multipliers on each date.
    models.multi_pelve : The same for distributions.

    Notes
    -----
    Each member replaces its reserve of VaR(eps) by ES(c × eps), with one c for all. "average" is
    the weighted mean of their PELVEs, and "worst_case" the largest. "mse" gives the least mean
    square change in reserves, and "systemic" the least c at which their total does not rise.
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Laudagé and Sass, "PELVE from a regulatory perspective".

    Examples
    --------
    >>> claims = pl.DataFrame({"ticker": list("AAAABBBB"), "loss": [4, 3, 1, 0, 4, 2, 1, -1]})
    >>> table = pf.multi_pelve(claims, 0.25, losses=True).filter(kind="worst_case")
    >>> table.drop("change", "relative_change").with_columns(pl.col(pl.Float64).round(3))
    shape: (2, 5)
    ┌────────────┬────────┬─────────────┬───────────────┬────────────────────┐
    │ kind       ┆ ticker ┆ multi_pelve ┆ value_at_risk ┆ expected_shortfall │
    │ ---        ┆ ---    ┆ ---         ┆ ---           ┆ ---                │
    │ str        ┆ str    ┆ f64         ┆ f64           ┆ f64                │
    ╞════════════╪════════╪═════════════╪═══════════════╪════════════════════╡
    │ worst_case ┆ A      ┆ 3.333       ┆ 3.0           ┆ 2.4                │
    │ worst_case ┆ B      ┆ 3.333       ┆ 2.0           ┆ 2.0                │
    └────────────┴────────┴─────────────┴───────────────┴────────────────────┘
    """
    from pelve_frames import models  # loads scipy, which the rolling form does not need

    _check_mappings(weights, sizes)
    needed = least_samples(check_eps(eps), method)
    rows, values = _read_members(frame, ["ticker"], losses)
    samples = dict(zip(rows.names, (values[own] for own in rows.slices), strict=True))
    if short := [name for name, own in samples.items() if (~np.isnan(own)).sum() < needed]:
        raise ValueError(
            f"{short[:5]} have fewer than {needed} values, too few for "
            f"eps={float(eps):g}; filter them out, or use a larger `eps`"
        )
    members = {name: models.from_sample(own, method) for name, own in samples.items()}
    tables = []
    for kind in get_args(MultiKind):
        multiplier = models.multi_pelve(members, eps, kind, weights, sizes=sizes, g=g)
        changes = models.reserve_changes(members, eps, min(multiplier, 1 / eps))
        after = pl.when(multiplier < np.inf).then(pl.exclude("member", "value_at_risk"))
        tables.append(
            changes.select(
                pl.lit(kind).alias("kind"),
                pl.col("member").alias("ticker"),
                pl.lit(multiplier).alias("multi_pelve"),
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
    """Compute Multi-PELVE on each date, from each ticker's trailing window of rows.

    Parameters
    ----------
    frame
        A frame of `date`, `ticker` and `return`, in any order of rows.
    window_size
        The rows in a window, including the current one; at least `1 / eps`.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
    losses
        Read losses from the column `loss`, or from `return` if there is none.
    weights
        For the average and MSE kinds: "equal" (the default), "size", "inverse_size", or a mapping.
    sizes
        The members' positive sizes by name, for `weights` of "size" or "inverse_size".
    g
        In the systemic kind, "positive_part" counts no reserve below zero, and "identity" does.

    Returns
    -------
    polars.DataFrame
        `date`, `members`, `average_pelve`, `worst_case_pelve`, `mse_pelve` and `systemic_pelve`.
        `members` counts the tickers with a row and an estimate on the date; dates without any are
        left out.

    See Also
    --------
    multi_pelve : One whole sample, with each member's change in reserve.

    Notes
    -----
    Each member replaces its reserve of VaR(eps) by ES(c × eps), with one c for all. "average" is
    the weighted mean of their PELVEs, and "worst_case" the largest. "mse" gives the least mean
    square change in reserves, and "systemic" the least c at which their total does not rise.
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Laudagé and Sass, "PELVE from a regulatory perspective".

    Examples
    --------
    >>> days = pl.date_range(pl.date(2024, 1, 1), pl.date(2024, 1, 4), eager=True)
    >>> wide = pl.DataFrame({"date": days, "A": [4, 3, 1, 0], "B": [4, 2, 1, -1]})
    >>> claims = wide.unpivot(index="date", variable_name="ticker", value_name="loss")
    >>> table = pf.rolling_multi_pelve(claims, 4, eps=0.25, losses=True)
    >>> table.with_columns(pl.col(pl.Float64).round(3))
    shape: (1, 6)
    ┌────────────┬─────────┬───────────────┬──────────────────┬───────────┬────────────────┐
    │ date       ┆ members ┆ average_pelve ┆ worst_case_pelve ┆ mse_pelve ┆ systemic_pelve │
    │ ---        ┆ ---     ┆ ---           ┆ ---              ┆ ---       ┆ ---            │
    │ date       ┆ i32     ┆ f64           ┆ f64              ┆ f64       ┆ f64            │
    ╞════════════╪═════════╪═══════════════╪══════════════════╪═══════════╪════════════════╡
    │ 2024-01-04 ┆ 2       ┆ 2.917         ┆ 3.333            ┆ 2.929     ┆ 3.0            │
    └────────────┴─────────┴───────────────┴──────────────────┴───────────┴────────────────┘
    """
    options = EstimationOptions(window_size, min_samples, eps, method)
    check_choice("g", g, Aggregation)
    _check_mappings(weights, sizes)
    members, values = _read_members(frame, ["date", "ticker"], losses)
    shares = member_weights(weights, sizes, members.names.to_list())
    dates = members.rows["date"].unique().sort()
    matrix = MemberLosses(shares.size, dates.to_numpy(), {"": range(shares.size)})
    total, weight = np.zeros((2, len(dates)))
    for member, rows in enumerate(members.slices):
        columns = dates.search_sorted(members.rows["date"][rows]).to_numpy()
        pelve = rolling_measures(values[rows], options, ("pelve",))["pelve"]
        matrix.add(member, columns, values[rows], pelve)
        if shares[member]:
            known = ~np.isnan(pelve)
            total[columns[known]] += shares[member] * pelve[known]
            weight[columns[known]] += shares[member]
    weighted = pl.when(pl.Series(weight) > 0)
    return (
        matrix.multi_pelves(options, 0, shares, g)
        .select(
            "date",
            members=pl.Series(matrix.has_estimate.sum(axis=0), dtype=pl.Int32),
            average_pelve=weighted.then(pl.Series(total) / pl.Series(weight)),
            worst_case_pelve="worst_case_pelve",
            mse_pelve=weighted.then("mse_pelve"),
            systemic_pelve="systemic_pelve",
        )
        .filter(pl.col("members") > 0)
    )
