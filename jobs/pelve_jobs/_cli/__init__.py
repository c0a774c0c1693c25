"""The `pelve` command. Each subcommand is the function of its name in the module of its name."""

import atexit
import gc
import io
import sys
from collections.abc import Container
from contextlib import ExitStack
from importlib import import_module
from typing import Annotated

import typer

import pelve_jobs
from pelve_jobs._support.compiling import compiling_ahead

_EPILOG = "Exit status: 0 done, 1 failed, 2 wrong usage or config, 3 some tickers are missing."
COMMANDS = {
    "demo": "Run the whole job offline on a small real sample.",
    "init": "Write a commented starter config for `pelve run`.",
    "run": "Read prices, and store asset, sector and portfolio results.",
    "schedule": "Catch up, then run after each close until stopped. `pelve status` checks on it.",
    "status": "Show freshness, runs and data flags. Exits 1 on stale results or a damaged store.",
    "check": "Verify every file of the store. Exits 1 and names each damaged one.",
    "backup": "Make a consistent copy of the store, also while the scheduler runs.",
    "show": "Print or export stored results.",
    "backtest": "Test VaR, ES and PELVE forecasts against what happened, on the store or a file.",
    "book": "Give the VaR, ES and PELVE of a file of holdings in money, and what drives them.",
    "calibrate": "Build a loss distribution with given PELVE values, or with those of a file.",
    "report": "Write the store's results as one HTML page that opens offline.",
    "estimate": "Estimate PELVE, VaR and ES from a file. Needs no config.",
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pelve-frames {pelve_jobs.__version__}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", callback=_print_version, is_eager=True, help="Print the version and exit."
)


def _common_options(version: Annotated[bool, _VERSION] = False) -> None:
    pass


def build_app(loaded: Container[str] = COMMANDS) -> typer.Typer:
    """The commands that are not `loaded` are only listed, which keeps `pelve --help` quick."""
    app = typer.Typer(
        help="PELVE, VaR and ES for assets, sectors and portfolios. Start with `pelve demo`.",
        epilog=_EPILOG,
        callback=_common_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name, summary in COMMANDS.items():
        module = import_module(f"{__name__}.{name}") if name in loaded else None
        app.command(name, help=summary)(getattr(module, name) if module else lambda: None)
    return app


def main() -> None:
    # The garbage collector would spend a second on the libraries' objects, half of it at exit.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # cron's locale may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with ExitStack() as stack:
            if sys.argv[1:2] == ["demo"]:  # now, since the command's imports take a second
                stack.enter_context(compiling_ahead())
            build_app([word for word in sys.argv if word in COMMANDS])(prog_name="pelve")
    except Exception as error:
        from pelve_jobs._support.failure import report_failure  # loads the store

        sys.exit(report_failure(error))
