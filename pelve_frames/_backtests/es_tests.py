"""Tests of ES. They are one-sided: only an ES that is too low is rejected."""

import math

import numpy as np
from scipy import special

from pelve_frames._backtests.verdicts import (
    Fault,
    Outcome,
    ScoredSeries,
    TestResult,
    outcome_of,
    short_sample_note,
    too_short,
    untested,
)
from pelve_frames._core.types import Floats

_THRESHOLDS = (2, 5, 10)


def no_es(series: ScoredSeries) -> TestResult:
    return untested(f"no {series.unit} has a forecast of ES")


def shortfall_ratios(series: ScoredSeries) -> Floats:
    """Each day's L·1{L > VaR} / (ε·ES), whose mean should be 1; NaN without a positive ES."""
    ratios: Floats = series.loss * series.breach / np.where(series.es > 0, series.es, np.nan)
    return ratios / series.eps


def shortfall_verdict(mean_ratio: float, p_value: float) -> str:
    headline = Fault.ES_LOW if outcome_of(p_value) == "reject" else "No sign that ES is too low"
    return f"{headline}: losses beyond VaR add up to {mean_ratio:,.2f} times the forecast."


def _upper_p_value(mean: float, ratios: Floats, eps: float) -> float:
    """P(mean ratio ≥ `mean`) if breaches have probability `eps` and the observed relative sizes.

    The sample's own variance would grow with the breaches that the test is looking for, and hide
    them. So the variance and skewness are those under the forecast, matched by a shifted gamma.
    """
    sizes = np.abs(ratios[ratios != 0])
    sizes = sizes / sizes.mean() if sizes.size else np.ones(1)
    second, third = float(np.mean(sizes**2)) / eps, float(np.mean(sizes**3)) / eps**2
    variance = second - 1
    skewness = (third - 3 * second + 2) / variance**1.5 / math.sqrt(ratios.size)
    z = (mean - 1) / math.sqrt(variance / ratios.size)
    if skewness < 1e-4:
        return float(special.ndtr(-z))
    shape = 4 / skewness**2
    return float(special.gammaincc(shape, max(0.0, shape + z * math.sqrt(shape))))


def acerbi_szekely(series: ScoredSeries) -> TestResult:
    """The statistic is Z2, which is negative where ES is too low."""
    ratios = shortfall_ratios(series)
    ratios = ratios[~np.isnan(ratios)]
    if not ratios.size:
        return untested(f"no {series.unit} has a positive forecast of ES")
    if short := too_short(series, ratios.size):
        return short
    mean = float(ratios.mean())
    p_value = _upper_p_value(mean, ratios, series.eps)
    verdict = shortfall_verdict(mean, p_value) + short_sample_note(ratios.size * series.eps)
    return TestResult(outcome_of(p_value), verdict, ratios.size, mean, 1.0, 1 - mean, p_value)


def grade_e_process(peak: float) -> tuple[str, Outcome, float]:
    """From an e-process's highest value so far: the evidence in a word, the outcome and p-value.

    By Ville's inequality, 1 / `peak` is a valid p-value however often one looks.
    """
    p_value = 1 / max(1.0, peak)
    if outcome_of(p_value) == "reject":
        return "Strong", "reject", p_value
    return ("Some", "warning", p_value) if peak >= _THRESHOLDS[0] else ("No", "pass", p_value)


def e_process_result(series: ScoredSeries, grem: Floats, subject: str) -> TestResult:
    """The statistic is the e-process's peak, and `observed` its last value."""
    days, grem = series.days[~np.isnan(grem)], grem[~np.isnan(grem)]
    peak, now = float(grem.max()), float(grem[-1])
    strength, outcome, p_value = grade_e_process(peak)
    reached = [threshold for threshold in _THRESHOLDS if peak >= threshold]
    passed = ", ".join(f"{t} on {series.day_name(days[np.argmax(grem >= t)])}" for t in reached)
    verdict = f"No evidence that {subject} is too low: the e-process never reached 2"
    if passed:
        verdict = f"{strength} evidence that {subject} was too low: the e-process passed {passed}"
    verdict += f"; it ends at {now:.3g}."
    return TestResult(outcome, verdict, days.size, now, 1.0, peak, p_value)


def es_e_process(series: ScoredSeries) -> TestResult:
    if np.isnan(series.es_grem).all():
        return no_es(series)
    return e_process_result(series, series.es_grem, "ES")
