"""`pelve backtest`."""

from dataclasses import asdict
from datetime import date
from pathlib import Path

import polars as pl

from pelve_jobs._backtesting import printing
from pelve_jobs._backtesting.files import forecasts_in, series_in
from pelve_jobs._backtesting.request import Request
from pelve_jobs._backtesting.study import Study, capital_overview
from pelve_jobs._backtesting.subjects import stored_subjects
from pelve_jobs._config.loading import load_config
from pelve_jobs._config.sections import Estimate
from pelve_jobs._errors import UsageError, as_usage_errors
from pelve_jobs._output import check_output, export, print_json
from pelve_jobs._reading import ReadOptions
from pelve_jobs._series import chosen

_BY_DAY = ("forecasts", "capital")


def _studies(
    file: Path | None, config_path: Path | None, reading: ReadOptions, request: Request
) -> list[Study]:
    if file and not config_path:
        forecaster = request.forecaster(Estimate())
        subjects = [
            forecasts_in(file, reading, forecaster.eps)
            if request.forecasts
            else series_in(file, reading)
        ]
    elif config_path and not file:
        if request.forecasts or reading != ReadOptions():
            raise UsageError("--forecasts and the options for reading a file need a FILE; name one")
        config = load_config(config_path)
        forecaster, subjects = request.forecaster(config.estimate), stored_subjects(config)
    else:
        raise UsageError("backtest either a FILE or the store of a --config, not both")
    if request.start and any(subject.frame["date"].dtype != pl.Date for subject in subjects):
        raise UsageError("--start needs a file with one row for each date; remove it")
    return [Study(subject, request, forecaster) for subject in chosen(subjects, request.tickers)]


def _require_scored_days(studies: list[Study]) -> None:
    if any(study.result.forecasts.height for study in studies):
        return
    request, forecaster = studies[0].request, studies[0].forecaster
    cause = "no row has both an outcome and a VaR; fill them in"
    if not request.forecasts:
        warm_up = " after the filter's first days" if request.volatility else ""
        cause = (
            f"a forecast needs {forecaster.min_samples:,} earlier values{warm_up}; "
            "use a longer history or a smaller --window-size"
        )
    last = studies[0].subject.frame["date"].max()
    if request.start and isinstance(last, date) and request.start > last:
        cause = f"the data end on {last}; set an earlier --start"
    elif request.start:
        cause = f"from {request.start} on, {cause}, or set an earlier --start"
    raise UsageError(f"there is no day to score: {cause}")


def _table(studies: list[Study], name: str) -> pl.DataFrame:
    parts: list[pl.DataFrame] = [getattr(study, name) for study in studies]
    return pl.concat(parts, how="diagonal")  # only sectors have `members`


def _overview(studies: list[Study], *, as_json: bool) -> None:
    first = studies[0]
    capital = capital_overview(_table(studies, "capital")) if first.has_capital else pl.DataFrame()
    tables = {name: _table(studies, name) for name in ("summary", "comparison")}
    if as_json:
        setting = asdict(first.request) | asdict(first.forecaster)
        print_json({"setting": setting, **tables, "capital": capital})
        return
    printing.print_setting(first)
    for study in studies:
        printing.print_verdicts(study)
    printing.print_capital(capital)


def backtest(
    file: Path | None,
    config: Path | None,
    reading: ReadOptions,
    request: Request,
    table: str | None,
    output: Path | None,
    *,
    as_json: bool,
) -> None:
    if output:
        check_output(output, sparing=load_config(config).inputs if config else [file])
    elif table in _BY_DAY and not as_json:
        raise UsageError(f"--table {table} is too long to print; add --output FILE or --json")
    with as_usage_errors(frame=str(file or "the store")):
        studies = _studies(file, config, reading, request)
        if table != "capital":
            _require_scored_days(studies)
        if output:
            export(_table(studies, table or "summary"), output)
        elif table is None:
            _overview(studies, as_json=as_json)
        elif as_json:
            print_json(_table(studies, table))
        else:
            printing.print_rows(_table(studies, table))
