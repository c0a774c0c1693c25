"""`pelve backtest`."""

import sys
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import polars as pl
from typer import Argument, Option

from pelve_frames.engine import BacktestRequest, Method, Model
from pelve_jobs._analyses.backtest import (
    Levels,
    book_studies,
    require_scored_days,
    scored_books,
    stacked,
    studies_of,
    table_of,
)
from pelve_jobs._cli.backtest_printing import print_capital, print_in_full, print_level, print_study
from pelve_jobs._cli.options import DEFAULT_CONFIG, JsonOption, KeepOption, with_read_flags
from pelve_jobs._cli.output import (
    TABLE_SUFFIXES,
    check_output,
    export,
    print_json,
    say,
    say_wrapped,
)
from pelve_jobs._config.loading import load_config
from pelve_jobs._config.model import Config
from pelve_jobs._reading import ReadOptions
from pelve_jobs._report.pack import Pack
from pelve_jobs._report.pack_record import file_facts, record, store_facts
from pelve_jobs._report.pack_verdict import headline
from pelve_jobs._support.errors import UsageError, as_usage_errors
from pelve_jobs._support.progress import recording_notes
from pelve_storage import Store

_BY_DAY = ("forecasts", "capital", "basel")
_PACK_SUFFIXES = (".html", ".xlsx")


def _overview(levels: Levels, config: Config | None, *, as_json: bool) -> None:
    studies = [study for own in levels.values() for study in own]
    first, books, capital = studies[0], book_studies(levels, config), pl.DataFrame()
    if first.has_capital:
        capital = first.capital_overview(table_of(levels, "capital"))
        capital = capital.sort(pl.col("level") == "portfolio", "name")
    if as_json:
        tables = {name: table_of(levels, name) for name in ("summary", "comparison")}
        if any(books.values()):
            rows = [s.summary.drop("level").rename({"name": "book"}) for s in scored_books(books)]
            tables["books"] = pl.concat(rows) if rows else pl.DataFrame()
        if counted := [study for study in (*studies, *scored_books(books)) if study.has_basel]:
            tables["basel"] = stacked(counted, "latest_basel")
        setting = asdict(first.options) | asdict(first.request)
        setting |= {"eps": list(levels)} if len(levels) > 1 else {}
        print_json({"setting": setting, **tables, "capital": capital})
        return
    for number, (eps, own) in enumerate(levels.items()):
        if number:
            say()
        print_level(own)
        for name, book in books[eps].items():
            if book:
                print_study(book)
            else:
                say_wrapped(f"\nBook {name}: its forecasts at this eps give no day to score.")
    print_capital(capital)
    if len(levels) > 1:
        say_wrapped(f"\nThese {len(levels)} levels are {len(levels)} chances to fail by luck.")


def _write_pack(path: Path, pack: Pack) -> None:
    from pelve_jobs._report.pack_files import write_html, write_workbook  # loads plotly

    write = write_html if path.suffix.lower() == ".html" else write_workbook
    write(path, pack)
    say_wrapped(headline(pack))
    print(f"Wrote the pack to {path}", file=sys.stderr)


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
        bool, Option("--forecasts", help="Score the file's own VaR, ES and PELVE.")
    ] = False,
    eps: Annotated[
        list[float] | None,
        Option(
            metavar="EPS",
            help="The tail probability. May be repeated. Default: the levels in the headers with "
            "--forecasts, else the config's first or 0.05. A pack takes all the config's, with "
            "0.01 and 0.025.",
        ),
    ] = None,
    window_size: Annotated[
        int | None,
        Option(help="The days that a forecast is made from. Default: the config's, or 500."),
    ] = None,
    min_samples: Annotated[
        int | None, Option(help="Values that a window needs. Default: the config's, or 95% of it.")
    ] = None,
    method: Annotated[
        Method | None,
        Option(
            help="The estimator. Default: the config's first; for a FILE, empirical forecasts "
            "and corrected capital."
        ),
    ] = None,
    volatility: Annotated[
        Literal["ewma", "garch"] | None,
        Option(help="Rescale the window's returns by this forecast of volatility."),
    ] = None,
    fixed_pelve: Annotated[
        float | None, Option(help="Test this multiplier, such as 2.5, in place of the estimate.")
    ] = None,
    start: Annotated[
        datetime | None,
        Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The first day to score."),
    ] = None,
    ticker: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Only this ticker or portfolio. May be repeated."),
    ] = None,
    table: Annotated[
        Literal["summary", "tests", "forecasts", "comparison", "capital", "basel"] | None,
        Option(help="One table in place of the overview. --output takes the summary by default."),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="Write the validation pack to .html or .xlsx, or a table to .csv, .parquet or "
            ".json.",
        ),
    ] = None,
    as_json: JsonOption = False,
    model: Annotated[
        Model | None, Option(help="Test this forecast model in place of the rolling window.")
    ] = None,
    horizon: Annotated[int, Option(help="Test forecasts of the loss over this many days.")] = 1,
    keep: KeepOption = None,
) -> None:
    """It forecasts each day of a file, or of the store, from earlier days. With --forecasts it
    scores the file's own forecasts instead. The options from --kind on say how to read the file.

    \b
    pelve backtest --config pelve-demo/pelve.toml
    pelve backtest prices.csv --model adaptive -o pack.html
    pelve backtest desk.csv --forecasts -o pack.xlsx
    """
    if file and config:
        raise UsageError("backtest either a FILE or the store of a --config, not both")
    loaded = None if file else load_config(config or DEFAULT_CONFIG)
    is_pack = output is not None and output.suffix.lower() in _PACK_SUFFIXES
    if output:
        inputs = loaded.inputs if loaded else [file]
        check_output(output, *TABLE_SUFFIXES, *_PACK_SUFFIXES, sparing=inputs)
    elif table in _BY_DAY and not as_json:
        raise UsageError(f"--table {table} is too long to print; add --output FILE or --json")
    if is_pack and (table or as_json):
        raise UsageError(
            "a pack holds every table; leave out --table and --json, or export one table to a "
            f"file ending in {' or '.join(TABLE_SUFFIXES)}"
        )
    request = BacktestRequest(
        volatility,
        fixed_pelve,
        start and start.date(),
        tuple(ticker or ()),
        forecasts,
        model,
        horizon,
        keep=tuple(keep or ()),
    )
    given = {"window_size": window_size, "min_samples": min_samples, "method": method}
    with as_usage_errors(frame=str(file or "the store")):
        run = Store(loaded.store_path).last_run() if loaded and is_pack else 0
        with recording_notes() as notes:
            levels = studies_of(file, loaded, reading, request, given, eps or [], for_pack=is_pack)
        if table != "capital":
            require_scored_days([study for own in levels.values() for study in own])
        if output and is_pack:
            path, books = file or config or DEFAULT_CONFIG, book_studies(levels, loaded)
            facts = record(levels, reading, [*["--config"] * bool(loaded), str(path)], output)
            facts += store_facts(loaded, run) if loaded else file_facts(path)
            title = loaded.report.title if loaded else path.name
            _write_pack(output, Pack.of(title, levels, books, [*facts, *dict.fromkeys(notes)]))
        elif output:
            export(table_of(levels, table or "summary", loaded), output)
        elif table is None:
            _overview(levels, loaded, as_json=as_json)
        elif as_json:
            print_json(table_of(levels, table, loaded))
        else:
            print_in_full(table_of(levels, table))
