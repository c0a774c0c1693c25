"""`pelve run`."""

from pathlib import Path
from typing import Annotated

import polars as pl
from typer import Exit, Option

from pelve_jobs._cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption, LogOption, load
from pelve_jobs._cli.output import print_json, say
from pelve_jobs._monitor.run import run_once
from pelve_jobs._support.errors import UsageError
from pelve_storage import Store

SOME_TICKERS_MISSING = 3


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
) -> None:
    """The first run computes all of history, and later ones only what can have changed. Each then
    checks the alerts and refreshes the report. Exits 3 if it stored results but tickers are
    missing, the prices look half written, or a book's files cannot be used.

    \b
    pelve run --config pelve-demo/pelve.toml
    """
    if refetch and restore:
        raise UsageError("--restore does not read the source, so leave out --refetch")
    config = load(path, log_format)
    record = run_once(config, refetch=refetch, restore=restore, restate_holdings=restate_holdings)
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
