"""Tests of a PELVE forecast c, which claims that ES at the tail c × eps equals VaR.

They are this project's own, and do not come from the literature.
"""

import math

import numpy as np
from scipy import special

from pelve_frames._backtests.es_tests import evidence
from pelve_frames._backtests.findings import (
    FEW_EXPECTED,
    Finding,
    Scored,
    counted,
    judged,
    too_short,
    untested,
)
from pelve_frames._estimators import Tail
from pelve_frames._spans import Spans
from pelve_frames._types import Floats

# The gaps are skewed, so the t-test rejects too often until about this many days are in the tail.
_ENOUGH_EXPECTED = 100


def claim_gaps(scored: Scored) -> Floats:
    """Each day's q + (L - q)₊ / (cε) - VaR, whose mean should be 0; NaN without a claim."""
    excess = np.maximum(scored.loss - scored.pelve_var, 0.0)
    return scored.pelve_var + excess / (scored.pelve * scored.eps) - scored.var


def claim_verdict(gap: float, p_value: float) -> str:
    if judged(p_value) == "pass":
        return "No sign that PELVE is off: realised ES at its level is within chance of VaR."
    error, side = ("low", "above") if gap > 0 else ("high", "below")
    return f"PELVE or VaR is too {error}: realised ES at PELVE's level is {side} VaR."


def _no_claim(scored: Scored) -> Finding:
    if np.isfinite(scored.pelve).any():
        return untested("a forecast of PELVE needs `pelve_value_at_risk`, the VaR at its level")
    if np.isinf(scored.pelve).any():
        return untested("PELVE is infinite on every day, so no ES equals VaR")
    return untested("no day has a forecast of PELVE")


def _left_out(scored: Scored) -> str:
    infinite = int(np.isinf(scored.pelve).sum())
    return f" Left out: {counted(infinite, 'day', 'days')} of infinite PELVE." if infinite else ""


def pelve(scored: Scored) -> Finding:
    """A two-sided t-test of the gaps. `observed` is the realised ES, `expected` the mean VaR."""
    gaps = claim_gaps(scored)
    claimed = ~np.isnan(gaps)
    gaps, tails = gaps[claimed], scored.pelve[claimed] * scored.eps
    days, in_tail = gaps.size, float(tails.sum())
    if not days:
        return _no_claim(scored)
    if in_tail < FEW_EXPECTED:
        reason = f"{in_tail:.1f} days are expected in PELVE's tail, and it needs {FEW_EXPECTED}"
        return untested(reason, days)
    gap, var = float(gaps.mean()), float(scored.var[claimed].mean())
    if gaps.min() == gaps.max():
        if gap == 0:
            return untested("the tail is flat, and no loss went beyond it", days)
        statistic = math.copysign(math.inf, gap)
    else:
        statistic = gap / float(gaps.std(ddof=1)) * math.sqrt(days)
    p_value = float(2 * special.stdtr(days - 1, -abs(statistic)))
    verdict = claim_verdict(gap, p_value) + _left_out(scored)
    if in_tail < _ENOUGH_EXPECTED and judged(p_value) == "reject" and gap < 0:
        verdict += " On a sample this short, the test says so too often."
    return Finding(judged(p_value), verdict, days, var + gap, var, statistic, p_value)


def pelve_e_process(scored: Scored) -> Finding:
    if np.isnan(scored.pelve_grem).all():
        return _no_claim(scored)
    finding = evidence(scored, scored.pelve_grem, "PELVE or VaR")
    return finding._replace(verdict=finding.verdict + _left_out(scored))


def realised_pelve(scored: Scored) -> Finding:
    """PELVE of the losses in units of their VaR, which takes out the scale that was foreseen."""
    if not np.isfinite(scored.pelve).any():
        return _no_claim(scored)
    usable = np.isfinite(scored.pelve) & (scored.var > 0)
    days = int(usable.sum())
    if not days:
        return untested("no day has a positive VaR to scale its loss by")
    if short := too_short(days, scored.eps):
        return short
    estimator = Tail(scored.eps, losses=True, fields=("pelve",))
    scaled = scored.loss[usable] / scored.var[usable]
    realised = float(estimator(scaled, Spans.whole(days), 1)[0][0])
    forecast = float(scored.pelve[usable].mean())
    shown = f"{realised:.2f}" if realised < math.inf else "infinite (VaR below the mean loss)"
    verdict = f"Realised PELVE is {shown}; the mean forecast was {forecast:.2f}."
    return Finding("descriptive", verdict + _left_out(scored), days, realised, forecast, realised)
