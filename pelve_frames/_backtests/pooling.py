"""One verdict for a test over a panel, whose series may be correlated.

Each pooling function takes the panel, and the results of the series that could be tested alone.
"""

import statistics
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from pelve_frames._backtests.es_tests import grade_e_process, shortfall_ratios, shortfall_verdict
from pelve_frames._backtests.long_run import LEAST_DAYS, long_run_test
from pelve_frames._backtests.pelve_tests import (
    identification_values,
    pelve_verdict,
    scale_free_verdict,
    scaled_excesses,
)
from pelve_frames._backtests.var_tests import coverage_verdict
from pelve_frames._backtests.verdicts import (
    FEW_EXPECTED,
    ScoredSeries,
    TestResult,
    outcome_of,
    untested,
)
from pelve_frames._core.types import Floats, Integers

Results = Sequence[TestResult]
DailyValues = Callable[[ScoredSeries], Floats]


class Pool:
    """The series of a panel, placed on their common calendar."""

    def __init__(self, series: Sequence[ScoredSeries], calendar: Integers) -> None:
        self.eps, self.unit, self.days = series[0].eps, series[0].unit, calendar.size
        self.members = [(own, _places(calendar, own.days)) for own in series]

    def by_day(self, values_of: DailyValues) -> tuple[Floats, Floats]:
        """The sum and number of the values that are not NaN, on the days that have any."""
        totals, counts = np.zeros((2, self.days))
        for series, places in self.members:
            values = values_of(series)
            known = ~np.isnan(values)
            totals[places] += np.where(known, values, 0.0)
            counts[places] += known
        return totals[counts > 0], counts[counts > 0]

    def too_short(self, days: int) -> TestResult | None:
        """Return "untested" if days are few. More series are no help: they may be correlated."""
        needed = max(LEAST_DAYS, round(FEW_EXPECTED / self.eps))
        reason = f"a pooled test needs {needed:,} {self.unit}s, and there are {days:,}"
        return untested(reason, days) if days < needed else None


def _places(calendar: Integers, days: Integers) -> slice | Integers:
    """Return the days' positions in the calendar, as a slice (faster) if they have no gap."""
    if not days.size:
        return slice(0, 0)
    first, last = np.searchsorted(calendar, days[[0, -1]])
    return slice(first, last + 1) if last + 1 - first == days.size else calendar.searchsorted(days)


def _on_average(verdict: str, p_value: float) -> str:
    """Prefix the verdict, since a pooled test misses errors that cancel across series or years."""
    # A rejection opens with the name of a measure, which keeps its capital.
    first = verdict[0] if outcome_of(p_value) == "reject" else verdict[0].lower()
    return f"On average, {first}{verdict[1:]}"


def coverage(pool: Pool, _: Results) -> TestResult:
    totals, counts = pool.by_day(lambda series: series.breach.astype(float))
    if short := pool.too_short(days := totals.size):
        return short
    breaches, expected = int(totals.sum()), float(counts.sum()) * pool.eps
    statistic, p_value = long_run_test(totals - counts * pool.eps, counts)
    verdict = _on_average(coverage_verdict(breaches, expected, p_value), p_value)
    return TestResult(outcome_of(p_value), verdict, days, breaches, expected, statistic, p_value)


def shortfall(pool: Pool, _: Results) -> TestResult:
    totals, counts = pool.by_day(shortfall_ratios)
    if short := pool.too_short(days := totals.size):
        return short
    mean = float(totals.sum() / counts.sum())
    statistic, p_value = long_run_test(totals - counts, counts)
    p_value = p_value / 2 if statistic > 0 else 1 - p_value / 2
    verdict = _on_average(shortfall_verdict(mean, p_value), p_value)
    return TestResult(outcome_of(p_value), verdict, days, mean, 1.0, 1 - mean, p_value)


def pelve(pool: Pool, _: Results) -> TestResult:
    totals, counts = pool.by_day(identification_values)
    if short := pool.too_short(days := totals.size):
        return short
    total_var = pool.by_day(lambda s: np.where(np.isnan(s.pelve_var), np.nan, s.var))[0].sum()
    mean, var = float(totals.sum() / counts.sum()), float(total_var / counts.sum())
    statistic, p_value = long_run_test(totals, counts)
    verdict = _on_average(pelve_verdict(mean, p_value), p_value)
    return TestResult(outcome_of(p_value), verdict, days, var + mean, var, statistic, p_value)


def scale_free(pool: Pool, _: Results) -> TestResult:
    totals, counts = pool.by_day(lambda s: scaled_excesses(s) / (s.pelve * s.eps))
    if short := pool.too_short(days := totals.size):
        return short
    ratio, p_value = float(totals.sum() / counts.sum()), long_run_test(totals - counts, counts)[1]
    verdict = _on_average(scale_free_verdict(ratio, p_value), p_value)
    return TestResult(outcome_of(p_value), verdict, days, ratio, 1.0, ratio, p_value)


def _mean_e_process(pool: Pool, e_process_of: DailyValues, subject: str) -> TestResult:
    """The mean of several e-processes is an e-process, however they depend on each other."""
    total, active, members = np.zeros(pool.days), np.zeros(pool.days, np.bool_), 0
    for series, places in pool.members:
        values = e_process_of(series)
        known = ~np.isnan(values)
        if known.any():
            # Wealth is 1 before a series' first bet, and stays as it is between bets.
            starts = np.arange(pool.days)[places][known]
            lengths = np.diff(starts, prepend=0, append=pool.days)
            total += np.repeat(np.append(1.0, values[known]), lengths)
            active[starts], members = True, members + 1
    peak, now = float(total[active].max() / members), float(total[-1] / members)
    strength, outcome, p_value = grade_e_process(peak)
    verdict = (
        f"{strength} evidence that {subject} was too low for at least one series: "
        f"their mean e-process peaked at {peak:.3g}."
    )
    return TestResult(outcome, verdict, int(active.sum()), now, 1.0, peak, p_value)


def es_e_process(pool: Pool, _: Results) -> TestResult:
    return _mean_e_process(pool, lambda series: series.es_grem, "ES")


def pelve_e_process(pool: Pool, _: Results) -> TestResult:
    return _mean_e_process(pool, lambda series: series.pelve_grem, "PELVE or VaR")


def rejections(_: Pool, results: Results) -> TestResult:
    """A count without a p-value, since correlated series tend to be rejected together."""
    rejected = sum(result.outcome == "reject" for result in results)
    verdict = f"Rejected for {rejected:,} of {len(results):,} series."
    return TestResult("descriptive", verdict, max(result.days for result in results))


def zones(pool: Pool, results: Results) -> TestResult:
    outcomes = Counter(result.outcome for result in results)
    green, yellow, red = outcomes["pass"], outcomes["warning"], outcomes["reject"]
    counts = f"{green:,} are green, {yellow:,} yellow and {red:,} red"
    verdict = f"In their last 250 {pool.unit}s, {counts}."
    return TestResult("descriptive", verdict, max(result.days for result in results))


def median_pelve(_: Pool, results: Results) -> TestResult:
    """Medians rather than means, since a realised PELVE may be infinite."""
    realised = statistics.median(r.observed for r in results if r.observed is not None)
    forecast = statistics.median(r.expected for r in results if r.expected is not None)
    verdict = f"The median series has a realised PELVE of {realised:.2f}, forecast {forecast:.2f}."
    days = max(result.days for result in results)
    return TestResult("descriptive", verdict, days, realised, forecast, realised)
