"""One verdict for a series from many tests, and for a panel from many series."""

from collections.abc import Mapping, Sequence

import numpy as np

from pelve_frames._backtests.registry import TESTS
from pelve_frames._backtests.verdicts import (
    FEW_EXPECTED,
    SIGNIFICANCE,
    Fault,
    ScoredSeries,
    TestResult,
    outcome_of,
    plural,
)
from pelve_frames._core.types import Floats

# The tests whose small p-values can be trusted on short samples. Each has the fault that its
# rejection shows if `observed` is above `expected` and, where that differs, if it is below.
CORE_TESTS = {
    "kupiec": [Fault.VAR_LOW, Fault.VAR_HIGH],
    "traffic_light": [Fault.RECENT_EXCEPTIONS],
    "independence": [Fault.CLUSTERED, Fault.TOO_EVEN],
    "duration": [Fault.CLUSTERED],
    "acerbi_szekely": [Fault.ES_LOW],
    "es_e_process": [Fault.ES_LOW_AT_TIMES],
    "pelve_scale_free": [Fault.PELVE_LOW, Fault.PELVE_HIGH],
    "pelve_e_process": [Fault.PELVE_LOW_AT_TIMES],
}
_IMPLIED_BY = {Fault.ES_LOW_AT_TIMES: Fault.ES_LOW, Fault.PELVE_LOW_AT_TIMES: Fault.PELVE_LOW}
_ERROR_RATE = f"Right forecasts fail at most {SIGNIFICANCE:.0%} of the time."


def _faults(rejected: Mapping[str, TestResult], unit: str) -> str:
    """Return a sentence for each fault that the rejected tests show, unless another implies it."""
    found = dict.fromkeys(
        CORE_TESTS[name][0 if (result.observed or 0) > (result.expected or 0) else -1]
        for name, result in rejected.items()
    )
    return " ".join(f"{f.format(unit=unit)}." for f in found if _IMPLIED_BY.get(f) not in found)


def _reservations(series: ScoredSeries, results: Mapping[str, TestResult]) -> str:
    """Return the caveats to a pass: tests that reject alone, were not run, or had little data."""
    notes = []
    if alone := [TESTS[name].label for name in TESTS if results[name].outcome == "reject"]:
        tested = sum(result.p_value is not None for result in results.values())
        notes.append(
            f"Alone, {len(alone)} of all {tested} tests would reject ({'; '.join(alone)})."
        )
    if results["traffic_light"].outcome == "warning":
        notes.append("The traffic light is yellow.")
    e_processes = {"ES": results["es_e_process"], "PELVE": results["pelve_e_process"]}
    if absent := [name for name, result in e_processes.items() if result.outcome == "untested"]:
        notes.append(f"{' and '.join(absent)} {'are' if absent[1:] else 'is'} not tested.")
    for name, forecast in (("ES", series.es), ("PELVE", series.pelve)):
        if name not in absent and (days := int(np.sum(~np.isnan(forecast)))) < forecast.size:
            total = f"{forecast.size:,} {series.unit}s"
            notes.append(f"{name} is tested on only {days:,} of the {total}.")
    if series.breach.size * series.eps < FEW_EXPECTED:
        notes.append("The sample is short, so a pass says little.")
    return "".join(f" {note}" for note in notes)


def overall(series: ScoredSeries, results: Mapping[str, TestResult]) -> TestResult:
    """Simes' p-value over the core tests. `statistic` is the least of their own.

    Unlike Bonferroni's, it also rejects when many of them are only fairly small.
    """
    p_values = {name: p for name in CORE_TESTS if (p := results[name].p_value) is not None}
    if (results["duration"].observed or 0) > 1:
        p_values["duration"] = 1.0  # only a shape below 1 speaks against the forecasts
    adjusted = dict(zip(p_values, q_values(np.array([*p_values.values()])).tolist(), strict=True))
    least, p_value = min(p_values.values(), default=1.0), min(adjusted.values(), default=1.0)
    if rejected := {name: results[name] for name in adjusted if adjusted[name] < SIGNIFICANCE}:
        verdict = f"The forecasts fail. {_faults(rejected, series.unit)} {_ERROR_RATE}"
    elif results["kupiec"].outcome == "untested":
        return results["kupiec"]
    else:
        tests = plural(len(p_values), "core test")
        verdict = f"The forecasts pass {tests} taken together.{_reservations(series, results)}"
    return TestResult(outcome_of(p_value), verdict, series.breach.size, None, None, least, p_value)


def q_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's adjusted p-values. NaN stays NaN, and does not count."""
    count = int(np.count_nonzero(~np.isnan(p_values)))
    falling = np.argsort(p_values)[:count][::-1]
    adjusted = np.full(p_values.size, np.nan)
    adjusted[falling] = np.minimum.accumulate(p_values[falling] * count / np.arange(count, 0, -1))
    return adjusted


def panel_overall(every: Sequence[TestResult]) -> TestResult:
    """`observed` counts the series that fail. The p-value is Simes', that all are right."""
    results = [result for result in every if result.outcome != "untested"]
    adjusted = q_values(np.array([result.p_value for result in results], np.float64))
    failed, p_value = int(np.sum(adjusted < SIGNIFICANCE)), float(adjusted.min())
    alone = sum(result.outcome == "reject" for result in results)
    verdict = (
        f"The forecasts fail for {f'{failed:,}' if failed else 'none'} of {len(results):,} series, "
        f"with false discoveries held to {SIGNIFICANCE:.0%}."
    )
    if alone > failed:
        verdict += f" Taken alone, {alone:,} would fail."
    if len(every) > len(results):
        verdict += f" {len(every) - len(results):,} more could not be tested."
    days = max(result.days for result in results)
    return TestResult(outcome_of(p_value), verdict, days, failed, None, None, p_value)
