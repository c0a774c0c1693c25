"""What a test is given, and what it reports."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, NamedTuple

import polars as pl

from pelve_frames._types import Booleans, Floats, Integers

SIGNIFICANCE = 0.05
# With fewer days expected in the tail, a test's size is far from its nominal one.
FEW_EXPECTED = 10

Outcome = Literal["pass", "warning", "reject", "descriptive", "untested"]


@dataclass(frozen=True)
class Scored:
    """The days of one series that have a loss and a VaR. Other forecasts are NaN where absent."""

    eps: float
    dated: bool
    days: Integers
    loss: Floats
    breach: Booleans
    var: Floats
    es: Floats
    pelve: Floats
    pelve_var: Floats
    es_grem: Floats
    pelve_grem: Floats

    def when(self, day: int) -> str:
        return str(date(1970, 1, 1) + timedelta(int(day))) if self.dated else f"day {day}"


class Finding(NamedTuple):
    outcome: Outcome
    verdict: str
    days: int
    observed: float | None = None
    expected: float | None = None
    statistic: float | None = None
    p_value: float | None = None


FINDING_SCHEMA = pl.Schema(
    {
        "days": pl.Int64(),
        **dict.fromkeys(("observed", "expected", "statistic", "p_value"), pl.Float64()),
        **dict.fromkeys(("outcome", "verdict"), pl.String()),
    }
)


def untested(reason: str, days: int = 0) -> Finding:
    return Finding("untested", f"Not tested: {reason}.", days)


def judged(p_value: float) -> Outcome:
    return "reject" if p_value < SIGNIFICANCE else "pass"


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def caution(expected: float) -> str:
    return " The sample is short, so the p-value is rough." if expected < FEW_EXPECTED else ""


def too_short(days: int, eps: float) -> Finding | None:
    """As with the estimators, the tail must hold a whole loss."""
    if days * eps >= 1 - 1e-9:
        return None
    return untested(f"in {counted(days, 'day', 'days')}, less than one breach is expected", days)
