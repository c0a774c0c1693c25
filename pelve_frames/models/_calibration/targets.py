"""Which PELVE values can belong to one distribution."""

from collections.abc import Mapping
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np

from pelve_frames._checks import check_number
from pelve_frames._types import Floats
from pelve_frames.models._model import check_level

SMALLEST_LEVEL = 1e-12
MOST_TARGETS = 1000
# A PELVE this close to 1 is 1, and products eps × PELVE this close to each other are equal.
ROUNDING = 1e-11


class Targets(NamedTuple):
    """ES at `reach` is to equal VaR at `eps`. Both rise."""

    eps: Floats
    reach: Floats

    @property
    def pelve(self) -> Floats:
        return self.reach / self.eps


def reach_of(eps: Floats | float, pelve: Floats) -> Floats:
    return np.minimum(np.where(pelve < 1 + ROUNDING, 1.0, pelve) * eps, 1.0)


def _check_target(level: object, value: object) -> tuple[float, float]:
    eps = check_level("eps", level)
    if not SMALLEST_LEVEL <= eps < 1:
        raise ValueError(
            f"a target's `eps` must be from {SMALLEST_LEVEL:g} to below 1, got {eps:g}"
        )
    if isinstance(value, Real) and float(value) == np.inf:
        raise ValueError(
            f"PELVE is infinite at eps={eps:g}: VaR there is below the mean loss, which fixes no "
            "shape; use a smaller `eps`"
        )
    pelve = check_number(f"PELVE at eps={eps:g}", value)
    if pelve < 1 - ROUNDING:
        raise ValueError(
            f"PELVE must be at least 1, as ES is never below VaR, got {pelve:.12g} at eps={eps:g}"
        )
    if eps * pelve > 1 + ROUNDING:
        hint = f"; for a confidence level use 1 - eps = {1 - eps:.12g}" * (eps > 0.5)
        raise ValueError(
            f"eps × PELVE must be at most 1, since it is a probability, so PELVE at eps={eps:g} "
            f"can be at most {1 / eps:.12g}, got {pelve:.12g}{hint}"
        )
    return eps, pelve


def check_targets(targets: object) -> Targets:
    """These conditions are necessary, and `recursion.py` shows that they suffice."""
    if not isinstance(targets, Mapping):
        raise TypeError(
            f"`targets` must map eps to PELVE, as in {{0.05: 3.0}}, got {type(targets).__name__}"
        )
    if not 1 <= len(targets) <= MOST_TARGETS:
        raise ValueError(
            f"`targets` must hold from 1 to {MOST_TARGETS:,} levels, got {len(targets):,}"
            + "; for more use `calibrate_curve`" * bool(targets)
        )
    eps, pelve = np.array(sorted(_check_target(*target) for target in targets.items())).T
    reach = reach_of(eps, pelve)
    for i, j in pairwise(range(eps.size)):
        if eps[j] <= eps[i] * (1 + ROUNDING):
            raise ValueError(f"eps={eps[j]:g} is given twice, up to rounding; keep one")
        if reach[j] == eps[j] and reach[i] > eps[i]:
            raise ValueError(
                f"PELVE of 1 at eps={eps[j]:g} means a flat tail, so it must be 1 at "
                f"eps={eps[i]:g} too, got {pelve[i]:.12g}"
            )
        if reach[j] < reach[i] * (1 - ROUNDING):
            raise ValueError(
                f"eps × PELVE must not fall as eps rises, but it is {reach[i]:.12g} at "
                f"eps={eps[i]:g} and {reach[j]:.12g} at eps={eps[j]:g}; raise the second PELVE to "
                f"{reach[i] / eps[j]:.12g}, or lower the first to {reach[j] / eps[i]:.12g}"
            )
        if reach[j] <= reach[i] * (1 + ROUNDING) and reach[i] > eps[j]:
            reach[j] = reach[i]
    return Targets(eps, reach)
