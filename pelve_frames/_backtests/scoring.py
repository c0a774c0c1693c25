"""Run every test on every series, and lay out the result."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from pelve_frames._backtests import es_tests, pelve_tests, var_tests
from pelve_frames._backtests.e_process import RULES, e_processes
from pelve_frames._backtests.findings import FINDING_SCHEMA, Finding, Scored, untested
from pelve_frames._backtests.forecaster import FORECASTS, PELVE_VAR
from pelve_frames._backtests.history import History, Start
from pelve_frames._backtests.pooling import Pool
from pelve_frames._backtests.result import Backtest
from pelve_frames._types import Floats

_TESTS: Mapping[str, Callable[[Scored], Finding]] = {
    "kupiec": var_tests.kupiec,
    "independence": var_tests.independence,
    "christoffersen": var_tests.christoffersen,
    "traffic_light": var_tests.traffic_light,
    "acerbi_szekely": es_tests.acerbi_szekely,
    "es_e_process": es_tests.es_e_process,
    "pelve": pelve_tests.pelve,
    "pelve_e_process": pelve_tests.pelve_e_process,
    "realised_pelve": pelve_tests.realised_pelve,
}
_E_PROCESSES = [f"{claim}_{rule}" for claim in ("es", "pelve") for rule in RULES]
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
) -> Backtest:
    """`forecasts_of` gives all of `FORECASTS` for the rows of one series."""
    days, first_day = history.days, history.first_day(start)
    dated = history.rows["date"].dtype == pl.Date
    is_scored = np.zeros(days.size, np.bool_)

    def score_series(rows: slice) -> tuple[dict[str, Any], Scored, list[Finding]]:
        loss, forecasts = losses[rows], forecasts_of(rows)
        var, es, pelve, pelve_var = (forecasts[name] for name in FORECASTS)
        known = ~np.isnan(loss + var) & (days[rows] >= first_day)
        is_scored[rows] = known
        first = int(known.argmax()) if known.any() else known.size
        arrays = [
            *(column[first:] for column in (loss, var, es, pelve, pelve_var)),
            *e_processes(loss, var, es, eps, window_size, first),
            *e_processes(loss, pelve_var, var, pelve * eps, window_size, first),
        ]
        if not known[first:].all():
            arrays = [array[known[first:]] for array in arrays]
        columns: dict[str, Any] = dict(zip(_NUMBERS, arrays, strict=True))
        scored = Scored(
            eps=eps,
            dated=dated,
            days=days[rows][known],
            loss=columns["loss"],
            breach=columns["loss"] > columns["value_at_risk"],
            var=columns["value_at_risk"],
            es=columns["expected_shortfall"],
            pelve=columns["pelve"],
            pelve_var=columns[PELVE_VAR],
            es_grem=columns["es_grem"],
            pelve_grem=columns["pelve_grem"],
        )
        findings = [test(scored) if known.any() else untested(_NO_DAYS) for test in _TESTS.values()]
        return columns | {"breach": scored.breach}, scored, findings

    parts, series, findings = zip(*history.map(score_series), strict=True)
    keys = history.rows.select(history.keys).filter(pl.Series(is_scored))
    forecasts = keys.hstack(
        [
            pl.Series(name, np.concatenate([part[name] for part in parts]), nan_to_null=True)
            for name in _COLUMNS
        ]
    )
    tests = _to_frame([finding for own in findings for finding in own])
    if history.key:
        owners = np.arange(len(series)).repeat(len(_TESTS))
        tests.insert_column(0, history.names.gather(owners))
    return Backtest(forecasts, tests, _summary(series, findings, keys["date"]), eps)


def _to_frame(findings: Sequence[Finding]) -> pl.DataFrame:
    """The findings follow the order of the tests, series after series."""
    columns = {name: [getattr(finding, name) for finding in findings] for name in FINDING_SCHEMA}
    names = pl.Series("test", list(_TESTS) * (len(findings) // len(_TESTS)))
    return pl.DataFrame(columns, FINDING_SCHEMA).insert_column(0, names)


def _summary(
    series: Sequence[Scored], findings: Sequence[Sequence[Finding]], dates: pl.Series
) -> pl.DataFrame:
    by_test = list(zip(*findings, strict=True))
    tested = [[finding for finding in own if finding.outcome != "untested"] for own in by_test]
    pooled = findings[0]
    if len(series) > 1:
        pool = Pool(series, dates.unique().sort().to_physical().cast(pl.Int64).to_numpy())
        pooled = [
            pool.finding(test, own) if own else every[0]
            for test, own, every in zip(_TESTS, tested, by_test, strict=True)
        ]
    rejected = [sum(finding.outcome == "reject" for finding in own) for own in tested]
    summary = _to_frame(pooled).insert_column(1, pl.Series("series", list(map(len, tested))))
    return summary.insert_column(2, pl.Series("rejected", rejected))
