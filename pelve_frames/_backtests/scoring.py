"""Run every test on every series, and lay out the result."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from pelve_frames._backtests.e_process import RULES, e_processes
from pelve_frames._backtests.historical import FORECASTS
from pelve_frames._backtests.history import History, Start, concatenated
from pelve_frames._backtests.pooling import Pool
from pelve_frames._backtests.registry import TESTS
from pelve_frames._backtests.result import Backtest
from pelve_frames._backtests.verdicts import (
    RESULT_SCHEMA,
    ScoredSeries,
    TestResult,
    in_own_unit,
    untested,
)
from pelve_frames._core.threads import map_slices
from pelve_frames._core.types import Floats, Integers

_E_PROCESSES = [f"{measure}_{rule}" for measure in ("es", "pelve") for rule in RULES]
_NUMBERS = ["loss", *FORECASTS, *_E_PROCESSES]
_COLUMNS = ["loss", *FORECASTS, "breach", *_E_PROCESSES]
_NO_DAYS = (
    "no day has both a loss and a forecast; use a longer history or a shorter window, or if "
    "values are missing, a lower `min_samples`"
)


def score(
    history: History,
    losses: Floats,
    forecasts_of: Callable[[slice], Mapping[str, Floats]],
    eps: float,
    window_size: int,
    start: Start,
    horizon: int = 1,
) -> Backtest:
    """`forecasts_of` gives all of `FORECASTS` for the rows of one series, each `horizon` long."""
    days, first_day = history.days, history.first_day(start)
    date_type = history.rows["date"].dtype
    is_scored = np.zeros(days.size, np.bool_)

    def score_series(rows: slice) -> tuple[dict[str, Any], ScoredSeries, list[TestResult]]:
        loss, forecasts = losses[rows], forecasts_of(rows)
        var, es, pelve, pelve_var = (forecasts[name] for name in FORECASTS)
        known = ~np.isnan(loss + var) & (days[rows] >= first_day)
        is_scored[rows] = known
        first = int(known.argmax()) if known.any() else known.size
        arrays = [
            *(column[first:] for column in (loss, var, es, pelve, pelve_var)),
            *e_processes(loss, var, es, eps, window_size, first),
            # PELVE says that ES at the tail probability PELVE × eps is the forecast VaR.
            *e_processes(loss, pelve_var, var, pelve * eps, window_size, first),
        ]
        if not known[first:].all():
            arrays = [array[known[first:]] for array in arrays]
        columns: dict[str, Any] = dict(zip(_NUMBERS, arrays, strict=True))
        inputs = (columns[name] for name in ("loss", *FORECASTS, "es_grem", "pelve_grem"))
        series = ScoredSeries(eps, date_type, days[rows][known], *inputs)
        return columns | {"breach": series.breach}, series, _run_tests(series)

    parts, series, results = zip(*map_slices(score_series, history.slices), strict=True)
    keys = history.rows.select(history.keys).filter(pl.Series(is_scored))
    forecasts = keys.hstack(pl.DataFrame(concatenated(parts), nan_to_null=True).select(_COLUMNS))
    tests = _to_frame([result for own in results for result in own])
    if history.key:
        owners = np.arange(len(series)).repeat(len(TESTS))
        tests.insert_column(0, history.names.gather(owners))
    summary = _summary(series, results, history.calendar(is_scored))
    tests, summary = (in_own_unit(table, history.intraday, horizon) for table in (tests, summary))
    return Backtest(forecasts, tests, summary, eps)


def _run_tests(series: ScoredSeries) -> list[TestResult]:
    if not series.days.size:
        return [untested(_NO_DAYS)] * len(TESTS)
    return [test.function(series) for test in TESTS.values()]


def _to_frame(results: Sequence[TestResult]) -> pl.DataFrame:
    """`results` has one result for each test of the first series, then of the second, and so on."""
    columns = {name: [getattr(result, name) for result in results] for name in RESULT_SCHEMA}
    names = pl.Series("test", list(TESTS) * (len(results) // len(TESTS)))
    return pl.DataFrame(columns, RESULT_SCHEMA).insert_column(0, names)


def _summary(
    series: Sequence[ScoredSeries], results: Sequence[Sequence[TestResult]], calendar: Integers
) -> pl.DataFrame:
    by_test = list(zip(*results, strict=True))
    tested = [[result for result in own if result.outcome != "untested"] for own in by_test]
    pooled = results[0]
    if len(series) > 1:
        pool = Pool(series, calendar)
        pooled = [
            test.pooled(pool, own) if own else every[0]
            for test, own, every in zip(TESTS.values(), tested, by_test, strict=True)
        ]
    rejected = [sum(result.outcome == "reject" for result in own) for own in tested]
    summary = _to_frame(pooled).insert_column(1, pl.Series("series", list(map(len, tested))))
    return summary.insert_column(2, pl.Series("rejected", rejected))
