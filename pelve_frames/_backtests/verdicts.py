"""What a test is given, what it reports, and the wording that the tests share."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Literal, NamedTuple

import polars as pl

from pelve_frames._core.types import Booleans, Floats, Integers

SIGNIFICANCE = 0.05
# With fewer breaches expected, a test rejects a true forecast far more or less often than 5%.
FEW_EXPECTED = 10

Outcome = Literal["pass", "warning", "reject", "descriptive", "untested"]


@dataclass(frozen=True)
class ScoredSeries:
    """The days of one series that have a loss and a VaR. Other forecasts are NaN where absent."""

    eps: float
    dated: bool  # whether `days` count from 1970-01-01, or are the user's own day numbers
    days: Integers
    loss: Floats
    var: Floats
    es: Floats
    pelve: Floats
    pelve_var: Floats  # VaR at the tail probability PELVE × eps
    es_grem: Floats  # the GREM e-processes against ES and against PELVE
    pelve_grem: Floats

    @cached_property
    def breach(self) -> Booleans:
        return self.loss > self.var

    def day_name(self, day: int) -> str:
        return str(date(1970, 1, 1) + timedelta(int(day))) if self.dated else f"day {day}"


class TestResult(NamedTuple):
    """One row of `Backtest.tests`."""

    outcome: Outcome
    verdict: str
    days: int
    observed: float | None = None
    expected: float | None = None
    statistic: float | None = None
    p_value: float | None = None


RESULT_SCHEMA = pl.Schema(
    {
        "days": pl.Int64(),
        **dict.fromkeys(("observed", "expected", "statistic", "p_value"), pl.Float64()),
        **dict.fromkeys(("outcome", "verdict"), pl.String()),
    }
)


def untested(reason: str, days: int = 0) -> TestResult:
    return TestResult("untested", f"Not tested: {reason}.", days)


def outcome_of(p_value: float) -> Outcome:
    return "reject" if p_value < SIGNIFICANCE else "pass"


def plural(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def short_sample_note(expected: float) -> str:
    return " The sample is short, so the p-value is rough." if expected < FEW_EXPECTED else ""


def too_short(days: int, eps: float) -> TestResult | None:
    """The result "untested" if less than one breach is expected, else None."""
    if days * eps >= 1 - 1e-9:
        return None
    return untested(f"in {plural(days, 'day', 'days')}, less than one breach is expected", days)
