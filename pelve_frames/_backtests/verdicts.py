"""What a test is given, what it reports, and the wording that the tests share."""

from dataclasses import dataclass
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

# Not in "day 757", which names a day.
_DAY = r"\bday(s\b|[,.]| [a-z])"

Outcome = Literal["pass", "warning", "reject", "descriptive", "untested"]


@dataclass(frozen=True)
class ScoredSeries:
    """The days of one series that have a loss and a VaR. Other forecasts are NaN where absent."""

    eps: float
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


def in_own_unit(table: pl.DataFrame, intraday: bool, horizon: int = 1) -> pl.DataFrame:
    """The tests count rows and call them days. Reword the verdicts where a row is no day."""
    unit = "bar" if intraday else "day"
    if horizon > 1:
        unit = f"{horizon}-{unit} period"
    return table.with_columns(pl.col("verdict").str.replace_all(_DAY, f"{unit}${{1}}"))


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


def too_few_breaches(breach: Booleans) -> TestResult | None:
    """The result "untested" if there are too few breaches to study, else None."""
    if (count := int(breach.sum())) >= LEAST_BREACHES:
        return None
    return untested(f"it needs {LEAST_BREACHES} breaches, and has {count or 'none'}", breach.size)
