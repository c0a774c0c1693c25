"""One verdict for each test over a panel, whose series may move together."""

import statistics
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from pelve_frames._backtests.es_tests import shortfall_verdict, tail_shares
from pelve_frames._backtests.findings import (
    FEW_EXPECTED,
    SIGNIFICANCE,
    Finding,
    Scored,
    judged,
    untested,
)
from pelve_frames._backtests.long_run import LEAST_DAYS, long_run_test
from pelve_frames._backtests.pelve_tests import claim_gaps, claim_verdict
from pelve_frames._backtests.var_tests import coverage_verdict
from pelve_frames._types import Floats, Integers

_STRONG_EVIDENCE = 1 / SIGNIFICANCE


class Pool:
    """The series of a panel on their common calendar."""

    def __init__(self, series: Sequence[Scored], calendar: Integers) -> None:
        self._series, self._eps, self._size = series, series[0].eps, calendar.size
        self._places = [_places(calendar, scored.days) for scored in series]

    def finding(self, test: str, findings: Sequence[Finding]) -> Finding:
        """`findings` are those of the series that could be tested on their own."""
        pooled: Mapping[str, Callable[[], Finding]] = {
            "kupiec": self._coverage,
            "acerbi_szekely": self._shortfall,
            "es_e_process": lambda: self._evidence(lambda s: s.es_grem, "ES"),
            "pelve": self._claim,
            "pelve_e_process": lambda: self._evidence(lambda s: s.pelve_grem, "PELVE or VaR"),
            "realised_pelve": lambda: _realised(findings),
        }
        return pooled[test]() if test in pooled else _counts_only(test, findings)

    def _by_day(self, terms: Callable[[Scored], Floats]) -> tuple[Floats, Floats]:
        """The sum and number of the terms that are not NaN, on the days that have any."""
        totals, counts = np.zeros((2, self._size))
        for scored, places in zip(self._series, self._places, strict=True):
            values = terms(scored)
            known = ~np.isnan(values)
            totals[places] += np.where(known, values, 0.0)
            counts[places] += known
        return totals[counts > 0], counts[counts > 0]

    def _too_short(self, days: int) -> Finding | None:
        """More series do not make up for few days, since they may all move as one."""
        needed = max(LEAST_DAYS, round(FEW_EXPECTED / self._eps))
        reason = f"a pooled test needs {needed:,} days, and there are {days:,}"
        return untested(reason, days) if days < needed else None

    def _coverage(self) -> Finding:
        totals, counts = self._by_day(lambda scored: scored.breach.astype(float))
        if short := self._too_short(totals.size):
            return short
        breaches, expected = int(totals.sum()), float(counts.sum()) * self._eps
        statistic, p_value = long_run_test(totals - counts * self._eps, counts)
        verdict = _on_average(coverage_verdict(breaches, expected, p_value))
        return Finding(
            judged(p_value), verdict, totals.size, breaches, expected, statistic, p_value
        )

    def _shortfall(self) -> Finding:
        totals, counts = self._by_day(tail_shares)
        if short := self._too_short(totals.size):
            return short
        mean = float(totals.sum() / counts.sum())
        statistic, p_value = long_run_test(totals - counts, counts)
        p_value = p_value / 2 if statistic > 0 else 1 - p_value / 2
        verdict = _on_average(shortfall_verdict(mean, p_value))
        return Finding(judged(p_value), verdict, totals.size, mean, 1.0, 1 - mean, p_value)

    def _claim(self) -> Finding:
        totals, counts = self._by_day(claim_gaps)
        if short := self._too_short(totals.size):
            return short
        total_var = self._by_day(lambda s: np.where(np.isnan(s.pelve_var), np.nan, s.var))[0].sum()
        gap, var = float(totals.sum() / counts.sum()), float(total_var / counts.sum())
        statistic, p_value = long_run_test(totals, counts)
        verdict = _on_average(claim_verdict(gap, p_value))
        return Finding(judged(p_value), verdict, totals.size, var + gap, var, statistic, p_value)

    def _evidence(self, grem: Callable[[Scored], Floats], subject: str) -> Finding:
        """A mean of e-processes is one too, however they depend on each other."""
        total, active, members = np.zeros(self._size), np.zeros(self._size, np.bool_), 0
        for scored, places in zip(self._series, self._places, strict=True):
            values = grem(scored)
            known = ~np.isnan(values)
            if known.any():
                # Wealth is 1 before a series' first bet, and stays as it is between bets.
                starts = np.arange(self._size)[places][known]
                lengths = np.diff(starts, prepend=0, append=self._size)
                total += np.repeat(np.append(1.0, values[known]), lengths)
                active[starts], members = True, members + 1
        peak, now = float(total[active].max() / members), float(total[-1] / members)
        p_value = 1 / max(1.0, peak)
        lead = "Strong" if peak > _STRONG_EVIDENCE else "Some" if peak >= 2 else "No"
        verdict = (
            f"{lead} evidence that {subject} was too low for at least one series: "
            f"their mean e-process peaked at {peak:.3g}."
        )
        outcome = "warning" if lead == "Some" else judged(p_value)
        return Finding(outcome, verdict, int(active.sum()), now, 1.0, peak, p_value)


def _on_average(verdict: str) -> str:
    """A pooled test cannot see errors that cancel across series or years."""
    return f"On average, {verdict.replace('No sign', 'no sign')}"


def _places(calendar: Integers, days: Integers) -> slice | Integers:
    """Where the days lie in the calendar; a slice, which is quicker, if they have no gap."""
    if not days.size:
        return slice(0, 0)
    first, last = np.searchsorted(calendar, days[[0, -1]])
    return slice(first, last + 1) if last + 1 - first == days.size else calendar.searchsorted(days)


def _counts_only(test: str, findings: Sequence[Finding]) -> Finding:
    """Rejections come in groups when series move together, so their number has no p-value."""
    outcomes = Counter(finding.outcome for finding in findings)
    verdict = f"Rejected for {outcomes['reject']:,} of {len(findings):,} series."
    if test == "traffic_light":
        green, yellow, red = outcomes["pass"], outcomes["warning"], outcomes["reject"]
        verdict = f"In their last 250 days, {green:,} are green, {yellow:,} yellow and {red:,} red."
    return Finding("descriptive", verdict, max(finding.days for finding in findings))


def _realised(findings: Sequence[Finding]) -> Finding:
    """Medians, since a realised PELVE may be infinite."""
    realised = statistics.median(f.observed for f in findings if f.observed is not None)
    forecast = statistics.median(f.expected for f in findings if f.expected is not None)
    verdict = f"The median series has a realised PELVE of {realised:.2f}, forecast {forecast:.2f}."
    days = max(finding.days for finding in findings)
    return Finding("descriptive", verdict, days, realised, forecast, realised)
