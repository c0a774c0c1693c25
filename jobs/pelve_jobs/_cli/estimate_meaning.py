"""What an estimate means, in a line."""

import math
from typing import Any

from pelve_frames.engine import least_samples

_FEW_LOSSES = 10
# Further in, PELVE describes the body of the distribution, and is low even for heavy tails.
_WIDEST_TAIL = 0.1


def _tail(row: dict[str, Any], eps: float) -> str:
    if row["pelve"] is None:
        short = f"{row['samples']} values are too few; eps {eps:g} needs {least_samples(eps)}."
        gaps = " Gaps took its other returns; if it is not daily, read it alone with --column."
        return short + gaps if row["values"] > row["samples"] + 1 else short
    if row["pelve"] == math.inf:
        return "VaR is below the mean loss, so no ES level matches it; try a smaller --eps."
    if row["lower"] is None:
        return (
            "The largest losses are all equal, so ES equals VaR; check for a cap or stale values."
        )
    if eps > _WIDEST_TAIL:
        verdict = f"To judge whether the tail is heavy, use an --eps of {_WIDEST_TAIL} or less."
    elif row["lower"] > math.e:
        verdict = "The tail is heavy: the whole interval is above e = 2.72."
    elif row["upper"] < math.e:
        verdict = "The tail is light: the whole interval is below e = 2.72."
    else:
        verdict = "The interval holds e = 2.72, so the data do not say whether the tail is heavy."
    if (in_tail := int(row["samples"] * eps + 1e-9)) < _FEW_LOSSES:
        verdict += f" The tail holds only {in_tail} of the losses."
    return verdict


def meaning(row: dict[str, Any], eps: float) -> str:
    if row["capital_ratio"] is None:
        return _tail(row, eps)
    change = row["capital_ratio"] - 1
    capital = f"{'raises' if change > 0 else 'lowers'} capital by {abs(change):.1%}"
    effect = capital if change else "changes nothing"
    return f"{_tail(row, eps)} Going from 99% VaR to 97.5% ES {effect}."
