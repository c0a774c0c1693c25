"""Tests of a PELVE forecast c, which says that ES at the tail probability c × eps equals VaR(eps).

They are this project's own, and do not come from the literature.
"""

import math

import numpy as np
from scipy import special

from pelve_frames._backtests.es_tests import e_process_result
from pelve_frames._backtests.verdicts import (
    FEW_EXPECTED,
    ScoredSeries,
    TestResult,
    outcome_of,
    plural,
    too_short,
    untested,
)
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import Floats
from pelve_frames._estimators.tail import Tail

# The identification function is skewed, so the t-test rejects too often until about this many
# days are expected in PELVE's tail.
_ENOUGH_EXPECTED = 100


def identification_values(series: ScoredSeries) -> Floats:
    """Each day's identification function, q + (L - q)₊ / (cε) - VaR, where q is VaR at cε.

    Its mean is 0 if the forecasts are right. It is NaN on a day without a finite PELVE.
    """
    excess = np.maximum(series.loss - series.pelve_var, 0.0)
    return series.pelve_var + excess / (series.pelve * series.eps) - series.var


def pelve_verdict(mean: float, p_value: float) -> str:
    if outcome_of(p_value) == "pass":
        return "No sign that PELVE is off: realised ES at its level is within chance of VaR."
    error, side = ("low", "above") if mean > 0 else ("high", "below")
    return f"PELVE or VaR is too {error}: realised ES at PELVE's level is {side} VaR."


def _no_forecast(series: ScoredSeries) -> TestResult:
    if np.isfinite(series.pelve).any():
        return untested("a forecast of PELVE needs `pelve_value_at_risk`, the VaR at its level")
    if np.isinf(series.pelve).any():
        return untested("PELVE is infinite on every day, so no ES equals VaR")
    return untested("no day has a forecast of PELVE")


def _infinite_note(series: ScoredSeries) -> str:
    infinite = int(np.isinf(series.pelve).sum())
    return f" Left out: {plural(infinite, 'day', 'days')} of infinite PELVE." if infinite else ""


def pelve(series: ScoredSeries) -> TestResult:
    """A two-sided t-test that the identification function has mean 0.

    `observed` is the realised ES at c × eps, and `expected` the mean VaR.
    """
    values = identification_values(series)
    known = ~np.isnan(values)
    values, es_eps = values[known], series.pelve[known] * series.eps
    days, in_tail = values.size, float(es_eps.sum())
    if not days:
        return _no_forecast(series)
    if in_tail < FEW_EXPECTED:
        reason = f"{in_tail:.1f} days are expected in PELVE's tail, and it needs {FEW_EXPECTED}"
        return untested(reason, days)
    mean, var = float(values.mean()), float(series.var[known].mean())
    if values.min() == values.max():
        if mean == 0:
            return untested("the tail is flat, and no loss went beyond it", days)
        statistic = math.copysign(math.inf, mean)
    else:
        statistic = mean / float(values.std(ddof=1)) * math.sqrt(days)
    p_value = float(2 * special.stdtr(days - 1, -abs(statistic)))
    verdict = pelve_verdict(mean, p_value) + _infinite_note(series)
    if in_tail < _ENOUGH_EXPECTED and outcome_of(p_value) == "reject" and mean < 0:
        verdict += " On a sample this short, the test says so too often."
    return TestResult(outcome_of(p_value), verdict, days, var + mean, var, statistic, p_value)


def e_process(series: ScoredSeries) -> TestResult:
    if np.isnan(series.pelve_grem).all():
        return _no_forecast(series)
    result = e_process_result(series, series.pelve_grem, "PELVE or VaR")
    return result._replace(verdict=result.verdict + _infinite_note(series))


def realised_pelve(series: ScoredSeries) -> TestResult:
    """PELVE of the losses divided by their VaR forecasts, which removes predicted volatility."""
    if not np.isfinite(series.pelve).any():
        return _no_forecast(series)
    usable = np.isfinite(series.pelve) & (series.var > 0)
    days = int(usable.sum())
    if not days:
        return untested("no day has a positive VaR to scale its loss by")
    if short := too_short(days, series.eps):
        return short
    estimator = Tail(series.eps, losses=True, fields=("pelve",))
    scaled = series.loss[usable] / series.var[usable]
    realised = float(estimator(scaled, Spans.whole(days), 1)[0][0])
    forecast = float(series.pelve[usable].mean())
    shown = f"{realised:.2f}" if realised < math.inf else "infinite (VaR below the mean loss)"
    verdict = f"Realised PELVE is {shown}; the mean forecast was {forecast:.2f}."
    return TestResult(
        "descriptive", verdict + _infinite_note(series), days, realised, forecast, realised
    )
