"""Rank forecasters by a joint score for VaR and ES."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Final

import numpy as np
import polars as pl

from pelve_frames._backtests.historical import estimates, for_next_day
from pelve_frames._backtests.inputs import BacktestFrame, Start, read_losses
from pelve_frames._backtests.long_run import LEAST_DAYS, long_run_test
from pelve_frames._backtests.user_forecasts import join_forecasts, read_forecasts
from pelve_frames._backtests.verdicts import SIGNIFICANCE, plural, row_unit
from pelve_frames._core.checks import least_samples
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import Column, Floats, Frame
from pelve_frames._expressions.volatility import ewma_volatility
from pelve_frames._forecasts.forecast import forecast_columns
from pelve_frames._forecasts.options import LEAST_EPS, ForecastOptions

_PAIR = ("value_at_risk", "expected_shortfall")
_BASELINE, _FIXED = "empirical", "fixed 2.5"
_BUILT_IN = (_BASELINE, "smoothed", "filtered", _FIXED)
_ADAPTIVE: Final = "adaptive"
# The share of the scored rows that the adaptive model must cover to be listed.
_LEAST_COVERED = 0.9
_BASEL_MULTIPLIER = 2.5
_SCHEMA = pl.Schema(
    {
        "forecaster": pl.String(),
        "days": pl.Int64(),
        **dict.fromkeys(("score", "difference", "statistic", "p_value"), pl.Float64()),
        "verdict": pl.String(),
    }
)


def _scores(losses: Floats, forecasts: Mapping[str, Floats], eps: float) -> Floats:
    """The FZ0 score, whose differences are free of the unit of money; NaN unless ES is positive."""
    var, es = (forecasts[name] for name in _PAIR)
    es = np.where(es > 0, es, np.nan)
    scores: Floats = (np.maximum(losses - var, 0.0) / eps + var) / es + np.log(es) - 1
    return scores


def _built_in_scores(
    options: EstimationOptions, losses: Floats, scales: Floats | None, rows: slice
) -> dict[str, Floats]:
    losses, scales = losses[rows], None if scales is None else scales[rows]
    forecasts = {
        _BASELINE: estimates(losses, None, options, _PAIR),
        "smoothed": estimates(losses, None, replace(options, method="smoothed"), _PAIR),
        "filtered": estimates(losses, scales, options, _PAIR),
    }
    basel_eps = options.eps / _BASEL_MULTIPLIER
    if options.window_size >= least_samples(basel_eps):
        [var] = estimates(losses, None, replace(options, eps=basel_eps), _PAIR[:1]).values()
        forecasts[_FIXED] = forecasts[_BASELINE] | {"expected_shortfall": var}
    return {name: _scores(losses, for_next_day(f), options.eps) for name, f in forecasts.items()}


def _given_scores(
    history: BacktestFrame, losses: Floats, name: str, frame: Frame, eps: float
) -> Floats:
    if name in _BUILT_IN:
        raise ValueError(f"`others` has the name {name!r}, which is built in; choose another")
    forecasts = read_forecasts(
        join_forecasts(history, frame, _PAIR, f"others[{name!r}]"), losses, eps
    )
    return _scores(losses, forecasts, eps)


def _adaptive_scores(history: BacktestFrame, losses: Floats, eps: float) -> Floats:
    made = forecast_columns(history, losses, ForecastOptions([eps], _ADAPTIVE, 1))
    forecasts = history.columns(lambda rows: for_next_day({n: made[n][rows] for n in _PAIR}))
    return _scores(losses, forecasts, eps)


def _against_baseline(
    totals: Floats, counts: Floats, unit: str
) -> tuple[float | None, float | None, str]:
    """Diebold and Mariano's test on each day's total and number of score differences."""
    if totals.size < LEAST_DAYS:
        return None, None, f"Not tested: it needs {LEAST_DAYS} {unit}s that all forecasters cover."
    statistic, p_value = long_run_test(totals, counts)
    if p_value >= SIGNIFICANCE:
        return statistic, p_value, f"Cannot be told from {_BASELINE}."
    return statistic, p_value, f"{'Better' if statistic < 0 else 'Worse'} than {_BASELINE}."


def compare_forecasters(
    frame: Frame,
    window_size: int = 500,
    eps: float = 0.05,
    *,
    others: Mapping[str, Frame] | None = None,
    volatility: Column | None = None,
    min_samples: int | None = None,
    losses: bool = False,
    start: Start = None,
) -> pl.DataFrame:
    """Score forecasts of VaR and ES at the tail `eps`, and test each against the empirical one.

    The forecasters are "empirical", "smoothed", "filtered" and "fixed 2.5", which takes the VaR
    at `eps / 2.5` for its ES, as Basel's equivalence would. All are scored on the same rows: those
    for which each has a positive ES. "adaptive", the default model of `forecast`, joins them if it
    covers 90% of those rows; on the rest it takes the empirical forecast, and its verdict says so.

    Parameters
    ----------
    frame
        `date` and `return` (a gain is positive), in any order; in a panel, `ticker` or `portfolio`.
    window_size
        The past rows from which "empirical", "smoothed", "filtered" and "fixed 2.5" forecast.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    others
        More forecasters by name, each with the keys of `frame`, `value_at_risk` and
        `expected_shortfall`, such as the `forecasts` of a backtest.
    volatility
        The filter of "filtered": a column or an expression with each row's forecast for the
        next. The default is `ewma_volatility`.
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
    losses
        Read losses from the column `loss`, or from `return` if there is none.
    start
        The first day that is scored. Earlier rows only feed forecasts.

    Returns
    -------
    polars.DataFrame
        A row for each forecaster, best first: `forecaster`, `days`, the mean `score` (lower is
        better), its `difference` from the empirical score, Diebold and Mariano's `statistic` and
        `p_value`, and a `verdict`.

    Notes
    -----
    For a loss L, the score is FZ0 = (max(L − VaR, 0) / eps + VaR) / ES + log(ES) − 1. A panel's
    scores are summed by day, or bar, before the test.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> import numpy as np
    >>> storms = np.repeat([0.01, 0.04] * 10, 150) * np.random.default_rng(0).normal(size=3000)
    >>> table = pf.compare_forecasters(pl.DataFrame({"date": range(3000), "return": storms}))
    >>> table.filter(forecaster="filtered").select("days", pl.col("difference").round(2), "verdict")
    shape: (1, 3)
    ┌──────┬────────────┬────────────────────────┐
    │ days ┆ difference ┆ verdict                │
    │ ---  ┆ ---        ┆ ---                    │
    │ i64  ┆ f64        ┆ str                    │
    ╞══════╪════════════╪════════════════════════╡
    │ 2480 ┆ -0.34      ┆ Better than empirical. │
    └──────┴────────────┴────────────────────────┘
    """
    options = EstimationOptions(window_size, min_samples, eps, "empirical")
    if not isinstance(others, Mapping | None):
        raise TypeError(f"`others` must map names to frames, got {type(others).__name__}")
    history, values = read_losses(frame, losses)
    if volatility is None:
        volatility = ewma_volatility("loss" if losses and "loss" in history.rows else "return")
    scales = history.scales(volatility)
    scores = history.columns(partial(_built_in_scores, options, values, scales))
    for name, given in (others or {}).items():
        scores[name] = _given_scores(history, values, name, given, options.eps)

    common = history.days >= history.first_day(start)
    for own in scores.values():
        common &= ~np.isnan(own)
    uncovered = 0
    if _ADAPTIVE not in scores and options.eps >= LEAST_EPS and common.any():
        own = _adaptive_scores(history, values, options.eps)
        uncovered = int(np.isnan(own[common]).sum())
        if uncovered <= (1 - _LEAST_COVERED) * common.sum():
            scores[_ADAPTIVE] = np.where(np.isnan(own), scores[_BASELINE], own)
        else:
            uncovered = 0
    day_of_row = history.calendar(common).searchsorted(history.days[common])
    counts, baseline = np.bincount(day_of_row).astype(float), scores[_BASELINE][common]

    unit = row_unit(history.intraday)
    rows: list[tuple[object, ...]] = []
    for name, own in scores.items():
        differences = own[common] - baseline
        means = (own[common].mean(), differences.mean()) if counts.size else (None, None)
        test = _against_baseline(np.bincount(day_of_row, differences).astype(float), counts, unit)
        if name == _BASELINE and counts.size:
            test = None, None, "The baseline."
        if name == _ADAPTIVE and uncovered:
            note = f" It takes the {_BASELINE} forecast on {plural(uncovered, 'row')}."
            test = test[0], test[1], test[2] + note
        rows.append((name, counts.size, *means, *test))
    if _FIXED not in scores:
        needed = least_samples(options.eps / _BASEL_MULTIPLIER)
        verdict = f"Not tested: VaR at eps / 2.5 needs a window of {needed:,} {unit}s."
        rows.append((_FIXED, 0, None, None, None, None, verdict))
    table = pl.DataFrame(rows, _SCHEMA, orient="row")
    return table.sort("score", nulls_last=True, maintain_order=True)
