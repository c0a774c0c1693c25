"""Tests of ES. They are one-sided: only an ES that is too low is rejected."""

import math

import numpy as np
from scipy import special

from pelve_frames._backtests.findings import (
    Finding,
    Outcome,
    Scored,
    caution,
    judged,
    too_short,
    untested,
)
from pelve_frames._types import Floats

_THRESHOLDS = (2, 5, 10)


def tail_shares(scored: Scored) -> Floats:
    """Each day's L·1{L > VaR} / (ε·ES), whose mean should be 1; NaN without a positive ES."""
    shares: Floats = scored.loss * scored.breach / np.where(scored.es > 0, scored.es, np.nan)
    return shares / scored.eps


def shortfall_verdict(mean_share: float, p_value: float) -> str:
    lead = "ES is too low" if judged(p_value) == "reject" else "No sign that ES is too low"
    return f"{lead}: losses beyond VaR add up to {mean_share:,.2f} times the forecast."


def _chance_of_more(mean: float, shares: Floats, eps: float) -> float:
    """P(mean share ≥ `mean`) if breaches have the chance `eps` and their sizes this shape.

    The sample's own variance would grow with the breaches that the test is looking for, and hide
    them. So the variance and skewness are those under the forecast, matched by a shifted gamma.
    """
    sizes = np.abs(shares[shares != 0])
    sizes = sizes / sizes.mean() if sizes.size else np.ones(1)
    second, third = float(np.mean(sizes**2)) / eps, float(np.mean(sizes**3)) / eps**2
    variance = second - 1
    skewness = (third - 3 * second + 2) / variance**1.5 / math.sqrt(shares.size)
    score = (mean - 1) / math.sqrt(variance / shares.size)
    if skewness < 1e-4:
        return float(special.ndtr(-score))
    shape = 4 / skewness**2
    return float(special.gammaincc(shape, max(0.0, shape + score * math.sqrt(shape))))


def acerbi_szekely(scored: Scored) -> Finding:
    """The statistic is Z2, which is negative where ES is too low."""
    shares = tail_shares(scored)
    shares = shares[~np.isnan(shares)]
    if not shares.size:
        return untested("no day has a positive forecast of ES")
    if short := too_short(shares.size, scored.eps):
        return short
    mean = float(shares.mean())
    p_value = _chance_of_more(mean, shares, scored.eps)
    verdict = shortfall_verdict(mean, p_value) + caution(shares.size * scored.eps)
    return Finding(judged(p_value), verdict, shares.size, mean, 1.0, 1 - mean, p_value)


def evidence(scored: Scored, grem: Floats, subject: str) -> Finding:
    """The statistic is the highest value so far; its inverse is a p-value at any time."""
    days, grem = scored.days[~np.isnan(grem)], grem[~np.isnan(grem)]
    peak, now = float(grem.max()), float(grem[-1])
    p_value = 1 / max(1.0, peak)
    outcome: Outcome = judged(p_value)
    if peak < _THRESHOLDS[0]:
        verdict = f"No evidence that {subject} is too low: the e-process never reached 2"
    else:
        lead = "Strong" if outcome == "reject" else "Some"
        outcome = "reject" if outcome == "reject" else "warning"
        passed = ", ".join(
            f"{level} on {scored.when(days[np.argmax(grem >= level)])}"
            for level in _THRESHOLDS
            if peak >= level
        )
        verdict = f"{lead} evidence that {subject} was too low: the e-process passed {passed}"
    return Finding(outcome, f"{verdict}; it ends at {now:.3g}.", days.size, now, 1.0, peak, p_value)


def es_e_process(scored: Scored) -> Finding:
    if np.isnan(scored.es_grem).all():
        return untested("no day has a forecast of ES")
    return evidence(scored, scored.es_grem, "ES")
