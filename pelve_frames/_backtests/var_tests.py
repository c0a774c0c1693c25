"""Tests of VaR, from its breaches. A loss equal to VaR is no breach."""

import math

import polars as pl
from scipy import special

from pelve_frames._backtests.verdicts import (
    Fault,
    Outcome,
    ScoredSeries,
    TestResult,
    outcome_of,
    plural,
    short_sample_note,
    too_short,
    untested,
)
from pelve_frames._core.types import Booleans

_BASEL_DAYS = 250
# The cumulative probabilities at which the zones begin (Basel Committee, 1996).
_YELLOW, _RED = 0.95, 0.9999


def _likelihood_ratio(*cells: tuple[int, float]) -> float:
    """The likelihood ratio statistic, from each cell's observed and expected count."""
    return max(0.0, 2 * sum(count * math.log(count / mean) for count, mean in cells if count))


def _coverage_ratio(breaches: int, days: int, eps: float) -> float:
    return _likelihood_ratio((breaches, days * eps), (days - breaches, days * (1 - eps)))


def _independence_ratio(breach: Booleans) -> tuple[float, int, float]:
    """The statistic, the breaches on the day after a breach, and the number expected."""
    pairs = breach.size - 1
    before, after = int(breach[:-1].sum()), int(breach[1:].sum())
    both = int((breach[:-1] & breach[1:]).sum())
    ratio = _likelihood_ratio(
        (both, before * after / pairs),
        (before - both, before * (pairs - after) / pairs),
        (after - both, (pairs - before) * after / pairs),
        (pairs - before - after + both, (pairs - before) * (pairs - after) / pairs),
    )
    return ratio, both, before * after / pairs


def coverage_verdict(breaches: int, expected: float, p_value: float) -> str:
    headline = "No sign that VaR is off"
    if outcome_of(p_value) == "reject":
        headline = Fault.VAR_LOW if breaches > expected else Fault.VAR_HIGH
    return f"{headline}: {plural(breaches, 'breach', 'breaches')}, {expected:,.1f} expected."


def kupiec(series: ScoredSeries) -> TestResult:
    days, breaches = series.breach.size, int(series.breach.sum())
    if short := too_short(series, days):
        return short
    expected, ratio = days * series.eps, _coverage_ratio(breaches, days, series.eps)
    p_value = float(special.chdtrc(1, ratio))
    verdict = coverage_verdict(breaches, expected, p_value) + short_sample_note(expected)
    return TestResult(outcome_of(p_value), verdict, days, breaches, expected, ratio, p_value)


def independence(series: ScoredSeries) -> TestResult:
    days, breaches = series.breach.size, int(series.breach.sum())
    if short := too_short(series, days):
        return short
    if breaches in (0, days):
        return untested(f"{'every' if breaches else 'no'} {series.unit} is a breach", days)
    ratio, both, expected = _independence_ratio(series.breach)
    p_value = float(special.chdtrc(1, ratio))
    headline = "No sign that breaches cluster"
    if outcome_of(p_value) == "reject":
        headline = Fault.CLUSTERED if both > expected else Fault.TOO_EVEN
    verdict = (
        f"{headline}: {both:,} came the {series.unit} after another, {expected:,.1f} expected."
    )
    verdict += short_sample_note(days * series.eps)
    return TestResult(outcome_of(p_value), verdict, days, both, expected, ratio, p_value)


def christoffersen(series: ScoredSeries) -> TestResult:
    """Conditional coverage: the sum of the statistics of `kupiec` and `independence`."""
    days, breaches = series.breach.size, int(series.breach.sum())
    if short := too_short(series, days):
        return short
    number = _coverage_ratio(breaches, days, series.eps)
    timing = _independence_ratio(series.breach)[0]
    p_value, expected = float(special.chdtrc(2, number + timing)), days * series.eps
    verdict = "No sign that breaches are off in number and timing together."
    if outcome_of(p_value) == "reject":
        verdict = f"Breaches do not fit, mainly in {'number' if number > timing else 'timing'}."
    verdict += short_sample_note(expected)
    return TestResult(
        outcome_of(p_value), verdict, days, breaches, expected, number + timing, p_value
    )


def traffic_light(series: ScoredSeries) -> TestResult:
    """The statistic is the chance of at most this many exceptions; the p-value, of at least."""
    gaps, eps, unit = series.gaps, series.eps, series.unit
    missing = gaps.missing[gaps.trading][-_BASEL_DAYS:]
    days, lacked = missing.size, int(missing.sum())
    if series.date_type == pl.Datetime:
        reason = "Basel's zones are for a year of daily forecasts, not intraday ones"
        return untested(reason, series.breach.size)
    if days < _BASEL_DAYS:
        return untested(f"the zones need {_BASEL_DAYS} {unit}s, and there are {days}", days)
    breaches = int(series.breach[::-1][: days - lacked].sum())
    exceptions, expected = breaches + lacked, days * eps
    at_most = float(special.bdtr(exceptions, days, eps))
    at_least = float(special.bdtrc(exceptions - 1, days, eps)) if exceptions else 1.0
    zones: list[tuple[str, Outcome]] = [("Green", "pass"), ("Yellow", "warning"), ("Red", "reject")]
    zone, outcome = zones[(at_most >= _YELLOW) + (at_most >= _RED) if exceptions else 0]
    counted = plural(breaches, "breach", "breaches")
    if lacked:
        counted = plural(exceptions, "exception", "exceptions")
    verdict = f"{zone} zone: {counted} in the last {days} {unit}s, {expected:.1f} expected."
    if lacked:
        verdict += (
            f" That is {plural(breaches, 'breach', 'breaches')}, and "
            f"{plural(lacked, 'missing ' + unit)} without a VaR or a loss."
        )
    return TestResult(outcome, verdict, days, exceptions, expected, at_most, at_least, lacked)
