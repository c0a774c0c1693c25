"""`pelve show`."""

import logging
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import polars as pl
from typer import Option

from pelve_frames.engine import EstimationOptions, Universe
from pelve_jobs._books.queries import BOOK_TABLES, book_rows, latest_totals
from pelve_jobs._cli.options import (
    DEFAULT_CONFIG,
    ConfigOption,
    JsonOption,
    OutputOption,
    reading_store,
)
from pelve_jobs._cli.output import check_output, export, print_errors, print_json, print_table, say
from pelve_jobs._cli.show_books import print_books, print_holdings, print_totals
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.forecasts import how_they_differ, latest_forecasts, period_ahead
from pelve_jobs._pipeline.latest import Scan
from pelve_jobs._pipeline.likely_errors import ranked_errors
from pelve_jobs._pipeline.queries import (
    LEVELS_SHOWN,
    LISTS,
    effects_on,
    has_only_forecasts,
    last_day,
    select,
)
from pelve_jobs._support.errors import UsageError
from pelve_storage import Store

_log = logging.getLogger(__name__)


def _marked(rows: pl.DataFrame) -> pl.DataFrame:
    """Show `likely_errors` only where there are some."""
    marks = pl.when(pl.col("likely_errors") > 0).then("likely_errors")
    return rows.with_columns(marks) if rows["likely_errors"].sum() else rows.drop("likely_errors")


def print_results(rows: pl.DataFrame, *, with_multi: bool = False) -> None:
    """One table for each day and setting."""
    rows = rows if with_multi else rows.drop(Universe.MULTI_PELVES, strict=False)
    rows = _marked(rows)
    for (day, window, eps, method), part in rows.group_by(
        "date", *EstimationOptions.SETTING, maintain_order=True
    ):
        say(f"\nEstimate on {day}: {method}, eps {eps:g}, {window} days of log returns")
        print_table(part.drop("date", "std_error", *EstimationOptions.SETTING))


def print_forecasts(config: Config, scan: Scan, table: str, day: date) -> None:
    """The latest forecasts of a table's levels, beside how such forecasts have done."""
    if not (watched := config.watched_forecast):
        return
    rows = pl.concat(latest_forecasts(scan, watched, level, day) for level in LEVELS_SHOWN[table])
    if rows.is_empty():
        say("\nNo forecasts here. They come with the first run that has about 14 months of prices.")
        return
    eps, period = watched["eps"], period_ahead(watched["horizon"])
    say(f"\nForecast on {day} for {period}: {watched['model']}, eps {eps:g}, log losses")
    made_on = ["date"] if (rows["date"] != day).any() else []
    measures = "value_at_risk", "expected_shortfall", "pelve", "lower", "upper"
    record = "breach_rate", "days", "likely_errors"
    print_table(_marked(rows.select("level", "name", *made_on, *measures, *record)))
    say(
        f"The breach rate is how often such a VaR has been passed so far; {100 * eps:g}% is due. "
        f"`pelve backtest --model {watched['model']}` tests it."
    )
    if rows["likely_errors"].sum():
        say("Marked rows hold a likely price error of the last 500 days; `--table flags` has it.")
    say(how_they_differ(watched, config.estimate.window_size))


def _show(
    config: Config,
    table: str,
    run: int | None,
    day: date | None,
    output: Path | None,
    *,
    history: bool,
    as_json: bool,
) -> None:
    if output:
        check_output(output, sparing=config.inputs)
    elif history and not as_json:
        raise UsageError("--history is too long to print; add --output FILE or --json")
    store = Store(config.store_path)
    if run is not None and run not in (runs := store.runs()["run"].to_list()):
        raise UsageError(
            f"there is no run {run}; the store has {len(runs)}, and `pelve status` lists the last"
        )
    finished = run if table == "alerts" else run or store.last_run()  # failed runs raise alerts too
    scan = partial(store.scan, run=finished)
    if table == "forecasts" and not config.forecasts and scan(table).head(1).collect().is_empty():
        raise UsageError("the config turns forecasts off; see forecast.enabled and forecast.eps")
    if table in BOOK_TABLES and not (output or as_json):
        rows = book_rows(scan, table, day, history=False)
        if table == "holdings":
            print_holdings(rows)
        else:
            print_books(config, scan, day, every_position=table == "positions")
        return
    if table == "portfolios" and config.books and not config.weighted_portfolios:
        raise UsageError("this config's portfolios are books; use --table books")
    if table in LEVELS_SHOWN and not (output or as_json) and has_only_forecasts(scan):
        print_forecasts(config, scan, table, min(day or date.max, last_day(store, finished)))
        say(f"\nThere are no estimates yet; they need {config.watched.min_samples} returns.")
        return
    if finished and table == "errors":
        rows = ranked_errors(effects_on(config, store, finished, day))
    elif table in BOOK_TABLES:
        rows = book_rows(scan, table, day, history=history)
    else:
        rows = select(store, table, finished, day, history=history)
    marked = rows.filter(pl.col("likely_errors") > 0) if "likely_errors" in rows else rows.clear()
    if marked.height and (output or as_json):
        _log.warning(
            "Results that hold a likely price error: %d; see `likely_errors`, and "
            "`pelve show --table errors`",
            marked.height,
        )
    if output:
        export(rows, output)
    elif as_json:
        print_json(rows)
    elif table == "errors":
        print_errors(rows, None)
        if rows.is_empty():
            say("No result's window holds a likely error.")
    elif table in LISTS or table == "forecasts":
        print_table(rows.drop("at", "delivered_to", strict=False))
    else:
        last = max(rows["date"])
        say(f"Run {finished}" + (f" has no results on {day}." if day and day != last else ""))
        print_forecasts(config, scan, table, last)
        print_results(rows, with_multi=table == "sectors")
        if "portfolio" in LEVELS_SHOWN[table]:
            print_totals(latest_totals(config, scan, day or date.max))
        if finished and marked.height:
            effects = effects_on(config, store, finished, last)
            shown = pl.col("level").is_in(LEVELS_SHOWN[table]), pl.col("date") >= rows["date"][0]
            print_errors(ranked_errors(effects.filter(shown)))


def show(
    path: ConfigOption = DEFAULT_CONFIG,
    table: Annotated[
        Literal[
            "summary",
            "sectors",
            "portfolios",
            "assets",
            "forecasts",
            "flags",
            "errors",
            "alerts",
            "books",
            "positions",
            "holdings",
        ],
        Option(help="The table to show. The summary is sectors and portfolios."),
    ] = "summary",
    day: Annotated[
        datetime | None,
        Option(
            "--date",
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="This day, or the last before it. Default: the latest.",
        ),
    ] = None,
    run: Annotated[int | None, Option(help="Show what the run of this number reported.")] = None,
    history: Annotated[
        bool, Option("--history", help="Every day up to --date, not only that one.")
    ] = False,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """By default it prints the latest day of the sectors and portfolios.

    \b
    pelve show --date 2008-12-31
    pelve show --table assets --history --output assets.parquet
    """
    with reading_store(path) as config:
        _show(config, table, run, day and day.date(), output, history=history, as_json=as_json)
