"""Which PELVE values can belong to one distribution."""

from collections.abc import Mapping
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np

from pelve_frames._core.checks import PELVE_ROUNDING, check_number, check_probability
from pelve_frames._core.types import Floats

SMALLEST_EPS = 1e-12
MOST_TARGETS = 1000


class Targets(NamedTuple):
    """ES at `es_eps` is to equal VaR at `eps`. Both arrays are in increasing order."""

    eps: Floats
    es_eps: Floats

    @property
    def pelve(self) -> Floats:
        return self.es_eps / self.eps


def es_eps_of(eps: Floats | float, pelve: Floats) -> Floats:
    """eps × PELVE, at most 1. A PELVE within rounding of 1 counts as 1."""
    return np.minimum(np.where(pelve < 1 + PELVE_ROUNDING, 1.0, pelve) * eps, 1.0)


def _check_target(prob: object, value: object) -> tuple[float, float]:
    eps = check_probability("eps", prob)
    if not SMALLEST_EPS <= eps < 1:
        raise ValueError(f"a target's `eps` must be from {SMALLEST_EPS:g} to below 1, got {eps:g}")
    if isinstance(value, Real) and float(value) == np.inf:
        raise ValueError(
            f"PELVE is infinite at eps={eps:g}: VaR there is below the mean loss, which fixes no "
            "shape; use a smaller `eps`"
        )
    pelve = check_number(f"PELVE at eps={eps:g}", value)
    if pelve < 1 - PELVE_ROUNDING:
        raise ValueError(
            f"PELVE must be at least 1, as ES is never below VaR, got {pelve:.12g} at eps={eps:g}"
        )
    if eps * pelve > 1 + PELVE_ROUNDING:
        hint = f"; for a confidence level use 1 - eps = {1 - eps:.12g}" * (eps > 0.5)
        raise ValueError(
            f"eps × PELVE must be at most 1, since it is a probability, so PELVE at eps={eps:g} "
            f"can be at most {1 / eps:.12g}, got {pelve:.12g}{hint}"
        )
    return eps, pelve


def check_targets(targets: object) -> Targets:
    """Refuse targets that no distribution has. `recursion.inwards` can meet all others."""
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
    es_eps = es_eps_of(eps, pelve)
    for i, j in pairwise(range(eps.size)):
        if eps[j] <= eps[i] * (1 + PELVE_ROUNDING):
            raise ValueError(f"eps={eps[j]:g} is given twice, up to rounding; keep one")
        if es_eps[j] == eps[j] and es_eps[i] > eps[i]:
            raise ValueError(
                f"PELVE of 1 at eps={eps[j]:g} means a flat tail, so it must be 1 at "
                f"eps={eps[i]:g} too, got {pelve[i]:.12g}"
            )
        if es_eps[j] < es_eps[i] * (1 - PELVE_ROUNDING):
            raise ValueError(
                f"eps × PELVE must not fall as eps rises, but it is {es_eps[i]:.12g} at "
                f"eps={eps[i]:g} and {es_eps[j]:.12g} at eps={eps[j]:g}; raise the second PELVE to "
                f"{es_eps[i] / eps[j]:.12g}, or lower the first to {es_eps[j] / eps[i]:.12g}"
            )
        if es_eps[j] <= es_eps[i] * (1 + PELVE_ROUNDING) and es_eps[i] > eps[j]:
            es_eps[j] = es_eps[i]
    return Targets(eps, es_eps)
