"""Test whether two PELVEs differ, from the difference of their influence on each day."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from pelve_frames._core.checks import least_samples
from pelve_frames._core.spans import Spans, read_only
from pelve_frames._core.types import COUNT_ROUNDING, Floats, Integers
from pelve_frames._estimators.intervals import INFLUENCE, Interval
from pelve_frames._estimators.tail import Tail

# With fewer losses beyond VaR than this, the estimate is too far from normal to be tested.
_LEAST_TAIL = 5
# The next two were set by simulation. With k losses in the tail, the influence overstates the
# variance by a share of about this number over k.
_EXCESS_VARIANCE = {"empirical": 2.0, "smoothed": 5.0, "corrected": 2.0}
# The small-sample bias of an estimate, in units of its variance.
_BIAS = {"empirical": 1.0, "smoothed": 1.5, "corrected": 1.5}
# Below this share of the two sides' own variances, that of their difference is only rounding.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class MeanPelve:
    """The PELVE of one series, or the mean of several, with each day's influence on it."""

    days: Integers  # rising; those on which a series that counts has a value
    influence: Floats  # summed over the series
    # These have one value for each series. PELVE is NaN if the series is too short.
    pelves: Floats
    variances: Floats
    steps: Floats  # how far PELVE moves when VaR moves by one rank
    sizes: Integers

    @classmethod
    def estimate(
        cls, values: Floats, days: Integers, offsets: Integers, tail: Tail, min_samples: int = 1
    ) -> "MeanPelve":
        """From series laid end to end, which begin at `offsets[:-1]`, and each value's day."""
        fields = ("pelve", "std_error", *INFLUENCE)
        results = Interval(tail, 0.95, "iid", fields)(values, Spans.of_groups(offsets), min_samples)
        own = dict(zip(fields, results, strict=True))
        sizes = np.diff(np.searchsorted(np.flatnonzero(~np.isnan(values)), offsets))
        by_day = daily_influence(values, tail.sign, days, offsets, own)
        return cls(*by_day, own["pelve"], own["std_error"] ** 2, own["jump"], sizes)

    @classmethod
    def pooled(cls, parts: Sequence["MeanPelve"]) -> "MeanPelve":
        """The mean over the series of all the parts."""

        def joined(field: str) -> np.ndarray:
            return np.concatenate([getattr(part, field) for part in parts])

        by_day = _sum_by_day(joined("days"), joined("influence"))
        return cls(*by_day, *map(joined, ("pelves", "variances", "steps", "sizes")))

    def following(self, other: "MeanPelve") -> "MeanPelve":
        """The same, on days that all come after those of `other`."""
        return replace(self, days=other.days.max(initial=0) + 1 + np.arange(self.days.size))

    @property
    def counted(self) -> int:
        return int(np.isfinite(self.pelves).sum())

    @property
    def pelve(self) -> float | None:
        """As in a sector's mean, infinite values are left out, unless there are no others."""
        if self.counted:
            return float(self.pelves[np.isfinite(self.pelves)].mean())
        return math.inf if np.isinf(self.pelves).any() else None


class Difference(NamedTuple):
    """The row of `compare_pelve`."""

    first: float | None
    second: float | None
    difference: float | None
    std_error: float | None
    lower: float | None
    upper: float | None
    statistic: float | None
    p_value: float | None
    shared_days: int
    verdict: str


def _sum_by_day(days: Integers, terms: Floats) -> tuple[Integers, Floats]:
    """The distinct days, rising, and the sum of the terms on each."""
    if not days.size:
        return days, terms
    first = int(days.min())
    # Counting is much faster than sorting, but timestamps lie too far apart for it.
    if int(days.max()) - first < 10 * days.size:
        places = days - first
        used = np.flatnonzero(np.bincount(places))
        return used + first, np.bincount(places, terms)[used].astype(np.float64)
    distinct, places = np.unique(days, return_inverse=True)
    return distinct, np.bincount(places, terms).astype(np.float64)


def daily_influence(
    values: Floats, sign: float, days: Integers, offsets: Integers, results: Mapping[str, Floats]
) -> tuple[Integers, Floats]:
    """The days of the series with a finite PELVE, and the sum of their influence on each.

    `results` has each series' PELVE and its terms of `INFLUENCE`.
    """
    from pelve_frames._kernels.influence import whole_influence

    influence, terms = np.zeros(values.size), np.stack([results[n] for n in INFLUENCE], axis=-1)
    whole_influence(read_only(values), sign, offsets, terms, influence)
    counts = ~np.isnan(values) & np.isfinite(results["pelve"]).repeat(np.diff(offsets))
    return _sum_by_day(days[counts], influence[counts])


def long_run_variance(terms: Floats, width: int | None = None, days: int | None = None) -> float:
    """The variance of the sum of terms that were centred over `days`, by default all of them.

    Bartlett's weights reach over `width` lags, by default the square root of the days.
    """
    days = days or terms.size
    width = width or int(math.sqrt(days))
    if days <= width:
        return 0.0
    # The mean square of the moving sums gives the lags those weights.
    running = np.cumsum(np.pad(terms, (width, width - 1)))
    moving = running[width:] - running[:-width]
    # Centring takes the share width / days from the variance.
    return float(moving @ moving) / width / (1 - width / days)


def _obstacle(side: MeanPelve, name: str, eps: float) -> str | None:
    """Why this side cannot be tested, if it cannot."""
    if side.pelve == math.inf:
        return f"the {name} PELVE is infinite, as VaR is below the mean loss"
    if side.pelve is None:
        return f"the {name} has too few values for an estimate"
    if side.pelve == 1:
        return f"the {name} PELVE is 1, as the largest losses are all equal"
    if not (varies := side.variances > 0).any():
        return f"the {name} PELVE has no standard error, as the losses near VaR are all equal"
    if (size := side.sizes[varies].max()) < (needed := least_samples(eps / _LEAST_TAIL)):
        return f"the {name} has {size:,} values, and a test at eps={eps:g} needs {needed:,}"
    return None


def _squared_bias(first: MeanPelve, second: MeanPelve, tail: Tail) -> float:
    """An allowance for unequal lengths. Between equal ones the bias cancels."""
    unit_variances, reciprocals, steps, fractions = [], [], [], []
    for side in (first, second):
        varies = side.variances > 0
        sizes = side.sizes[varies]
        unit_variances.append(np.mean(side.variances[varies] * sizes))
        reciprocals.append(np.mean(1 / sizes))
        steps.append(np.mean(side.steps[varies]))
        fractions.append(np.mean(sizes * (tail.eps + COUNT_ROUNDING) % 1))
    # Bias falls as 1 / n. The longer side knows the variance better.
    unit_variance = np.average(unit_variances, weights=np.reciprocal(reciprocals))
    bias = _BIAS[tail.method] * unit_variance * (reciprocals[0] - reciprocals[1])
    if tail.method != "empirical":
        return float(bias**2)
    # The empirical 5% VaR is the 26th of 500 losses but the 25th of 499. That rounding moves every
    # member of a panel the same way, so it does not average out.
    return float(bias**2 + (min(steps) * (fractions[0] - fractions[1])) ** 2)


def _std_error(first: MeanPelve, second: MeanPelve, tail: Tail, serial: bool) -> float | None:
    """That of the difference; None if the two have the same influence on every day."""
    both = np.concatenate([first.influence / first.counted, -second.influence / second.counted])
    _, gaps = _sum_by_day(np.concatenate([first.days, second.days]), both)
    if gaps @ gaps <= _ROUNDING * (both @ both):
        return None
    days = min(first.days.size, second.days.size)
    variance = long_run_variance(gaps, int(2 * math.sqrt(days)) if serial else 1, days)
    variance /= 1 + _EXCESS_VARIANCE[tail.method] / (days * tail.eps)
    # Nearly equal samples have nearly equal influence, but it cannot resolve less than one rank.
    ranks = (
        np.mean(side.steps[side.variances > 0]) ** 2 / side.counted for side in (first, second)
    )
    variance = max(variance, float(min(ranks)))
    return math.sqrt(variance + _squared_bias(first, second, tail))


def _left_out(side: MeanPelve, name: str) -> str:
    causes = {"an infinite PELVE": np.isinf(side.pelves), "too few values": np.isnan(side.pelves)}
    notes = [f"{which.sum():,} with {cause}" for cause, which in causes.items() if which.any()]
    if not notes:
        return ""
    return f" Of its {side.pelves.size:,} series, the {name} leaves out {' and '.join(notes)}."


def compare_means(
    first: MeanPelve, second: MeanPelve, tail: Tail, confidence: float, serial: bool = True
) -> Difference:
    """The first PELVE less the second, with a normal interval and a two-sided p-value."""
    one, other = first.pelve, second.pelve
    shared = np.intersect1d(first.days, second.days, assume_unique=True).size
    obstacle = _obstacle(first, "first", tail.eps) or _obstacle(second, "second", tail.eps)
    error = None if obstacle else _std_error(first, second, tail, serial)
    if one is None or other is None or error is None:
        obstacle = obstacle or "the two have the same tail on the same days, up to scale and shift"
        why = f"Not tested: {obstacle}."
        return Difference(one, other, None, None, None, None, None, None, shared, why)

    gap = one - other
    margin = NormalDist().inv_cdf(0.5 + confidence / 2) * error
    lower, upper = gap - margin, gap + margin
    p_value = math.erfc(abs(gap) / error / math.sqrt(2))
    if abs(gap) > margin:
        finding = f"The first PELVE is {'higher' if gap > 0 else 'lower'}"
    else:
        finding = "No difference is shown"
    pairing = f"paired on {shared:,} days" if shared else "not paired"
    verdict = (
        f"{finding} at {100 * confidence:g}% confidence: {one:.2f} against {other:.2f}, {pairing}."
        f"{_left_out(first, 'first')}{_left_out(second, 'second')}"
    )
    return Difference(one, other, gap, error, lower, upper, gap / error, p_value, shared, verdict)
