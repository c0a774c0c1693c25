"""The standard tests of ES against the losses beyond VaR, as their authors define them."""

import math

import numpy as np
from scipy import special

from pelve_frames._backtests.es_tests import no_es
from pelve_frames._backtests.timing_tests import LAGS, too_short_for_lags
from pelve_frames._backtests.verdicts import (
    Fault,
    ScoredSeries,
    TestResult,
    outcome_of,
    short_sample_note,
    too_few_breaches,
    untested,
)
from pelve_frames._core.types import Floats

# Conditional calibration rejects over 10% of right forecasts until this many breaches are expected.
_ENOUGH_FOR_CALIBRATION = 100
# The bootstrap draws about this many residuals, in a number of samples within these bounds.
_DRAWS, _SAMPLES = 150_000, (1000, 5000)
# With more breaches, the bootstrap's distribution is close to normal.
_MOST_RESAMPLED = 1000


def _days_with_es(series: ScoredSeries) -> tuple[Floats, Floats, Floats]:
    known = ~np.isnan(series.es)
    return series.loss[known], series.var[known], series.es[known]


def calibration_statistic(loss: Floats, var: Floats, es: Floats, eps: float) -> float:
    """Wald's statistic that the identification functions of VaR and ES have mean 0."""
    values = np.array([(loss > var) - eps, var + np.maximum(loss - var, 0.0) / eps - es])
    sizes = np.abs(values).max(axis=1, keepdims=True)
    values /= np.where(sizes > 0, sizes, 1.0)
    totals = values.sum(axis=1)
    return float(totals @ np.linalg.pinv(values @ values.T, 1e-12, hermitian=True) @ totals)


def conditional_calibration(series: ScoredSeries) -> TestResult:
    loss, var, es = _days_with_es(series)
    if not loss.size:
        return no_es(series)
    if few := too_few_breaches(loss > var):
        return few
    statistic = calibration_statistic(loss, var, es, series.eps)
    p_value = float(special.chdtrc(2, statistic))
    verdict = "No sign that VaR and ES are off together."
    if outcome_of(p_value) == "reject":
        verdict = "VaR or ES is too high or too low."
        if loss.size * series.eps < _ENOUGH_FOR_CALIBRATION:
            verdict += " With so few breaches expected, the test says so too often."
    return TestResult(outcome_of(p_value), verdict, loss.size, None, None, statistic, p_value)


def _t_statistics(samples: Floats) -> Floats:
    """Return the t statistic of each column, leaving out columns whose values are all equal."""
    count = len(samples)
    totals, squares = samples.sum(axis=0), np.einsum("ij,ij->j", samples, samples)
    spread = count * squares - totals**2
    varied = spread > 1e-12 * count * squares
    statistics: Floats = totals[varied] / np.sqrt(spread[varied] / (count - 1))
    return statistics


def _bootstrap_p_value(residuals: Floats, statistic: float) -> float:
    """Return the one-sided p-value. The seed is fixed, so the same data give the same result."""
    count = residuals.size
    if count > _MOST_RESAMPLED:
        return float(special.ndtr(-statistic))
    shape = count, int(np.clip(_DRAWS // count, *_SAMPLES))
    drawn = np.random.default_rng(0).integers(count, size=shape, dtype=np.int32)
    resampled = _t_statistics(residuals.take(drawn))
    return (1 + int(np.sum(resampled - resampled.mean() >= statistic))) / (1 + resampled.size)


def exceedance_residuals(series: ScoredSeries) -> TestResult:
    """`observed` is the mean loss on the days of a breach, and `expected` their mean ES."""
    loss, var, es = _days_with_es(series)
    if not loss.size:
        return no_es(series)
    if few := too_few_breaches(breach := loss > var):
        return few
    residuals = (loss - es)[breach]
    if not (found := _t_statistics(residuals[:, None])).size:
        return untested("every breach is as far from ES as the others", loss.size)
    statistic = float(found[0])
    p_value = _bootstrap_p_value(residuals, statistic)
    observed, expected = float(loss[breach].mean()), float(es[breach].mean())
    headline = Fault.ES_LOW if outcome_of(p_value) == "reject" else "No sign that ES is too low"
    verdict = f"{headline}: the mean breach is {_amount(observed)}, forecast {_amount(expected)}."
    verdict += short_sample_note(loss.size * series.eps)
    return TestResult(
        outcome_of(p_value), verdict, loss.size, observed, expected, statistic, p_value
    )


def _amount(loss: float) -> str:
    return f"{loss:,.0f}" if abs(loss) >= 1000 else f"{loss:.4g}"


def _cumulative_violations(series: ScoredSeries) -> Floats:
    """How far into the tail each loss went, from 0 at VaR to 1 at the worst possible loss."""
    tails = series.tail_probability[~np.isnan(series.tail_probability)]
    return np.maximum(1 - tails / series.eps, 0.0)


def _unusable_pit(series: ScoredSeries) -> TestResult | None:
    known = ~np.isnan(series.tail_probability)
    if not known.any():
        return untested("it needs `pit`, the forecast chance of each outcome or less")
    breach, in_tail = series.breach[known], series.tail_probability[known] < series.eps
    # Rounding explains a few mismatches. More mean that `pit` comes from a different forecast.
    if (wrong := int(np.sum(in_tail != breach))) > max(2, breach.sum() / 10):
        return untested(f"`pit` and VaR disagree on {wrong:,} breaches", breach.size)
    return too_few_breaches(in_tail)


def du_escanciano(series: ScoredSeries) -> TestResult:
    """`observed` is the mean cumulative violation."""
    if refusal := _unusable_pit(series):
        return refusal
    violations, eps = _cumulative_violations(series), series.eps
    days, mean, expected = violations.size, float(violations.mean()), eps / 2
    statistic = (mean - expected) / math.sqrt(eps * (1 / 3 - eps / 4) / days)
    p_value = float(2 * special.ndtr(-abs(statistic)))
    headline = "No sign that ES is off"
    if outcome_of(p_value) == "reject":
        headline = f"ES is too {'low' if statistic > 0 else 'high'}"
    verdict = (
        f"{headline}: breaches weighted by depth are {mean / expected:.2f} times the forecast."
    )
    verdict += short_sample_note(days * eps)
    return TestResult(outcome_of(p_value), verdict, days, mean, expected, statistic, p_value)


def du_escanciano_conditional(series: ScoredSeries) -> TestResult:
    """Box and Pierce's test on the cumulative violations, centred on their forecast mean."""
    violations = _cumulative_violations(series)
    days = violations.size
    if refusal := _unusable_pit(series) or too_short_for_lags(series, days):
        return refusal
    centred = violations - series.eps / 2
    variance, *covariances = (
        float(centred[lag:] @ centred[: days - lag]) / (days - lag) for lag in range(LAGS + 1)
    )
    if not variance:
        return untested(f"every {series.unit} is as deep in the tail as the others", days)
    statistic = days * sum((covariance / variance) ** 2 for covariance in covariances)
    p_value = float(special.chdtrc(LAGS, statistic))
    verdict = f"No sign that deep breaches follow each other within {LAGS} {series.unit}s."
    if outcome_of(p_value) == "reject":
        verdict = f"Deep breaches follow each other within {LAGS} {series.unit}s."
    verdict += short_sample_note(days * series.eps)
    return TestResult(outcome_of(p_value), verdict, days, None, None, statistic, p_value)
