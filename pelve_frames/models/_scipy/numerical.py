"""Choose how to compute a continuous distribution that has no closed form."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from pelve_frames._core.types import Floats
from pelve_frames.models._numerics import Function
from pelve_frames.models._scipy.cells import Outline
from pelve_frames.models._scipy.density import Density
from pelve_frames.models._scipy.quantiles import Quantiles
from pelve_frames.models._scipy.standard import Continuous, infinite_mean

# The largest distance of the median from zero, in interquartile ranges.
_FARTHEST = 1e7
# A user's density is searched for peaks, and more closely if some probability is then missing.
_PROBES = 32, 2048


@dataclass(frozen=True)
class _Formulas:
    """What a distribution defines itself. scipy derives the rest, slowly and to fewer digits."""

    density: bool
    distribution: bool
    quantiles: bool
    by_scipy: bool

    @classmethod
    def of(cls, dist: Any) -> "_Formulas":
        if hasattr(dist, "dist"):
            kind = type(dist.dist)
            pairs = ("_pdf", "_logpdf"), ("_cdf", "_sf"), ("_ppf", "_isf")
            own = [
                any(getattr(kind, name) is not getattr(stats.rv_continuous, name) for name in pair)
                for pair in pairs
            ]
            return cls(own[0], own[1], own[2], by_scipy(kind))
        while hasattr(dist, "_dist"):  # a transformation
            dist = dist._dist
        pairs = ("pdf", "logpdf"), ("cdf", "ccdf"), ("icdf", "iccdf")
        own = [any(dist._overrides(f"_{name}_formula") for name in pair) for pair in pairs]
        author = getattr(dist._pdf_formula, "__self__", None)
        return cls(own[0], own[1], own[2], by_scipy(type(author)))


def by_scipy(kind: type) -> bool:
    """A user's subclass may have the name of a scipy family but another distribution."""
    return kind.__module__.startswith("scipy.stats.")


def _density_of(dist: Any) -> Function:
    def pdf(x: Floats) -> Floats:
        values = np.array(dist.pdf(x), float)
        if (failed := ~np.isfinite(values)).any():  # far out, a formula may be inf / inf
            values[failed] = np.exp(dist.logpdf(x[failed]))
        return np.asarray(np.maximum(np.nan_to_num(values, nan=0.0, posinf=0.0), 0.0))

    return pdf


def _rough_quartiles(pdf: Function, low: float, high: float) -> Floats:
    """From the density on a grid, where scipy's search for the quartiles fails."""
    ladder = 2.0 ** np.arange(-40, 40, 1 / 16)
    losses = np.unique(np.concatenate([low + ladder, -ladder, ladder, high - ladder]))
    losses = losses[(low < losses) & (losses < high)]
    sums = np.cumsum(pdf(losses) * np.gradient(losses))
    return np.asarray(np.interp([0.25, 0.5, 0.75], sums / sums[-1], losses))


def _outline(pdf: Function, dist: Any, name: str) -> Outline:
    """Split at the median. If that is pressed against a bound, split where most is further in."""
    low, high = map(float, dist.support())
    try:
        quartiles = Quantiles(dist, invert=False)._quantiles(np.array([0.75, 0.5, 0.25]))
    except (ValueError, RuntimeError):
        quartiles = np.full(3, np.nan)
    if not (np.isfinite(quartiles).all() and quartiles[0] <= quartiles[2]):
        quartiles = _rough_quartiles(pdf, low, high)
    centre, spread = float(quartiles[1]), float(quartiles[2] - quartiles[0])
    bound, sign = (low, 1) if centre - low < high - centre else (high, -1)
    if math.isfinite(bound) and abs(centre - bound) <= 1e-4 * max(abs(bound), spread):
        distances = 2.0 ** np.arange(-100, min(math.log2((high - low) / 2), 100))
        distances = distances[distances >= 2.0**-30 * abs(bound)]
        if (masses := distances * pdf(bound + sign * distances)).any():
            spread = float(distances[masses.argmax()])
            centre = bound + sign * spread
    if not (math.isfinite(centre + spread) and spread > 0):
        raise ValueError(
            f"scipy fails on {name}: its quartiles are {quartiles}; check its parameters"
        )
    if not abs(centre) < _FARTHEST * spread:
        raise ValueError(
            f"{name} lies more than {_FARTHEST:g} times its spread from zero, which leaves "
            "too few digits; centre it, and add the location as `loc` or with `+`"
        )
    return Outline(low, high, centre, spread)


def checked(density: Density | None, name: str) -> Density | None:
    """The density, if it adds up to 1 and its mean can be trusted."""
    if not density or abs(density.missing) > 1e-9 + min(10 * density.mass_error, 1e-6):
        return None
    if min(density.tail_index, density.gains.tail.index) <= 1:
        raise infinite_mean(name)
    gains_known = density.gains.tail.bounded or density.gains.least_prob < 1e-3
    return density if density.least_prob < 1e-3 and gains_known else None


def _is_whole(density: Density, quantiles: Quantiles, formulas: _Formulas) -> bool:
    """Whether no rare peak was missed, by the distribution function or else by the total."""
    if not formulas.distribution:
        return density.missing < 1e-13 + 10 * density.mass_error
    logs = quantiles.log_tails(density._quantiles(np.array([1e-60, 1 - 2.0**-53])))
    return not (logs[0, 0] > math.log(1e-14) or logs[1, 1] > math.log(1e-14))


def numerical(
    dist: Any, name: str, pdf: Function | None = None, coarse: bool = False
) -> Continuous:
    """From the density if that can be followed, or else from the quantiles."""
    formulas, pdf = _Formulas.of(dist), pdf or _density_of(dist)
    quantiles = Quantiles(dist, formulas.distribution and not formulas.quantiles)
    found = None
    if formulas.density:
        outline = _outline(pdf, dist, name)
        for probes in (0,) if formulas.by_scipy else _PROBES:
            found = Density.of(pdf, replace(outline, probes=probes, coarse=coarse))
            if not found or found.missing < 1e-13 + found.mass_error:
                break
        density = checked(found, name)
        if density and (formulas.by_scipy or _is_whole(density, quantiles, formulas)):
            return density
    if (formulas.distribution or formulas.quantiles) and not coarse:
        quantiles.expected_shortfall(0.5)  # an infinite mean is refused now, not at the first call
        return quantiles
    if found and abs(found.missing) > 1e-13 + 10 * found.mass_error:
        cause = f"adds up to {1 - found.missing:.14g}, or has a peak too narrow to find"
    else:
        cause = "is too noisy or too heavy in a tail to integrate"
    raise ValueError(
        f"the density of {name} {cause}; pass a large sample of it through `from_sample`"
    )
