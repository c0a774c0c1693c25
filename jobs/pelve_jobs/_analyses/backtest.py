"""From the options of `pelve backtest` to what is tested, at each tail probability."""

import logging
from dataclasses import asdict, replace
from datetime import date
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import polars as pl

from pelve_frames.engine import (
    BacktestRequest,
    EstimationOptions,
    Study,
    Subject,
    Values,
    check_eps,
    least_samples,
)
from pelve_jobs._books.queries import backtest_subject
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import Estimate, usual_min_samples
from pelve_jobs._pipeline.history import stored_history, stored_universe
from pelve_jobs._reading import ReadOptions
from pelve_jobs._sources.forecast_file import forecasts_in, series_in, tails_in
from pelve_jobs._sources.series import chosen
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import some_of
from pelve_storage import Store

_log = logging.getLogger(__name__)

# The studies at each tail probability. Every list has the same subjects in the same order.
Levels = dict[float, list[Study]]
# Each book's study, by tail probability and name; None where no day can be scored.
Books = dict[float, dict[str, Study | None]]


def _options(defaults: EstimationOptions, eps: float, given: dict[str, Any]) -> EstimationOptions:
    """The defaults with the `given` options. A new window resets `min_samples` to 95% of it."""
    given = {name: value for name, value in given.items() if value is not None}
    if given.get("window_size", defaults.window_size) != defaults.window_size:
        given.setdefault("min_samples", usual_min_samples(given["window_size"]))
    return replace(defaults, eps=eps, **given)


def _check_request(request: BacktestRequest, given: dict[str, Any]) -> None:
    if request.forecasts and request.has_model:
        raise UsageError("--model and --horizon do not apply to --forecasts; remove them")
    if request.forecasts or request.has_model:
        mode = "--forecasts" if request.forecasts else "--model or --horizon"
        for name in ("min_samples", "method", "volatility", "fixed_pelve"):
            if (given | asdict(request))[name] is not None:
                raise UsageError(f"--{name.replace('_', '-')} does not apply to {mode}; remove it")


def _own_tails(file: Path, reading: ReadOptions, asked: list[float]) -> list[float]:
    if len(asked) == 1:
        return asked
    named = tails_in(file, reading)
    if not named and asked:
        raise UsageError(
            f"{file} has a VaR that names no level, so it cannot be scored at several; give one "
            "--eps, or head the columns as in VaR 99% and VaR 97.5%"
        )
    if not named:
        raise UsageError("--forecasts needs --eps, their tail probability: 0.01 for 99% VaR")
    return asked or named


def _pack_tails(estimate: Estimate, given: dict[str, Any]) -> list[float]:
    """The config's and Basel's tail probabilities, less those too small for the window."""
    window_size = estimate.window_size if given["window_size"] is None else given["window_size"]
    least = partial(least_samples, method=given["method"] or estimate.methods[0])
    tails = sorted({*estimate.eps, *Study.BASEL_TAILS})
    short = [eps for eps in tails[:-1] if window_size < least(eps)]
    for eps in short:
        _log.warning("eps %g is left out: it needs a window of %d days", eps, least(eps))
    return tails[len(short) :]


def stored_subjects(config: Config) -> list[Subject]:
    """The universe's members as one panel, then each portfolio, as of the last finished run."""
    store = Store(config.store_path)
    run = store.last_run()
    scan = partial(store.scan, run=run)
    universe = stored_universe(scan, stored_history(config, store, run))
    if held := sorted(config.universe.excluded_tickers & universe.sectors.keys()):
        _log.warning("The store still holds %s; `pelve run` applies the exclusion", some_of(held))
    returns = universe.panel.returns_table(sorted(universe.sectors))
    sectors = scan("tickers").filter(role="member").select("ticker", "sector").collect()
    subjects = [Subject("asset", returns, Values.LOG_RETURNS, sectors, universe.membership)]
    portfolios = scan("portfolio_returns").rename({"portfolio": "ticker"})
    for own in portfolios.sort("ticker", "date").collect().partition_by("ticker"):
        subjects.append(Subject("portfolio", own, Values.LOG_RETURNS))
    return [subject for subject in subjects if subject.frame.height]


def studies_of(
    file: Path | None,
    config: Config | None,
    reading: ReadOptions,
    request: BacktestRequest,
    given: dict[str, Any],
    asked: list[float],
    *,
    for_pack: bool,
) -> Levels:
    _check_request(request, given)
    if not file and (request.forecasts or reading != ReadOptions()):
        raise UsageError("--forecasts and the options for reading a file need a FILE; name one")
    if request.keep and (request.forecasts or not file):
        raise UsageError("--keep needs a FILE of prices; for a store, set `keep` under [universe]")
    # Without a config, the defaults are those of `pf.backtest` and of `pf.capital_impact`.
    estimate = config.estimate if config else Estimate(methods=["empirical"])
    capital_method = given["method"] or (estimate if config else Estimate()).methods[0]
    request = replace(request, capital_method=capital_method)
    tails = list(dict.fromkeys(map(check_eps, asked)))
    if file and request.forecasts:
        tails = _own_tails(file, reading, tails)
    elif not tails:
        tails = _pack_tails(estimate, given) if for_pack else estimate.eps[:1]
    settings = [_options(estimate.options[0], eps, given) for eps in tails]

    subjects = stored_subjects(config) if config else []
    if file and not request.forecasts:
        subjects = [series_in(file, reading, request.keep)]
    levels, forecasts = {}, {}
    if file and request.forecasts:
        forecasts = forecasts_in(file, reading, tails, alone=len(asked) == 1)
    for options in settings:
        if forecasts:
            subjects = [forecasts[options.eps]]
        if request.start and any(subject.frame["date"].dtype != pl.Date for subject in subjects):
            raise UsageError("--start needs a file with one row for each date; remove it")
        levels[options.eps] = [
            Study(subject, request, options) for subject in chosen(subjects, request.tickers)
        ]
    return levels


def require_scored_days(studies: list[Study]) -> None:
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


def book_studies(levels: Levels, config: Config | None) -> Books:
    """The studies of the forecasts that the job stored for each book. --ticker leaves them out."""
    books: Books = {eps: {} for eps in levels}
    request = next(iter(levels.values()))[0].request
    if not config or not config.books or request.tickers:
        return books
    store = Store(config.store_path)
    rows = store.scan("book_risk", run=store.last_run()).sort("date")
    for (eps, studies), book in product(levels.items(), config.books):
        history = rows.filter(eps=eps, portfolio=book.name).collect()
        books[eps][book.name] = None
        if subject := backtest_subject(history, request.start or date.min):
            stored = BacktestRequest(forecasts=True, model=history["model"][-1])
            books[eps][book.name] = Study(subject, stored, studies[0].options, is_book=True)
    return books


def scored_books(books: Books) -> list[Study]:
    return [study for own in books.values() for study in own.values() if study]


def stacked(studies: list[Study], name: str) -> pl.DataFrame:
    parts: list[pl.DataFrame] = [getattr(study, name) for study in studies]
    return pl.concat(parts, how="diagonal")  # only sectors have `members`


def table_of(levels: Levels, name: str, config: Config | None = None) -> pl.DataFrame:
    if name == "capital":  # it is the same at every eps
        return stacked(next(iter(levels.values())), name)
    studies = [study for own in levels.values() for study in own]
    if name == "basel":
        studies = [
            s for s in (*studies, *scored_books(book_studies(levels, config))) if s.has_basel
        ]
        if not studies:
            raise UsageError(
                "Basel's table is for one-day forecasts at 99% and 97.5%; add --eps 0.01 or "
                "--eps 0.025, and leave out --horizon"
            )
    elif name in ("summary", "tests"):
        others = [other for study in studies if (other := study.on_hypothetical())]
        level = pl.lit("hypothetical").alias("level")
        tables = (getattr(other, name).with_columns(level) for other in others)
        return pl.concat([stacked(studies, name), *tables])
    return stacked(studies, name)
