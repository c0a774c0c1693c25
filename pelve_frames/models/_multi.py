"""Multi-PELVE: one multiplier for many members (Laudagé and Sass)."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import polars as pl
from scipy.optimize import brentq

from pelve_frames._core.checks import check_choice, check_number, check_probability
from pelve_frames._core.member_weights import (
    Aggregation,
    ByMember,
    MemberWeights,
    MultiKind,
    member_weights,
)
from pelve_frames._core.progress import waiting
from pelve_frames._core.types import Floats
from pelve_frames.models._model import TailModel, check_model

Models = Sequence[TailModel] | Mapping[Any, TailModel]

_FIRST_INTERVALS = 4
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


class _Members:
    """The members' reserves as functions of c. Results are arrays of multipliers by members."""

    def __init__(self, models: Sequence[TailModel], eps: float) -> None:
        self.eps = eps
        self._models = [model._centred(eps) for model in models]
        self._var = np.array([model.value_at_risk(eps) for model in self._models])
        # Tiny changes are counted in a unit of their size, so that their squares do not underflow.
        shortfalls = [model.expected_shortfall(eps) for model in self._models]
        self.unit = min(float(np.max(shortfalls - self._var)), 1.0)
        if not self.unit > 1e-300:
            raise ValueError(
                f"at eps={eps:g} the members' changes in reserve are too small for floats; "
                "use a larger `eps`"
            )

    def changes(self, multipliers: Floats) -> Floats:
        """ES(c × eps) - VaR(eps), which falls with c."""
        probs = np.minimum(multipliers * self.eps, 1.0)
        shortfalls = np.array([model._shortfalls(probs) for model in self._models]).T
        return np.asarray((shortfalls - self._var) / self.unit)

    def changes_and_rates(self, multipliers: Floats) -> Floats:
        """The changes, and c × (ES - VaR) at c × eps: minus their slope times c², which rises."""
        probs = np.minimum(multipliers * self.eps, 1.0 - 1e-12)
        heights = np.array([model._quantiles(probs) for model in self._models]).T - self._var
        changes = self.changes(multipliers)
        return np.array([changes, multipliers[:, None] * (changes - heights / self.unit)])


def _first_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function that is positive at `low` stops being so, even if it then stays at 0."""
    known = cache(lambda c: function(c) or -math.ulp(0))
    if known(low) < 0 or known(high) > 0:  # rounding can put the root at either end
        return low if known(low) < 0 else high
    return float(brentq(known, low, high, xtol=1e-14, rtol=1e-14, maxiter=500))


def _systemic(members: _Members, pelves: Floats, margins: Floats) -> float:
    """The least c at which the total of the reserves does not rise.

    `margins` is how far each VaR is above the floor of a reserve.
    """

    def rise(c: float) -> float:
        changes = members.changes(np.array([c]))[0] + np.minimum(margins, 0)
        return float(np.maximum(changes, -np.maximum(margins, 0)).sum())

    if pelves.max() == math.inf and rise(1 / members.eps) > 0:
        return math.inf
    return _first_root(rise, 1.0, min(pelves.max(), 1 / members.eps))


def _local_minima(members: _Members, weights: Floats, low: float, high: float) -> list[float]:
    """The local minima of the error that may be the least, by branch and bound.

    Changes and rates are monotone in c, so their values at an interval's ends bound both the error
    and its slope. The error falls where the weighted sum of change times rate is positive.
    """
    points = np.geomspace(low, high, _FIRST_INTERVALS + 1)
    values = members.changes_and_rates(points)
    while True:
        changes, rates = values
        nearest = np.maximum(changes[1:], 0) + np.minimum(changes[:-1], 0)
        kept = nearest**2 @ weights <= (changes**2 @ weights).min() * (1 + 1e-9)
        least = np.minimum(changes[1:] * rates[1:], changes[1:] * rates[:-1]) @ weights
        most = np.maximum(changes[:-1] * rates[1:], changes[:-1] * rates[:-1]) @ weights
        turning = kept & (least <= 0) & (most > 0)
        coarse = np.flatnonzero(turning & (points[1:] > points[:-1] * (1 + _RESOLUTION)))
        if not coarse.size or turning.sum() > _MOST_INTERVALS:
            break
        middles = (points[coarse] + points[coarse + 1]) / 2
        points = np.insert(points, coarse + 1, middles)
        values = np.insert(values, coarse + 1, members.changes_and_rates(middles), axis=1)

    def fall(c: float) -> float:
        return float(members.changes_and_rates(np.array([c])).prod(axis=0)[0] @ weights)

    falls = (changes * rates) @ weights > 0
    turns = np.flatnonzero(falls[:-1] & ~falls[1:])
    inner = [_first_root(fall, *points[i : i + 2]) if kept[i] else points[i] for i in turns]
    return [low] * (not falls[0]) + inner + [high] * bool(falls[-1])


def _mse(members: _Members, pelves: Floats, weights: Floats) -> float:
    """The least c with the least error. It lies between the members' own PELVEs."""
    low, high = np.minimum([pelves[weights > 0].min(), pelves[weights > 0].max()], 1 / members.eps)
    if high - low <= 1e-13 * high:
        return float(low)
    minima = _local_minima(members, weights, low, high)
    errors = members.changes(np.array(minima)) ** 2 @ weights
    return float(minima[np.argmax(errors <= errors.min() * (1 + 1e-12))])


def _combined(
    models: list[TailModel], eps: float, kind: MultiKind, shares: Floats, g: Aggregation
) -> float:
    pelves = np.array([model.pelve(eps) for model in models])
    if kind == "average":
        return float(pelves[shares > 0] @ shares[shares > 0])
    if kind == "worst_case":
        return float(pelves.max())
    if pelves.max() == 1:
        return 1.0
    members = _Members(models, eps)
    if kind == "mse":
        return _mse(members, pelves, shares)
    var = np.array([model.value_at_risk(eps) for model in models])
    margins = var / members.unit if g == "positive_part" else np.full(var.size, math.inf)
    return _systemic(members, pelves, margins)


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
    eps
        The tail probability, above 0 and at most 1: 0.01 is the 99% level.
    kind
        "average", "worst_case", "mse" or "systemic".
    weights
        For the average and MSE kinds: "equal" (the default), "size", "inverse_size", or a mapping.
        A sequence of numbers, in the order of `models`, will do too.
    sizes
        The members' positive sizes by name, for `weights` of "size" or "inverse_size". A sequence
        of numbers, in the order of `models`, will do too.
    g
        In the systemic kind, "positive_part" counts no reserve below zero, and "identity" does.

    Returns
    -------
    float
        The multiplier, from 1 to `1 / eps`, or `inf`.

    See Also
    --------
    reserve_changes : What a multiplier does to each member.

    Notes
    -----
    Each member replaces its reserve of VaR(eps) by ES(c × eps), with one c for all. "average" is
    the weighted mean of their PELVEs, and "worst_case" the largest. "mse" gives the least mean
    square change in reserves, and "systemic" the least c at which their total does not rise.

    References
    ----------
    Laudagé and Sass, "PELVE from a regulatory perspective".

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
    with waiting("multi_pelve"):
        return _combined(list(named.values()), eps, kind, shares, g)


def reserve_changes(models: Models, eps: float, pelve: float) -> pl.DataFrame:
    """Tabulate each member's reserve under VaR at `eps` and under ES at `pelve * eps`.

    Parameters
    ----------
    models
        The members' tail models, as a sequence or by name.
    eps
        The tail probability, above 0 and at most 1: 0.01 is the 99% level.
    pelve
        The multiplier that all members use, from 1 to `1 / eps`.

    Returns
    -------
    polars.DataFrame
        A row for each `member`: `value_at_risk`, `expected_shortfall`, the `change` from the first
        to the second, and `relative_change`, which is null where VaR is not positive.

    See Also
    --------
    multi_pelve : Chooses the multiplier.

    Examples
    --------
    >>> from scipy import stats
    >>> members = {"even": pf.models.from_scipy(stats.uniform(0, 100))}
    >>> table = pf.models.reserve_changes(members, 0.05, 2.5)
    >>> table.with_columns(pl.col(pl.Float64).round(3))
    shape: (1, 5)
    ┌────────┬───────────────┬────────────────────┬────────┬─────────────────┐
    │ member ┆ value_at_risk ┆ expected_shortfall ┆ change ┆ relative_change │
    │ ---    ┆ ---           ┆ ---                ┆ ---    ┆ ---             │
    │ str    ┆ f64           ┆ f64                ┆ f64    ┆ f64             │
    ╞════════╪═══════════════╪════════════════════╪════════╪═════════════════╡
    │ even   ┆ 95.0          ┆ 93.75              ┆ -1.25  ┆ -0.013          │
    └────────┴───────────────┴────────────────────┴────────┴─────────────────┘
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
