"""Multi-PELVE: one multiplier for many members (Laudagé and Sass)."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_choice, check_number, check_probability
from pelve_frames._core.member_weights import (
    Aggregation,
    ByMember,
    MemberWeights,
    MultiKind,
    member_weights,
)
from pelve_frames._core.types import Floats
from pelve_frames.models._model import TailModel, check_model

Models = Sequence[TailModel] | Mapping[Any, TailModel]

_FIRST_INTERVALS = 16
# Minima closer together than this share of c are not told apart.
_RESOLUTION = 2e-4
_MOST_INTERVALS = 4000


def _named(models: Models) -> dict[Hashable, TailModel]:
    named: dict[Hashable, TailModel] = dict(
        models if isinstance(models, Mapping) else enumerate(models)
    )
    if not named:
        raise ValueError("`models` is empty; give at least one tail model")
    for name, model in named.items():
        check_model(f"member {name!r}", model)
    return named


@dataclass(frozen=True)
class _Members:
    models: list[TailModel]
    eps: float
    var: Floats

    def changes(self, multipliers: Floats) -> Floats:
        """ES(c × eps) - VaR(eps), as multipliers by members."""
        probs = np.minimum(multipliers * self.eps, 1.0)
        return np.array([model._shortfalls(probs) for model in self.models]).T - self.var

    def error_falls(self, multipliers: Floats, weights: Floats) -> Any:
        """Whether the mean square error falls there; the slope of ES is (VaR - ES) / u."""
        probs = np.minimum(multipliers * self.eps, 1.0 - 1e-12)
        heights = np.array([model._quantiles(probs) for model in self.models]).T - self.var
        changes = self.changes(multipliers)
        return (changes * (heights - changes)) @ weights < 0


def _first_true(holds: Any, low: float, high: float) -> float:
    """The least c that `holds`, by bisection, since the functions have kinks and flat parts."""
    while high - low > 1e-13 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _systemic(members: _Members, pelves: Floats, floor: float) -> float:
    """The least c at which the total of the reserves, each at least `floor`, does not rise."""

    def holds(c: float) -> bool:
        shortfalls = members.var + members.changes(np.array([c]))[0]
        return bool((np.maximum(shortfalls, floor) - np.maximum(members.var, floor)).sum() <= 0)

    if holds(1.0):
        return 1.0
    if pelves.max() == math.inf and not holds(1 / members.eps):
        return math.inf
    return _first_true(holds, 1.0, min(pelves.max(), 1 / members.eps))


def _candidate_intervals(members: _Members, weights: Floats, low: float, high: float) -> Floats:
    """Short intervals of c that together hold the least error, by branch and bound.

    Each change in reserve falls with c, so its values at an interval's ends bound its square.
    """
    points = np.geomspace(low, high, _FIRST_INTERVALS + 1)
    changes = members.changes(points)
    while True:
        nearest = np.maximum(changes[1:], 0) + np.minimum(changes[:-1], 0)
        kept = nearest**2 @ weights <= (changes**2 @ weights).min() * (1 + 1e-9)
        coarse = np.flatnonzero(kept & (points[1:] > points[:-1] * (1 + _RESOLUTION)))
        if not coarse.size or kept.sum() > _MOST_INTERVALS:
            intervals: Floats = np.column_stack([points[:-1], points[1:]])[kept]
            return intervals
        middles = (points[coarse] + points[coarse + 1]) / 2
        points = np.insert(points, coarse + 1, middles)
        changes = np.insert(changes, coarse + 1, members.changes(middles), axis=0)


def _mse(members: _Members, pelves: Floats, weights: Floats) -> float:
    """The least c with the least error. It lies between the members' own PELVEs."""
    low, high = np.minimum([pelves[weights > 0].min(), pelves[weights > 0].max()], 1 / members.eps)
    if high - low <= 1e-13 * high:
        return float(low)
    points = np.unique(_candidate_intervals(members, weights, low, high))
    falls = members.error_falls(points, weights)

    def rises(c: float) -> bool:
        return not members.error_falls(np.array([c]), weights)[0]

    minima = [] if falls[0] else [points[0]]
    minima += [
        _first_true(rises, *points[i : i + 2]) for i in np.flatnonzero(falls[:-1] & ~falls[1:])
    ]
    minima += [points[-1]] if falls[-1] else []
    errors = members.changes(np.array(minima)) ** 2 @ weights
    return float(minima[np.argmax(errors <= errors.min() * (1 + 1e-12))])


def multi_pelve(
    models: Models,
    eps: float = 0.05,
    kind: MultiKind = "average",
    weights: MemberWeights = None,
    *,
    sizes: ByMember | None = None,
    g: Aggregation = "positive_part",
) -> float:
    """Compute one multiplier c, so that ES at `c * eps` can replace VaR at `eps` for all members.

    Parameters
    ----------
    models
        The members' tail models, as a sequence or by name.
    kind
        "average": the weighted mean of their PELVE. "worst_case": the largest, at which no
        reserve rises. "mse": the least c with the least weighted mean square change in reserves.
        "systemic": the least c at which the total of `g` of the reserves does not rise. All but
        "mse" can be infinite.
    weights
        For "average" and "mse": "equal" (the default), numbers, or "size" or "inverse_size" with
        `sizes`. They are scaled to add up to 1.
    g
        For "systemic": "positive_part" keeps one member's negative reserve from offsetting
        another's, and "identity" lets it.

    Examples
    --------
    >>> from scipy import stats
    >>> members = [pf.models.from_scipy(d) for d in (stats.uniform(), stats.pareto(2))]
    >>> round(pf.models.multi_pelve(members, 0.05, "average"), 9)  # of 2 and 4
    3.0
    """
    named, eps = _named(models), check_probability("eps", eps)
    check_choice("kind", kind, MultiKind)
    check_choice("g", g, Aggregation)
    shares = member_weights(weights, sizes, list(named))
    pelves = np.array([model.pelve(eps) for model in named.values()])
    if kind == "average":
        return float(pelves[shares > 0] @ shares[shares > 0])
    if kind == "worst_case":
        return float(pelves.max())
    var = np.array([model.value_at_risk(eps) for model in named.values()])
    members = _Members(list(named.values()), eps, var)
    if kind == "mse":
        return _mse(members, pelves, shares)
    return float(_systemic(members, pelves, 0.0 if g == "positive_part" else -math.inf))


def reserve_changes(models: Models, eps: float, pelve: float) -> pl.DataFrame:
    """Tabulate each member's reserve under VaR at `eps` and under ES at `pelve * eps`.

    The columns are `member`, `value_at_risk`, `expected_shortfall`, `change` and
    `relative_change`, which is null where VaR is not positive.

    Examples
    --------
    >>> from scipy import stats
    >>> members = {"even": pf.models.from_scipy(stats.uniform(0, 100))}
    >>> pf.models.reserve_changes(members, 0.05, 2.5)["change"].round(9).item()
    -1.25
    """
    named, eps = _named(models), check_probability("eps", eps)
    if not 1 <= check_number("pelve", pelve) <= (1 + 1e-12) / eps:
        raise ValueError(f"`pelve` must be from 1 to 1 / eps = {1 / eps:g}, got {pelve!r}")
    var, change = pl.col("value_at_risk"), pl.col("expected_shortfall") - pl.col("value_at_risk")
    return pl.DataFrame(
        {
            "member": list(named),
            "value_at_risk": [float(model.value_at_risk(eps)) for model in named.values()],
            "expected_shortfall": [
                float(m.expected_shortfall(min(pelve * eps, 1.0))) for m in named.values()
            ],
        }
    ).with_columns(change=change, relative_change=pl.when(var > 0).then(change / var))
