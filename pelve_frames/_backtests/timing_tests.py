"""Tests of whether breaches of VaR can be predicted, looking further back than one day."""

import math

import numpy as np
from scipy import special

from pelve_frames._backtests.verdicts import (
    Fault,
    ScoredSeries,
    TestResult,
    outcome_of,
    short_sample_note,
    too_few_breaches,
    untested,
)
from pelve_frames._core.types import Booleans, Floats

LAGS = 4
# The Weibull shape is sought in this range. Evenly spaced breaches would drive it to infinity.
_SHAPES = (0.001, 10.0)


def _weibull_fit(breach: Booleans) -> tuple[float, float]:
    """Return the Weibull shape of the durations, and its likelihood ratio against a shape of 1."""
    days = np.flatnonzero(breach) + 1
    complete = np.log(np.diff(days))
    # The durations before the first breach and after the last are censored.
    censored = [length for length in (days[0] * (days[0] > 1), breach.size - days[-1]) if length]
    logs = np.append(complete, np.log(censored))
    mean = float(complete.mean())

    def log_likelihood(shape: float) -> float:
        """Return the profile log likelihood per complete duration, up to a constant."""
        return math.log(shape) + shape * mean - math.log(np.exp(shape * logs).sum())

    # The likelihood is concave, so its slope has one root. This spares importing scipy.optimize.
    low, high = _SHAPES
    while high - low > 1e-7:
        shape = (low + high) / 2
        powers = np.exp(shape * logs)
        rising = 1 / shape + mean > powers @ logs / powers.sum()
        low, high = (shape, high) if rising else (low, shape)
    return shape, max(0.0, 2 * complete.size * (log_likelihood(shape) - log_likelihood(1.0)))


def duration(series: ScoredSeries) -> TestResult:
    """`observed` is the Weibull shape, which is below 1 where breaches cluster."""
    if few := too_few_breaches(series.breach):
        return few
    shape, ratio = _weibull_fit(series.breach)
    p_value = float(special.chdtrc(1, ratio))
    # Real durations are whole days, which biases the shape up, so a shape above 1 never rejects.
    outcome = outcome_of(p_value) if shape < 1 else "pass"
    headline = Fault.CLUSTERED if outcome == "reject" else "No sign that breaches cluster"
    verdict = f"{headline}: the spells between them have shape {shape:.2f}, 1 expected."
    if outcome != outcome_of(p_value):
        verdict += " The small p-value is for a shape above 1, which right forecasts often have."
    verdict += short_sample_note(series.breach.size * series.eps)
    return TestResult(outcome, verdict, series.breach.size, shape, 1.0, ratio, p_value)


def dynamic_quantile_statistic(loss: Floats, var: Floats, eps: float) -> tuple[float, int]:
    """The statistic, and the number of regressors."""
    hits = (loss > var) - eps
    earlier = [hits[LAGS - lag : -lag] for lag in range(1, LAGS + 1)]
    regressors = np.array(
        [np.ones(loss.size - LAGS), var[LAGS:], *earlier, loss[LAGS - 1 : -1] ** 2]
    )
    # Scale each regressor to at most 1, so that the unit of money cannot make one look redundant.
    sizes = np.abs(regressors).max(axis=1, keepdims=True)
    regressors /= np.where(sizes > 0, sizes, 1.0)
    moments = regressors @ hits[LAGS:]
    inverse = np.linalg.pinv(regressors @ regressors.T, 1e-12, hermitian=True)
    return float(moments @ inverse @ moments) / (eps * (1 - eps)), len(regressors)


def dynamic_quantile(series: ScoredSeries) -> TestResult:
    days = series.breach.size
    if few := too_few_breaches(series.breach):
        return few
    if short := too_short_for_lags(series, days):
        return short
    statistic, regressors = dynamic_quantile_statistic(series.loss, series.var, series.eps)
    p_value = float(special.chdtrc(regressors, statistic))
    verdict = "No sign that breaches can be predicted from VaR and the recent past."
    if outcome_of(p_value) == "reject":
        verdict = "Breaches are off in number, or can be predicted from VaR and the recent past."
    verdict += short_sample_note(days * series.eps)
    return TestResult(outcome_of(p_value), verdict, days, None, None, statistic, p_value)


def too_short_for_lags(series: ScoredSeries, days: int) -> TestResult | None:
    needed = 5 * LAGS
    reason = f"it needs {needed} {series.unit}s, and there are {days}"
    return untested(reason, days) if days < needed else None
