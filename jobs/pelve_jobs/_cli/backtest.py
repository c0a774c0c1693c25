"""`pelve backtest`."""

from dataclasses import asdict, replace
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import polars as pl
from typer import Argument, Option

from pelve_frames.engine import (
    TEST_LABELS,
    EstimationOptions,
    Method,
    Model,
    capital_overview,
    check_fixed_pelve,
    has_capital,
)
from pelve_jobs._cli.backtest_books import book_backtests, book_summary, print_book_backtests
from pelve_jobs._cli.options import DEFAULT_CONFIG, JsonOption, OutputOption, with_read_flags
from pelve_jobs._cli.output import check_output, export, print_json, print_table, say
from pelve_jobs._config.loading import load_config
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import Estimate, usual_min_samples
from pelve_jobs._pipeline.forecasts import period_ahead
from pelve_jobs._pipeline.subjects import stored_subjects
from pelve_jobs._reading import ReadOptions
from pelve_jobs._report.backtest import Request, Study
from pelve_jobs._sources.forecast_file import forecasts_in, series_in
from pelve_jobs._sources.series import chosen
from pelve_jobs._support.errors import UsageError, as_usage_errors

_BY_DAY = ("forecasts", "capital")
_MOST_CAPITAL_ROWS = 30
_FORMATS = {
    **dict.fromkeys(("score", "difference"), ".4f"),
    **dict.fromkeys(("mean_ratio", "last_ratio"), ".3f"),
    **dict.fromkeys(("mean_neutral_level", "last_neutral_level"), ".2%"),
    "p": ".2g",
    "p_value": ".2g",
    "statistic": ".4g",
}


def _print_rows(rows: pl.DataFrame) -> None:
    print_table(rows, _FORMATS)


def _print_setting(study: Study) -> None:
    options, request = study.options, study.request
    parts = [options.method, f"{options.window_size:,} days of {study.subject.values}"]
    if request.volatility:
        parts.append(f"filtered by {request.volatility.upper()}")
    if request.fixed_pelve is not None:
        parts.append(f"PELVE fixed at {request.fixed_pelve:g}")
    if request.has_model:
        period = period_ahead(request.horizon)
        parts = [f"{request.model or 'historical'}, for {period}, from {study.subject.values}"]
    source = "your own" if request.forecasts else ", ".join(parts)
    say(f"Forecasts at eps {options.eps:g}: {source}. Tests reject at 5%.")


def _print_verdicts(study: Study) -> None:
    names, dates = study.subject.names, study.result.forecasts["date"]
    title = f"{study.subject.level.capitalize()} {names[0]}"
    columns = [pl.col("test").replace(TEST_LABELS), pl.col("p_value").alias("p")]
    if len(names) > 1:
        title = f"{len(names):,} assets, pooled by day (--table tests has each one's verdicts)"
        alone = pl.format("{}/{}", "rejected", "series")
        columns.append(pl.when(pl.col("test") != "realised_pelve").then(alone).alias("rejected"))
    if dates.is_empty():
        say(f"\n{title}: {study.summary['verdict'][0]}")
        return
    first, last = dates.min(), dates.max()
    say(f"\n{title}, {'' if dates.dtype == pl.Date else 'days '}{first!s} to {last!s}")
    _print_rows(study.summary.select(*columns, "verdict"))
    say("\nScores of one-day forecasts" if study.request.horizon > 1 else "")
    _print_rows(study.comparison.select("forecaster", "score", "p_value", "verdict"))


def _print_capital(overview: pl.DataFrame) -> None:
    say("\nCapital by rolling estimates: 97.5% ES over 99% VaR, and the ES level that keeps it")
    if overview.is_empty():
        say("None: it needs a full window of history, and a window of at least 100 days.")
        return
    _print_rows(overview.head(_MOST_CAPITAL_ROWS))
    if overview.height > _MOST_CAPITAL_ROWS:
        say(f"and {overview.height - _MOST_CAPITAL_ROWS:,} more; --json has them all")


def _options(defaults: EstimationOptions, given: dict[str, Any]) -> EstimationOptions:
    """Another window than the default one takes its own usual `min_samples`."""
    given = {name: value for name, value in given.items() if value is not None}
    if given.get("window_size", defaults.window_size) != defaults.window_size:
        given.setdefault("min_samples", usual_min_samples(given["window_size"]))
    return replace(defaults, **given)


def _studies(
    file: Path | None,
    config: Config | None,
    reading: ReadOptions,
    request: Request,
    given: dict[str, Any],
) -> list[Study]:
    if request.forecasts and given["eps"] is None:
        raise UsageError("--forecasts needs --eps, their tail probability: 0.01 for 99% VaR")
    if request.forecasts and request.has_model:
        raise UsageError("--model and --horizon do not apply to --forecasts; remove them")
    if request.forecasts or request.has_model:
        mode = "--forecasts" if request.forecasts else "--model or --horizon"
        for name in ("min_samples", "method", "volatility", "fixed_pelve"):
            if (given | asdict(request))[name] is not None:
                raise UsageError(f"--{name.replace('_', '-')} does not apply to {mode}; remove it")
    options = _options((config.estimate if config else Estimate()).options[0], given)
    check_fixed_pelve(request.fixed_pelve, options.eps)
    if file:
        own = request.forecasts
        subjects = [forecasts_in(file, reading, options.eps) if own else series_in(file, reading)]
    elif config and not request.forecasts and reading == ReadOptions():
        subjects = stored_subjects(config)
    else:
        raise UsageError("--forecasts and the options for reading a file need a FILE; name one")
    if request.start and any(subject.frame["date"].dtype != pl.Date for subject in subjects):
        raise UsageError("--start needs a file with one row for each date; remove it")
    return [Study(subject, request, options) for subject in chosen(subjects, request.tickers)]


def _require_scored_days(studies: list[Study]) -> None:
    if any(study.result.forecasts.height for study in studies):
        return
    request, options = studies[0].request, studies[0].options
    cause = "no row has both an outcome and a VaR; fill them in"
    if request.has_model:
        cause = "the model needs 14 months of values or a full window; use a longer history"
    elif not request.forecasts:
        warm_up = " after the filter's first days" if request.volatility else ""
        cause = (
            f"a forecast needs {options.min_samples:,} earlier values{warm_up}; "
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


def _overview(studies: list[Study], config: Config | None, *, as_json: bool) -> None:
    first = studies[0]
    capital = pl.DataFrame()
    if has_capital(first.options.window_size):
        capital = capital_overview(_table(studies, "capital"), ["level", "name"])
        capital = capital.sort(pl.col("level") == "portfolio", "name")
    tables = {name: _table(studies, name) for name in ("summary", "comparison")}
    books = {}
    if config and not first.request.tickers:
        books = book_backtests(config, first.options.eps, first.request.start)
    if as_json:
        tables |= {"books": book_summary(books)} if books else {}
        setting = asdict(first.options) | asdict(first.request)
        print_json({"setting": setting, **tables, "capital": capital})
        return
    _print_setting(first)
    for study in studies:
        _print_verdicts(study)
    _print_capital(capital)
    print_book_backtests(books)


@with_read_flags
def backtest(
    reading: ReadOptions,
    file: Annotated[
        Path | None, Argument(help="Prices, returns, losses or forecasts. Default: the store.")
    ] = None,
    config: Annotated[
        Path | None, Option("--config", "-c", help="The store's config. Default: pelve.toml.")
    ] = None,
    forecasts: Annotated[
        bool, Option("--forecasts", help="Score the file's own VaR, ES and PELVE. Needs --eps.")
    ] = False,
    eps: Annotated[
        float | None, Option(help="The tail probability. Default: the config's first, or 0.05.")
    ] = None,
    window_size: Annotated[
        int | None, Option(help="Days behind a forecast. Default: the config's, or 500.")
    ] = None,
    min_samples: Annotated[
        int | None, Option(help="Values that a window needs. Default: the config's, or 95% of it.")
    ] = None,
    method: Annotated[
        Method | None, Option(help="Default: the config's first, or empirical.")
    ] = None,
    volatility: Annotated[
        Literal["ewma", "garch"] | None, Option(help="Filter returns by this forecast.")
    ] = None,
    fixed_pelve: Annotated[
        float | None, Option(help="Test this multiplier, such as 2.5, in place of the estimate.")
    ] = None,
    start: Annotated[
        datetime | None, Option(formats=["%Y-%m-%d"], help="The first day to score.")
    ] = None,
    ticker: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Only this ticker or portfolio. May be repeated."),
    ] = None,
    table: Annotated[
        Literal["summary", "tests", "forecasts", "comparison", "capital"] | None,
        Option(help="One table in place of the overview. --output takes the summary by default."),
    ] = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
    model: Annotated[
        Model | None, Option(help="Test this forecast model in place of the rolling window.")
    ] = None,
    horizon: Annotated[int, Option(help="Test forecasts of the loss over this many days.")] = 1,
) -> None:
    if file and config:
        raise UsageError("backtest either a FILE or the store of a --config, not both")
    loaded = None if file else load_config(config or DEFAULT_CONFIG)
    if output:
        check_output(output, sparing=loaded.inputs if loaded else [file])
    elif table in _BY_DAY and not as_json:
        raise UsageError(f"--table {table} is too long to print; add --output FILE or --json")
    request = Request(
        volatility,
        fixed_pelve,
        start and start.date(),
        tuple(ticker or ()),
        forecasts,
        model,
        horizon,
    )
    given = {"eps": eps, "window_size": window_size, "min_samples": min_samples, "method": method}
    with as_usage_errors(frame=str(file or "the store")):
        studies = _studies(file, loaded, reading, request, given)
        if table != "capital":
            _require_scored_days(studies)
        if output:
            export(_table(studies, table or "summary"), output)
        elif table is None:
            _overview(studies, loaded, as_json=as_json)
        elif as_json:
            print_json(_table(studies, table))
        else:
            _print_rows(_table(studies, table))
