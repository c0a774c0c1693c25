"""A row of `multiplier` in words."""

import math
from datetime import date
from typing import Any

from pelve_frames._multiplier.figures import CONFIDENCE, LEAST_GAP

Row = dict[str, Any]


def _level(tail: float) -> str:
    return f"{100 * (1 - tail):.10g}%"


def _days(row: Row) -> str:
    """Rows that are only numbered may be claims."""
    return f"{row['days']:,} {'days' if isinstance(row['split'], date) else 'values'}"


def _no_range(row: Row) -> str:
    if row["pelve"] is None:
        return (
            f"There are {_days(row)}, too few to tell whether {row['against']:g} is right "
            f"for the {_level(row['eps'])} VaR; a first estimate needs {row['days_needed']:,}."
        )
    if row["pelve"] == math.inf:
        return (
            "No multiplier fits, as VaR is below the mean loss and so below ES at every level; "
            "check the largest losses, or use a smaller eps."
        )
    return (
        f"The multiplier is {row['pelve']:.2f}, but has no range, as the losses near VaR are all "
        "equal; check for a cap or stale values."
    )


def _finding(row: Row, is_panel: bool) -> str:
    against, needed = f"{row['against']:g}", row["days_needed"]
    text = (
        f"The data support a {'mean ' * is_panel}multiplier of {row['pelve']:.2f} "
        f"({CONFIDENCE:.0%} range {row['lower']:.2f} to {row['upper']:.2f}), "
    )
    if row["verdict"] != "cannot tell":
        return text + f"so {against} is {row['verdict']}."
    text += f"so {_days(row)} cannot tell whether {against} is right"
    if abs(row["pelve"] - row["against"]) >= LEAST_GAP:
        return text + (f"; about {needed:,} would." if needed else ".")
    if needed:
        return text + f"; about {needed:,} would tell a gap of {LEAST_GAP}."
    return text + ", but it is near."


def _capital(row: Row) -> str:
    if row["capital_ratio"] is None or row["neutral_level"] is None:
        return ""
    change, eps = row["capital_ratio"] - 1, row["eps"]
    # A level such as 99.87% needs more digits than 96.8% does.
    digits = max(1, math.ceil(-math.log10(eps) - 1))
    effect = f"{'raises' if change > 0 else 'lowers'} it by {abs(change):.1%}"
    return (
        f" ES at {row['neutral_level']:.{digits}%} keeps the capital of the {_level(eps)} VaR; "
        f"ES at {_level(row['against'] * eps)} {effect if abs(change) >= 5e-4 else 'does too'}."
    )


def _gap(ratio: float) -> str:
    return f"{abs(ratio - 1):.1%} {'above' if ratio >= 1 else 'below'}"


def _later(row: Row) -> str:
    if row["later_ratio"] is None or row["later_ratio_fitted"] is None:
        return ""
    split = f"row {row['split']:,}" if isinstance(row["split"], int) else row["split"]
    return (
        f" Fitted before {split}, the multiplier was {row['earlier_pelve']:.2f}; from then on it "
        f"put ES {_gap(row['later_ratio_fitted'])} VaR, and {row['against']:g} put it "
        f"{_gap(row['later_ratio'])}."
    )


def sentence(row: Row, is_panel: bool) -> str:
    if row["lower"] is None:
        return _no_range(row)
    return _finding(row, is_panel) + _capital(row) + _later(row)
