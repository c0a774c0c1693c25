"""`pelve run`."""

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Annotated

import polars as pl
from typer import Exit, Option

from pelve_jobs._cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption, LogOption, load
from pelve_jobs._cli.output import print_json, say
from pelve_jobs._config.model import Config
from pelve_jobs._monitor.run import run_once
from pelve_jobs._monitor.staging import Requests
from pelve_jobs._sources.restoring import check_restorable
from pelve_jobs._support.errors import UsageError
from pelve_storage import Store
from pelve_storage.engine import is_store

SOME_TICKERS_MISSING = 3


def _book_and_day(text: str, config: Config) -> tuple[str, date]:
    name, _, day = text.rpartition("=")
    with suppress(ValueError):
        if name in (book.name for book in config.books):
            return name, date.fromisoformat(day)
    raise UsageError(
        f"--withdraw-holdings: give a book of the config and a day, as in fund=2024-01-31, got "
        f"{text!r}"
    )


def run(
    path: ConfigOption = DEFAULT_CONFIG,
    refetch: Annotated[
        bool,
        Option(
            "--refetch", help="Read whole histories anew. With a file, the store becomes its copy."
        ),
    ] = False,
    log_format: LogOption = "plain",
    as_json: JsonOption = False,
    restore: Annotated[
        Path | None, Option(help="Take back the prices that a run set aside in this file.")
    ] = None,
    restate_holdings: Annotated[
        bool,
        Option("--restate-holdings", help="Let the books' files replace stored days of the past."),
    ] = False,
    withdraw_holdings: Annotated[
        list[str] | None,
        Option(metavar="BOOK=DATE", help="Take a misdated day out of a book's stored holdings."),
    ] = None,
    confirm_holdings: Annotated[
        list[str] | None,
        Option(metavar="BOOK", help="End a book's open doubts, as its holdings are right."),
    ] = None,
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="Use nothing later than this day, to replay it.")
    ] = None,
    new_store: Annotated[
        bool, Option("--new-store", help="Start an empty store in place of one that is gone.")
    ] = False,
) -> None:
    """The first run computes all of history, and later ones only what can have changed. Each then
    checks the alerts and refreshes the report. Exits 3 if it stored results but tickers are
    missing, the prices look half written, or a book's files are unusable or in doubt.

    \b
    pelve run --config pelve-demo/pelve.toml
    """
    if refetch and restore:
        raise UsageError("--restore does not read the source, so leave out --refetch")
    config = load(path, log_format)
    if restore:
        check_restorable(restore)
    if new_store and is_store(config.store_path):
        raise UsageError(f"--new-store: {config.store_path} holds a store; move it away first")
    days = [_book_and_day(text, config) for text in withdraw_holdings or []]
    for name in set(confirm_holdings or []) - {book.name for book in config.books}:
        raise UsageError(f"--confirm-holdings: the config has no book {name!r}; give its `name`")
    requests = Requests(restore, restate_holdings, days, sorted({*(confirm_holdings or [])}))
    record = run_once(config, requests, refetch=refetch, as_of=as_of, new_store=new_store)
    if as_json:
        print_json(record)
    else:
        say(f"Run {record['run']} is stored, with prices to {record['as_of']}.")
        if record["message"]:
            say(record["message"])
        if Store(config.store_path).scan("sector_risk").select(pl.len()).collect().item():
            say("`pelve show` prints the results.")
        else:
            needed = config.watched.min_samples
            say(f"No ticker has {needed} returns in a window yet; lower estimate.window_size.")
    raise Exit(SOME_TICKERS_MISSING if record["outcome"] == "partial" else 0)
