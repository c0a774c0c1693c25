"""What a test is given, what it reports, and the wording that the tests share."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from pelve_frames._backtests.gaps import Gaps
from pelve_frames._core.types import Booleans, Floats, Integers

SIGNIFICANCE = 0.05
# With fewer breaches expected, a test rejects a true forecast far more or less often than 5%.
FEW_EXPECTED = 10
# The tests that study the breaches themselves need this many.
LEAST_BREACHES = 5

Outcome = Literal["pass", "warning", "reject", "descriptive", "untested"]


class Fault(StrEnum):
    """What a rejection says is wrong with the forecasts. The value opens the verdict."""

    VAR_LOW = "VaR is too low"
    VAR_HIGH = "VaR is too high"
    RECENT_EXCEPTIONS = "The last 250 {unit}s have too many exceptions"
    CLUSTERED = "Breaches cluster"
    TOO_EVEN = "Breaches are spaced too evenly"
    ES_LOW = "ES is too low"
    ES_LOW_AT_TIMES = "ES was too low at times"
    PELVE_LOW = "PELVE or VaR is too low"
    PELVE_HIGH = "PELVE or VaR is too high"
    PELVE_LOW_AT_TIMES = "PELVE or VaR was too low at times"


@dataclass(frozen=True)
class ScoredSeries:
    """The days of one series that have a loss and a VaR. Other forecasts are NaN where absent."""

    eps: float
    unit: str  # what verdicts call a row, from `row_unit`
    date_type: pl.DataType  # Date, Datetime for intraday bars, or Int64 for day numbers
    gaps: Gaps  # over all the series' rows
    days: Integers  # the physical values of `date_type`
    tail_probability: Floats  # the forecast chance of a loss at least as large as the day's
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
        if self.date_type.is_integer():
            return f"day {day}"
        if self.date_type == pl.Date:
            return str(np.datetime64(int(day), "D"))
        return str(pl.Series([int(day)]).cast(self.date_type).item())


class TestResult(NamedTuple):
    """One row of `Backtest.tests`."""

    outcome: Outcome
    verdict: str
    days: int
    observed: float | None = None
    expected: float | None = None
    statistic: float | None = None
    p_value: float | None = None
    missing: int = 0  # days that lack the loss or a forecast that the test needs


RESULT_SCHEMA = pl.Schema(
    {
        "days": pl.Int64(),
        **dict.fromkeys(("observed", "expected", "statistic", "p_value"), pl.Float64()),
        **dict.fromkeys(("outcome", "verdict"), pl.String()),
        "missing": pl.Int64(),
    }
)


def row_unit(intraday: bool, horizon: int = 1) -> str:
    """Return what verdicts call a row: "day", "bar", or a period such as "10-day period"."""
    unit = "bar" if intraday else "day"
    return f"{horizon}-{unit} period" if horizon > 1 else unit


def untested(reason: str, days: int = 0) -> TestResult:
    return TestResult("untested", f"Not tested: {reason}.", days)


def outcome_of(p_value: float) -> Outcome:
    return "reject" if p_value < SIGNIFICANCE else "pass"


def plural(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def short_sample_note(expected: float) -> str:
    return " The sample is short, so the p-value is rough." if expected < FEW_EXPECTED else ""


def too_short(series: ScoredSeries, days: int) -> TestResult | None:
    """Return the result "untested" if less than one breach is expected, else None."""
    if days * series.eps >= 1 - 1e-9:
        return None
    return untested(f"in {plural(days, series.unit)}, less than one breach is expected", days)


def too_few_breaches(breach: Booleans) -> TestResult | None:
    """Return the result "untested" if there are too few breaches to study, else None."""
    if (count := int(breach.sum())) >= LEAST_BREACHES:
        return None
    return untested(f"it needs {LEAST_BREACHES} breaches, and has {count or 'none'}", breach.size)
