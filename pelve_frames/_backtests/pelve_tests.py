"""Tests of a PELVE forecast c, which says that ES at the tail probability c × eps equals VaR(eps).

They are this project's own, and do not come from the literature.
"""

import math

import numpy as np
from scipy import special

from pelve_frames._backtests.es_tests import e_process_result
from pelve_frames._backtests.verdicts import (
    FEW_EXPECTED,
    Fault,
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
# The scale-free test keeps its size down to this many.
_LEAST_EXPECTED = 5
# The spread of the excesses is drawn towards the one that PELVE implies, with the weight of this
# many of them. It was set by simulation on light and heavy tails.
_PRIOR_WEIGHT = 30
# Generalised Pareto shapes, from a nearly flat tail to the heaviest that the prior takes.
_SHAPES = np.linspace(-9.995, 0.295, 1030)
_PELVES = (1 - _SHAPES) ** (-1 / _SHAPES)


def identification_values(series: ScoredSeries) -> Floats:
    """Each day's identification function, q + (L - q)₊ / (cε) - VaR, where q is VaR at cε.

    Its mean is 0 if the forecasts are right. It is NaN on a day without a finite PELVE.
    """
    excess = np.maximum(series.loss - series.pelve_var, 0.0)
    return series.pelve_var + excess / (series.pelve * series.eps) - series.var


def scaled_excesses(series: ScoredSeries) -> Floats:
    """Each day's (L - q)₊ / (VaR - q), whose mean is cε. It is NaN where the tail is flat."""
    spread = series.var - series.pelve_var
    excess = np.maximum(series.loss - series.pelve_var, 0.0)
    # A smaller spread is rounding error in a flat tail.
    wide = spread > 1e-12 * np.maximum(np.abs(series.var), excess)
    return excess / np.where(wide, spread, np.nan)


def pelve_verdict(mean: float, p_value: float) -> str:
    if outcome_of(p_value) == "pass":
        return "No sign that PELVE is off: realised ES at its level is within chance of VaR."
    fault, side = (Fault.PELVE_LOW, "above") if mean > 0 else (Fault.PELVE_HIGH, "below")
    return f"{fault}: realised ES at PELVE's level is {side} VaR."


def _no_forecast(series: ScoredSeries) -> TestResult:
    if np.isfinite(series.pelve).any():
        return untested("a forecast of PELVE needs `pelve_value_at_risk`, the VaR at its level")
    if np.isinf(series.pelve).any():
        return untested(f"PELVE is infinite on every {series.unit}, so no ES equals VaR")
    return untested(f"no {series.unit} has a forecast of PELVE")


def _infinite_note(series: ScoredSeries) -> str:
    infinite = int(np.isinf(series.pelve).sum())
    return f" Left out: {plural(infinite, series.unit)} of infinite PELVE." if infinite else ""


def _too_few_expected(in_tail: float, needed: int, days: int, unit: str) -> TestResult | None:
    reason = f"{in_tail:.1f} {unit}s are expected in PELVE's tail, and it needs {needed}"
    return untested(reason, days) if in_tail < needed else None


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
    if short := _too_few_expected(in_tail, FEW_EXPECTED, days, series.unit):
        return short
    mean, var = float(values.mean()), float(series.var[known].mean())
    if values.min() == values.max() or not values.std():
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


def _two_sided_p_value(excesses: Floats, days: int, tail: float, pelve: float) -> float:
    """Return the p-value of the excesses' sum, for a binomial number of gammas with mean 1.

    A t-test fails here: a sample that lacks the rare large excesses has both a low mean and a low
    variance. So only the excesses' relative spread is taken from the sample.
    """
    count, total = excesses.size, float(excesses.sum())
    squares = float(np.sum((excesses * (count / total) - 1) ** 2)) if count else 0.0
    implied = 1 / (1 - 2 * float(np.interp(pelve, _PELVES, _SHAPES)))
    variance = (squares + _PRIOR_WEIGHT * implied) / (max(count - 1, 0) + _PRIOR_WEIGHT)
    mean, reach = days * tail, 10 * math.sqrt(days * tail) + 20
    counts = np.arange(max(1, int(mean - reach)), min(days, int(mean + reach)) + 1)
    chances = np.exp(
        special.xlogy(counts, tail)
        + special.xlog1py(days - counts, -tail)
        - special.betaln(counts + 1, days - counts + 1)
        - math.log(days + 1)
    )
    gamma = counts / variance, total / variance
    below = (1 - tail) ** days + float(chances @ special.gammainc(*gamma))
    return min(1.0, 2 * below, 2 * float(chances @ special.gammaincc(*gamma)))


def scale_free(series: ScoredSeries) -> TestResult:
    """`observed` and the statistic are the mean excess as a share of its forecast."""
    values = scaled_excesses(series)
    known = ~np.isnan(values)
    flat = int(np.sum(~np.isnan(series.pelve_var) & ~known))
    if not (days := int(known.sum())):
        reason = f"the forecast tail is flat on every {series.unit}"
        return untested(reason) if flat else _no_forecast(series)
    forecast = float(series.pelve[known].mean())
    tail = min(forecast * series.eps, 1.0)
    if short := _too_few_expected(days * tail, _LEAST_EXPECTED, days, series.unit):
        return short
    excesses = values[values > 0]
    ratio = float(excesses.sum()) / (days * tail)
    p_value = _two_sided_p_value(excesses, days, tail, forecast)
    verdict = scale_free_verdict(ratio, p_value) + _infinite_note(series)
    if flat:
        verdict += f" Left out: {plural(flat, series.unit)} with a flat tail."
    return TestResult(outcome_of(p_value), verdict, days, ratio, 1.0, ratio, p_value)


def scale_free_verdict(ratio: float, p_value: float) -> str:
    headline = "No sign that PELVE is off"
    if outcome_of(p_value) == "reject":
        headline = Fault.PELVE_LOW if ratio > 1 else Fault.PELVE_HIGH
    return f"{headline}: excess losses at its level are {ratio:,.2f} times the forecast."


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
        return untested(f"no {series.unit} has a positive VaR to scale its loss by")
    if short := too_short(series, days):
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
