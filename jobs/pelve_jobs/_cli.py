"""The `pelve` command's options and exit statuses. The work is in `pelve_jobs._commands`."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from pelve_jobs._read_flags import with_read_flags

if TYPE_CHECKING:
    from pelve_jobs._config.model import Config
    from pelve_jobs._reading import ReadOptions

app = typer.Typer(
    help="PELVE, VaR and ES for assets, sectors and portfolios. Start with `pelve demo`.",
    epilog="Exit status: 0 done, 1 failed, 2 wrong usage or config, 3 some tickers are missing.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

DEFAULT_CONFIG = Path("pelve.toml")
ConfigOption = Annotated[Path, Option("--config", "-c", help="The config file.")]
JsonOption = Annotated[bool, Option("--json", help="Print the result as JSON.")]
OutputOption = Annotated[
    Path | None, Option("--output", "-o", help="Export to a .csv, .parquet or .json file.")
]
LogOption = Annotated[Literal["plain", "json"], Option(help="The format of the log on stderr.")]


def _load(config: Path, log_format: str = "plain") -> "Config":
    from pelve_jobs._config.loading import load_config
    from pelve_jobs._progress import start_logging

    start_logging(as_json=log_format == "json")
    return load_config(config)


@contextmanager
def _reading_store(config: Path) -> Iterator["Config"]:
    from pelve_jobs._damage import naming_damage

    loaded = _load(config)
    with naming_damage(loaded.store_path):
        yield loaded


@app.command()
def demo(
    folder: Annotated[Path, Argument(help="Where to put its files.")] = Path("pelve-demo"),
    as_json: JsonOption = False,
) -> None:
    """Run the whole job offline on a small real sample."""
    from pelve_jobs._commands.demo import demo
    from pelve_jobs._progress import start_logging

    start_logging()
    demo(folder, as_json=as_json)


@app.command()
def init(
    config: ConfigOption = DEFAULT_CONFIG,
    sp500: Annotated[
        bool, Option("--sp500", help="Monitor the S&P 500, with prices from Yahoo.")
    ] = False,
) -> None:
    """Write a commented starter config for `pelve run`."""
    from pelve_jobs._commands.init import init

    init(config, sp500=sp500)


@app.command()
def run(
    config: ConfigOption = DEFAULT_CONFIG,
    refetch: Annotated[
        bool,
        Option(
            "--refetch",
            help="Read whole histories anew, not only recent days.",
        ),
    ] = False,
    log_format: LogOption = "plain",
    as_json: JsonOption = False,
    restore: Annotated[
        Path | None, Option(help="Take back the prices that a run set aside in this file.")
    ] = None,
) -> None:
    """Read prices, and store asset, sector and portfolio results."""
    from pelve_jobs._commands.run import run

    raise typer.Exit(
        run(_load(config, log_format), refetch=refetch, restore=restore, as_json=as_json)
    )


@app.command()
def schedule(config: ConfigOption = DEFAULT_CONFIG, log_format: LogOption = "plain") -> None:
    """Catch up, then run after each close until stopped. `pelve status` checks on it."""
    from pelve_jobs._commands.schedule import schedule

    schedule(config, _load(config, log_format))


@app.command()
def status(config: ConfigOption = DEFAULT_CONFIG, as_json: JsonOption = False) -> None:
    """Show freshness, runs and data flags. Exits 1 on stale results or a damaged store."""
    from pelve_jobs._commands.status import status
    from pelve_jobs._damage import refuse_damage

    with _reading_store(config) as loaded:
        refuse_damage(loaded.store_path, thorough=False)
        exit_status = status(loaded, as_json=as_json)
    raise typer.Exit(exit_status)


@app.command()
def check(
    config: ConfigOption = DEFAULT_CONFIG,
    repair: Annotated[
        bool, Option("--repair", help="Move damaged files aside, and rebuild what prices allow.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Verify every file of the store. Exits 1 and names each damaged one."""
    from pelve_jobs._commands.check import check

    raise typer.Exit(check(_load(config), repair=repair, as_json=as_json))


@app.command()
def backup(
    folder: Annotated[Path, Argument(help="A new or empty folder, which becomes the copy.")],
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Make a consistent copy of the store, also while the scheduler runs."""
    from pelve_jobs._commands.backup import backup

    backup(_load(config), folder)


@app.command()
def show(
    config: ConfigOption = DEFAULT_CONFIG,
    table: Annotated[
        Literal["summary", "sectors", "portfolios", "assets", "flags", "errors", "alerts"],
        Option(help="The summary is sectors and portfolios."),
    ] = "summary",
    date: Annotated[
        datetime | None,
        Option(formats=["%Y-%m-%d"], help="This day, or the last before it. Default: the latest."),
    ] = None,
    run: Annotated[int | None, Option(help="Show what this earlier run reported.")] = None,
    history: Annotated[bool, Option("--history", help="Every day up to the date.")] = False,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print or export stored results."""
    from pelve_jobs._commands.show import show

    day = date.date() if date else None
    with _reading_store(config) as loaded:
        show(loaded, table, run, day, output, history=history, as_json=as_json)


@app.command()
@with_read_flags
def backtest(
    reading: "ReadOptions",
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
        Literal["empirical", "smoothed"] | None,
        Option(help="Default: the config's first, or empirical."),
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
) -> None:
    """Test VaR, ES and PELVE forecasts against what happened, on the store or a file."""
    from pelve_jobs._backtesting.request import Request
    from pelve_jobs._commands.backtest import backtest
    from pelve_jobs._progress import start_logging

    start_logging()
    request = Request(
        eps=eps,
        window_size=window_size,
        min_samples=min_samples,
        method=method,
        volatility=volatility,
        fixed_pelve=fixed_pelve,
        start=start.date() if start else None,
        tickers=tuple(ticker or ()),
        forecasts=forecasts,
    )
    config = config or (None if file else DEFAULT_CONFIG)
    backtest(file, config, reading, request, table, output, as_json=as_json)


@app.command()
@with_read_flags
def calibrate(
    reading: "ReadOptions",
    file: Annotated[
        Path | None, Argument(help="Losses, returns or prices to take the targets from.")
    ] = None,
    target: Annotated[
        list[str] | None,
        Option(metavar="EPS=PELVE", help="Such as 0.01=3.2, in place of a file. May be repeated."),
    ] = None,
    value_at_risk: Annotated[
        list[str] | None,
        Option(metavar="EPS=LOSS", help="Scale the targets' model to this VaR. Give two."),
    ] = None,
    eps: Annotated[
        list[float] | None,
        Option(help="A level to calibrate the file at. May be repeated. Default: 0.01 and 0.05."),
    ] = None,
    method: Annotated[
        Literal["empirical", "smoothed"] | None, Option(help="For the file. Default: empirical.")
    ] = None,
    ticker: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this series. May be repeated.")
    ] = None,
    at: Annotated[
        list[float] | None, Option(metavar="EPS", help="A level to report. May be repeated.")
    ] = None,
    sample: Annotated[
        int | None, Option(metavar="N", help="Give N losses from the calibrated tail instead.")
    ] = None,
    seed: Annotated[int | None, Option(help="Makes --sample repeatable.")] = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Build a loss distribution with given PELVE values, or with those of a file."""
    from pelve_jobs._commands.calibrate import calibrate
    from pelve_jobs._commands.calibrate_request import Request
    from pelve_jobs._progress import start_logging

    start_logging()
    request = Request(
        file=file,
        reading=reading,
        targets=target or [],
        value_at_risk=value_at_risk or [],
        eps=eps or [],
        method=method,
        tickers=ticker or [],
        at=at or [],
        sample=sample,
        seed=seed,
    )
    calibrate(request, output, as_json=as_json)


@app.command()
def report(
    config: ConfigOption = DEFAULT_CONFIG,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The .html file. Default: the config's report.path."),
    ] = None,
) -> None:
    """Write the store's results as one HTML page that opens offline."""
    from pelve_jobs._commands.report import report

    with _reading_store(config) as loaded:
        report(loaded, output)


@app.command()
@with_read_flags
def estimate(
    reading: "ReadOptions",
    file: Annotated[
        Path, Argument(help="Prices, returns or losses: CSV, Excel, Parquet or a folder.")
    ],
    eps: Annotated[float, Option(help="The tail probability: 0.01 for the 99% VaR.")] = 0.05,
    method: Annotated[
        Literal["empirical", "smoothed"], Option(help="The estimator.")
    ] = "empirical",
    confidence: Annotated[float, Option(help="The confidence of the interval.")] = 0.95,
    dependence: Annotated[
        Literal["iid", "serial"] | None,
        Option(help="Default: serial, or iid for losses without dates."),
    ] = None,
    window_size: Annotated[
        int | None,
        Option(help="Also estimate over a rolling window. Default with --output or --plot: 500."),
    ] = None,
    min_samples: Annotated[
        int | None, Option(help="Values that a window needs. Default: 95% of it.")
    ] = None,
    ticker: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this series. May be repeated.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="Save the rolling estimates as .csv, .parquet or .json."),
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw charts in this .html file.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Estimate PELVE, VaR and ES from a file. Needs no config."""
    from pelve_jobs._commands.estimate import estimate
    from pelve_jobs._progress import start_logging

    start_logging()
    estimate(
        file,
        reading,
        eps=eps,
        method=method,
        confidence=confidence,
        dependence=dependence,
        window_size=window_size,
        min_samples=min_samples,
        tickers=ticker or (),
        output=output,
        plot=plot,
        as_json=as_json,
    )


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # cron's locale may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="pelve")
    except Exception as error:
        from pelve_jobs._failure import report_failure

        sys.exit(report_failure(error))
