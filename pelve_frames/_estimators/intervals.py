"""Confidence intervals for PELVE on arrays, from its asymptotic normality."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from pelve_frames._core.checks import check_choice, check_number
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.spans import Spans, read_only
from pelve_frames._core.threads import share_rows
from pelve_frames._core.types import MEASURES, Dependence, Floats
from pelve_frames._estimators.tail import Tail

INTERVAL = ("pelve", "std_error", "lower", "upper")
# The terms of the influence function: see `_kernels/variance.py`.
INFLUENCE = ("q", "v", "slope", "jump", "mean")


def check_confidence(value: object) -> float:
    confidence = check_number("confidence", value)
    if not 0.5 <= confidence < 1:
        raise ValueError(f"`confidence` must be from 0.5 to below 1, such as 0.95, got {value!r}")
    return confidence


def bounds(
    pelve: Floats, std_error: Floats, eps: float, confidence: float
) -> tuple[Floats, Floats]:
    """Normal bounds for log(PELVE - 1), which is less skewed than PELVE, cut at 1 / eps."""
    above_one = pelve - 1.0
    with np.errstate(over="ignore"):  # an infinite factor gives the bounds 1 and 1 / eps
        factor = std_error / above_one
        factor *= NormalDist().inv_cdf(0.5 + confidence / 2)
        np.exp(factor, out=factor)
        lower = above_one / factor
        upper = np.multiply(above_one, factor, out=factor)
    lower += 1.0
    upper += 1.0
    return lower, np.minimum(upper, 1 / eps, out=upper)


@dataclass(frozen=True)
class Interval:
    """PELVE with its interval. `fields` may also name VaR, ES and the terms of `INFLUENCE`."""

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

    def __call__(self, values: Floats, spans: Spans, min_samples: int) -> list[Floats]:
        from pelve_frames._kernels.influence import serial_variances
        from pelve_frames._kernels.variance import slide_variance

        tail, serial = self.tail, self.dependence == "serial"
        results = dict(zip(tail.fields, tail(values, spans, min_samples), strict=True))
        variances = np.empty(spans.rows)
        influence = np.empty((spans.rows * (serial or "slope" in self.fields), len(INFLUENCE)))
        var, pelve, share = results["value_at_risk"], results["pelve"], 0.1 + 5.0 * self.eps
        tail.run(slide_variance, values, spans, share, var, pelve, variances, influence)
        if serial:
            values, (starts, ends) = read_only(values), spans.edges()

            def lengthen(first: int, end: int) -> None:
                part = slice(first, end)
                edges = starts[part], ends[part]
                serial_variances(values, tail.sign, *edges, influence[part], variances[part])

            share_rows(lengthen, spans.rows, values.size)
        std_error = results["std_error"] = np.sqrt(variances, out=variances)
        results["lower"], results["upper"] = bounds(pelve, std_error, self.eps, self.confidence)
        results.update(zip(INFLUENCE, influence.T, strict=True))
        return [results[name] for name in self.fields]
