"""Run every test on every series, and lay out the result."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from pelve_frames._backtests.e_process import RULES, e_processes
from pelve_frames._backtests.gaps import Gaps
from pelve_frames._backtests.historical import FORECASTS, PIT
from pelve_frames._backtests.inputs import BacktestFrame, Start, concat_columns
from pelve_frames._backtests.overall import overall, panel_overall, q_values
from pelve_frames._backtests.pooling import Pool
from pelve_frames._backtests.registry import OVERALL, ROWS, TESTS
from pelve_frames._backtests.result import Backtest
from pelve_frames._backtests.verdicts import (
    RESULT_SCHEMA,
    ScoredSeries,
    TestResult,
    plural,
    row_unit,
    untested,
)
from pelve_frames._core.threads import map_slices
from pelve_frames._core.types import Floats, Integers

_E_PROCESSES = [f"{measure}_{rule}" for measure in ("es", "pelve") for rule in RULES]
_NUMBERS = ["loss", *FORECASTS, *_E_PROCESSES, PIT]
_COLUMNS = ["loss", *FORECASTS, "breach", *_E_PROCESSES, PIT]
Results = Mapping[str, TestResult]
_NO_DAYS = (
    "no {unit} has both a loss and a forecast; unless the forecasts are your own, use a longer "
    "history or a shorter window, or if values are missing, a lower `min_samples`"
)


def score(
    history: BacktestFrame,
    losses: Floats,
    forecasts_of: Callable[[slice], Mapping[str, Floats]],
    eps: float,
    window_size: int,
    start: Start,
    horizon: int = 1,
    *,
    forecast_implies_loss: bool = False,
) -> Backtest:
    """Run the tests. `forecasts_of` gives `FORECASTS`, and maybe `PIT`, for one series' rows.

    A row spans `horizon` days. With `forecast_implies_loss`, a VaR without a loss is a missing
    day. Otherwise it is a holiday, since the built-in forecasters fill holidays too.
    """
    days, first_day = history.days, history.first_day(start)
    unit, date_type = row_unit(history.intraday, horizon), history.rows["date"].dtype
    is_scored = np.zeros(days.size, np.bool_)

    def score_series(rows: slice) -> tuple[dict[str, Any], ScoredSeries, Results]:
        loss, forecasts = losses[rows], forecasts_of(rows)
        var, es, pelve, pelve_var = (forecasts[name] for name in FORECASTS)
        due = var if forecast_implies_loss else np.where(np.isnan(loss), np.nan, var)
        gaps = Gaps.of(loss, due, days[rows] >= first_day)
        known = is_scored[rows] = gaps.scored
        first = int(known.argmax()) if known.any() else known.size
        arrays = [
            *(column[first:] for column in (loss, var, es, pelve, pelve_var)),
            *e_processes(loss, var, es, eps, window_size, first),
            # PELVE says that ES at the tail probability PELVE × eps is the forecast VaR.
            *e_processes(loss, pelve_var, var, pelve * eps, window_size, first),
            forecasts.get(PIT, np.full(loss.size, np.nan))[first:],
        ]
        if not known[first:].all():
            arrays = [array[known[first:]] for array in arrays]
        columns: dict[str, Any] = dict(zip(_NUMBERS, arrays, strict=True))
        inputs = [columns[name] for name in ("loss", *FORECASTS, "es_grem", "pelve_grem")]
        tails = 1 - columns[PIT]
        series = ScoredSeries(eps, unit, date_type, gaps, days[rows][known], tails, *inputs)
        return columns | {"breach": series.breach}, series, _run_tests(series)

    parts, series, results = zip(*map_slices(score_series, history.slices), strict=True)
    keys = history.rows.select(history.keys).filter(pl.Series(is_scored))
    forecasts = keys.hstack(pl.DataFrame(concat_columns(parts), nan_to_null=True).select(_COLUMNS))
    tests = _tests(series, results)
    if history.key:
        owners = np.arange(len(series)).repeat(len(ROWS))
        tests.insert_column(0, history.names.gather(owners))
    summary = _summary(series, results, history.calendar(is_scored))
    return Backtest(forecasts, tests, summary, eps)


def _run_tests(series: ScoredSeries) -> Results:
    """Run every test on one series. `_with_gaps` later adds the `missing` days to verdicts."""
    lacked = int(series.gaps.missing.sum())
    if not series.days.size:
        result = untested(_NO_DAYS.format(unit=series.unit))
        return dict.fromkeys(ROWS, result._replace(missing=lacked))
    results = {}
    for name, test in TESTS.items():
        result = results[name] = test.function(series)
        if name != "traffic_light" or result.outcome == "untested":
            absent = np.isnan(getattr(series, test.needs))
            if test.needs == "pelve":
                absent |= np.isfinite(series.pelve) & np.isnan(series.pelve_var)
            # Days count as missing only from the first day that has the forecast.
            begun = np.logical_or.accumulate(~absent)
            results[name] = result._replace(missing=lacked + int(np.sum(absent & begun)))
    return results | {OVERALL: overall(series, results)._replace(missing=lacked)}


def _with_gaps(
    name: str, result: TestResult, empty: int, unit: str, pooled: bool = False
) -> TestResult:
    """Add to the verdict how many days it lacks. The traffic light's own says so already."""
    verdict = result.verdict
    if result.missing and (pooled or name != "traffic_light" or result.outcome == "untested"):
        lacked = plural(result.missing, unit)
        verdict += f" They lack {lacked} in all." if pooled else f" It lacks {lacked}."
    if empty and name in (OVERALL, "traffic_light"):
        verdict += f" Not counted: {plural(empty, 'row')} without a loss, as on a holiday."
    return result._replace(verdict=verdict)


def _to_frame(results: Sequence[TestResult]) -> pl.DataFrame:
    """`results` has one result for each row of the first series, then of the second, and so on."""
    columns = {name: [getattr(result, name) for result in results] for name in RESULT_SCHEMA}
    names = pl.Series("test", ROWS * (len(results) // len(ROWS)))
    return pl.DataFrame(columns, RESULT_SCHEMA).insert_column(0, names)


def _tests(series: Sequence[ScoredSeries], results: Sequence[Results]) -> pl.DataFrame:
    empty = [int(own.gaps.empty.sum()) for own in series]
    table = _to_frame(
        [
            _with_gaps(name, own[name], count, series[0].unit)
            for own, count in zip(results, empty, strict=True)
            for name in ROWS
        ]
    )
    p_values = table["p_value"].to_numpy().reshape(len(series), len(ROWS))
    adjusted = np.apply_along_axis(q_values, 0, p_values).ravel()
    return table.with_columns(q_value=pl.Series(adjusted, nan_to_null=True))


def _summary(
    series: Sequence[ScoredSeries], results: Sequence[Results], calendar: Integers
) -> pl.DataFrame:
    pool, empty = Pool(series, calendar), sum(int(own.gaps.empty.sum()) for own in series)
    rows, counts, rejected = [], [], []
    for name in ROWS:
        every = [own[name] for own in results]
        tested = [result for result in every if result.outcome != "untested"]
        row = every[0]
        if len(series) > 1 and tested:
            row = panel_overall(every) if name == OVERALL else TESTS[name].pooled(pool, tested)
        row = row._replace(missing=sum(result.missing for result in every))
        rows.append(_with_gaps(name, row, empty, pool.unit, pooled=len(series) > 1))
        counts.append(len(tested))
        rejected.append(sum(result.outcome == "reject" for result in tested))
    summary = _to_frame(rows).insert_column(1, pl.Series("series", counts))
    return summary.insert_column(2, pl.Series("rejected", rejected))
