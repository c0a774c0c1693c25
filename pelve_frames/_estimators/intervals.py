"""Confidence intervals for PELVE on arrays, from its asymptotic normality."""

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from pelve_frames._core.checks import check_choice, check_number
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import MEASURES, Dependence, Floats, Method
from pelve_frames._estimators.base import slide
from pelve_frames._estimators.tail import Tail

INTERVAL = ("pelve", "std_error", "lower", "upper")
# The terms of the influence function: see `_kernels/serial.py`.
INFLUENCE = ("q", "v", "slope", "jump", "mean")
# What may lie beyond the standard error: see `_kernels/allowances.py`.
ALLOWANCES = ("bursts", "heavy_tail")
# The shares of `bursts` by which the bounds of a 95% interval rise.
_LOWER_RISE, _UPPER_RISE = 0.05, 0.3
# The lower bound goes at most this share of the way to the estimate, or a precise mean would miss.
_MOST_LOWER_RISE = 0.2
# The influence misses part of how one crash moves every member; set by simulation.
_MEAN_VARIANCE = 1.2
# The small-sample bias that members share, in units of a member's variance; set by simulation.
_SHARED_BIAS = {"empirical": 0.3, "smoothed": 0.75, "corrected": 0.0}


def check_confidence(value: object) -> float:
    confidence = check_number("confidence", value)
    if not 0.5 <= confidence < 1:
        raise ValueError(f"`confidence` must be from 0.5 to below 1, such as 0.95, got {value!r}")
    return confidence


def _z(confidence: float) -> float:
    return NormalDist().inv_cdf(0.5 + confidence / 2)


def bounds(
    pelve: Floats, std_error: Floats, eps: float, confidence: float
) -> tuple[Floats, Floats]:
    """Normal bounds for log(PELVE - 1), which is less skewed than PELVE, cut at 1 / eps."""
    above_one = pelve - 1.0
    with np.errstate(over="ignore"):  # an infinite factor gives the bounds 1 and 1 / eps
        factor = std_error / above_one
        factor *= _z(confidence)
        np.exp(factor, out=factor)
        lower = above_one / factor
        upper = np.multiply(above_one, factor, out=factor)
    lower += 1.0
    upper += 1.0
    return lower, np.minimum(upper, 1 / eps, out=upper)


class MemberTotals(NamedTuple):
    """Sums over the `members` that have a finite PELVE."""

    members: Floats
    long_run: Floats  # the long-run variance of their summed influence
    variances: Floats
    bursts: Floats
    heavy_tail: Floats


@dataclass(frozen=True)
class Interval:
    """PELVE with its interval. `fields` may also name VaR, ES, `INFLUENCE` and `ALLOWANCES`."""

    tail: Tail
    confidence: float
    dependence: Dependence
    fields: tuple[str, ...] = INTERVAL

    def __post_init__(self) -> None:
        check_confidence(self.confidence)
        check_choice("dependence", self.dependence, Dependence)

    @classmethod
    def with_measures(
        cls, options: EstimationOptions, confidence: float, dependence: Dependence
    ) -> "Interval":
        """The estimator of a stored row: VaR, ES, and PELVE with its interval."""
        fields = (*MEASURES, *INTERVAL[1:])
        return cls(Tail(options.eps, options.method), confidence, dependence, fields)

    @property
    def eps(self) -> float:
        return self.tail.eps

    @property
    def method(self) -> Method:
        return self.tail.method

    def __call__(self, values: Floats, spans: Spans, min_samples: int) -> list[Floats]:
        from pelve_frames._kernels.variance import slide_variance

        tail, serial = self.tail, self.dependence == "serial"
        # Missing days are closed up, so that they count as neither lags nor calm days.
        if (missing := np.isnan(values)).any():
            values, spans = values[~missing], spans.without(missing)
        if "expected_shortfall" not in self.fields:
            tail = replace(tail, fields=("value_at_risk", "pelve"))
        results = dict(zip(tail.fields, tail(values, spans, min_samples), strict=True))
        variances = np.empty(spans.rows)
        influence = np.empty((spans.rows * ("slope" in self.fields), len(INFLUENCE)))
        var, pelve, share = results["value_at_risk"], results["pelve"], 0.1 + 5.0 * self.eps
        tail.run(slide_variance, values, spans, share, serial, var, pelve, variances, influence)
        results["std_error"] = np.sqrt(variances, out=variances)
        results.update(zip(INFLUENCE, influence.T, strict=True))
        if "upper" in self.fields:
            results |= self._with_allowances(values, spans, pelve, results["std_error"])
        return [results[name] for name in self.fields]

    def _with_allowances(
        self, values: Floats, spans: Spans, pelve: Floats, std_error: Floats
    ) -> dict[str, Floats]:
        from pelve_frames._kernels.allowances import slide_allowances

        lower, upper = bounds(pelve, std_error, self.eps, self.confidence)
        serial = self.dependence == "serial"
        heavy, bursts = (
            np.empty(spans.rows),
            np.empty(spans.rows * (serial or "bursts" in self.fields)),
        )
        own = upper, _z(self.confidence), self.eps, heavy, bursts
        slide(slide_allowances, values, self.tail.sign, 1.0, spans, *own)
        self._raise_bounds(pelve, lower, upper, bursts if serial else 0.0, heavy)
        return {"lower": lower, "upper": upper, "bursts": bursts, "heavy_tail": heavy}

    def _raise_bounds(
        self, pelve: Floats, lower: Floats, upper: Floats, bursts: Floats | float, heavy: Floats
    ) -> None:
        scale = _z(self.confidence) / _z(0.95)
        rise = np.multiply(bursts, _LOWER_RISE * scale, out=np.empty_like(pelve))
        room = np.subtract(pelve, lower)
        room *= _MOST_LOWER_RISE
        lower += np.minimum(rise, room, out=room)
        rise *= _UPPER_RISE / _LOWER_RISE
        upper += np.maximum(rise, heavy, out=rise)
        np.minimum(upper, 1 / self.eps, out=upper)

    def of_mean(self, pelve: Floats, totals: MemberTotals) -> dict[str, Floats]:
        """`std_error`, `lower` and `upper` of the mean PELVE of members that move together."""
        with np.errstate(divide="ignore", invalid="ignore"):  # no member has a variance
            variance = (
                _MEAN_VARIANCE * totals.long_run
                + (_SHARED_BIAS[self.method] * totals.variances) ** 2
            )
            error = np.where(totals.long_run > 0, np.sqrt(variance) / totals.members, np.nan)
            bursts, heavy = totals.bursts / totals.members, totals.heavy_tail / totals.members**1.5
        lower, upper = bounds(pelve, error, self.eps, self.confidence)
        self._raise_bounds(pelve, lower, upper, bursts, heavy)
        return {"std_error": error, "lower": lower, "upper": upper}
