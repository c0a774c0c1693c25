"""The figures of one basis: a value for each series and, for a panel, a last one for the whole."""

import numpy as np

from pelve_frames._core.checks import least_samples
from pelve_frames._core.types import Dependence, Floats
from pelve_frames._estimators.differences import daily_influence, long_run_variance
from pelve_frames._estimators.intervals import (
    ALLOWANCES,
    INFLUENCE,
    INTERVAL,
    Interval,
    MemberTotals,
)
from pelve_frames._estimators.tail import Tail
from pelve_frames._multiplier.samples import Samples

CONFIDENCE = 0.95
# A smaller gap between multipliers moves capital by about 1%, and would take centuries to tell.
LEAST_GAP = 0.1
# A member is shrunk by at most this many of its standard errors, in case it is of another kind.
_MOST_SHRINKING = 3.0
# An estimate further than this many median deviations from the median counts as that far.
_OUTLIER = 6.0


def _finite_mean(values: Floats) -> float:
    """As in a sector's mean, infinite values are left out, unless there are no others."""
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if finite.size else float(np.fmax.reduce(values))


def _ratios(es: Floats, var: Floats, is_panel: bool, panel_es: Floats | None = None) -> Floats:
    """ES over VaR. A panel's is that of its total capital, as a sector's in `capital_impact`."""
    if is_panel:
        panel_es = es if panel_es is None else panel_es
        known = ~np.isnan(panel_es + var)
        es, var = np.append(es, panel_es[known].sum()), np.append(var, var[known].sum())
    return es / np.where(var > 0, var, np.nan)


def _days_needed(figures: dict[str, Floats], eps: float, against: float) -> Floats:
    """The days at which the range would just leave out `against`, if the estimate stayed.

    On the scale of log(PELVE - 1), a range narrows as the square root of the days.
    """
    pelve, days = figures["pelve"], figures["days"]
    is_above = pelve >= against
    bound = np.where(is_above, figures["lower"], figures["upper"])
    with np.errstate(divide="ignore", invalid="ignore"):  # a PELVE or a bound at 1 or infinity
        target = pelve + np.where(is_above, -1, 1) * np.maximum(np.abs(pelve - against), LEAST_GAP)
        needed = (
            days * (np.log((bound - 1) / (pelve - 1)) / np.log((target - 1) / (pelve - 1))) ** 2
        )
        unit = 10.0 ** np.floor(np.log10(needed) - 1)
        needed = np.where(needed > days, np.ceil(needed / unit) * unit, np.nan)
    return np.where(np.isnan(pelve), least_samples(eps, "corrected"), needed)


def whole_sample(
    samples: Samples, eps: float, against: float, dependence: Dependence, is_panel: bool
) -> dict[str, Floats]:
    """`days`, PELVE with its range, `days_needed` and `capital_ratio`."""
    fields = (*INTERVAL, "value_at_risk", *ALLOWANCES, *INFLUENCE)
    interval = Interval(Tail(eps, "corrected", losses=True), CONFIDENCE, dependence, fields)
    own = dict(zip(fields, interval(samples.losses, samples.spans, 1), strict=True))
    figures = {"days": samples.sizes.astype(np.float64)} | {name: own[name] for name in INTERVAL}
    if is_panel:
        counted = np.isfinite(own["pelve"])
        _, influence = daily_influence(samples.losses, 1.0, samples.last_days, samples.offsets, own)
        variance = long_run_variance(influence) if dependence == "serial" else influence @ influence
        sums = own["std_error"] ** 2, *(own[name] for name in ALLOWANCES)
        totals = counted.sum(), variance, *map(np.nansum, sums)
        mean = np.array([_finite_mean(own["pelve"])])
        panel = interval.of_mean(mean, MemberTotals(*np.array(totals, float)[:, None]))
        panel |= {"days": np.array([influence.size or samples.sizes.max()]), "pelve": mean}
        figures = {name: np.append(figures[name], panel[name]) for name in figures}
    es = samples.measure("expected_shortfall", against * eps)
    return figures | {
        "days_needed": _days_needed(figures, eps, against),
        "capital_ratio": _ratios(es, own["value_at_risk"], is_panel),
    }


def _shrunk(pelves: Floats, errors: Floats, sizes: Floats) -> Floats:
    """Each PELVE moved toward the members' mean, by the share of their spread that is noise."""
    known = errors > 0
    if known.sum() < 2:
        return pelves
    own, errors, sizes = pelves[known], errors[known], sizes[known]
    median = np.median(own)
    reach = _OUTLIER * np.median(np.abs(own - median))
    own = np.clip(own, median - reach, median + reach)
    centre = np.average(own, weights=sizes)
    # A low estimate comes with a low standard error, so the noise is pooled over the members.
    noise = np.median(errors**2 * sizes) / sizes
    between = max(np.average((own - centre) ** 2 - noise, weights=sizes), 0.0)
    target = centre + (own - centre) * between / (between + noise)
    most = _MOST_SHRINKING * np.maximum(errors, np.sqrt(noise))
    shrunk = pelves.copy()
    shrunk[known] += np.clip(target - pelves[known], -most, most)
    return shrunk


def out_of_sample(
    samples: Samples, eps: float, against: float, split: float, is_panel: bool
) -> dict[str, Floats]:
    """`earlier_pelve`, and how ES compared with VaR from the day `split` on."""
    earlier = samples.where(samples.last_days < split)
    later = samples.where(samples.first_days >= split)
    tail = Tail(eps, "corrected", losses=True)
    estimator = Interval(tail, CONFIDENCE, "iid", ("pelve", "std_error"))
    pelves, errors = estimator(earlier.losses, earlier.spans, 1)
    pelves = _shrunk(pelves, errors, earlier.sizes.astype(np.float64))
    var, fitted, panel_es = (
        later.measure("value_at_risk", eps),
        later.shortfalls(pelves * eps),
        None,
    )
    if is_panel:
        pelves = np.append(pelves, _finite_mean(pelves))
        panel_es = later.measure("expected_shortfall", pelves[-1] * eps)
    return {
        "earlier_pelve": pelves,
        "later_ratio": _ratios(later.measure("expected_shortfall", against * eps), var, is_panel),
        "later_ratio_fitted": _ratios(fitted, var, is_panel, panel_es),
    }
