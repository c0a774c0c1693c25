"""The `pelve` command. Each subcommand is the function of its name in the module of its name.

That function's docstring follows the summary in its help and in the manual. A paragraph that opens
with a backspace is an example, and keeps its lines.
"""

import atexit
import gc
import io
import sys
from collections.abc import Container
from contextlib import ExitStack
from importlib import import_module
from inspect import cleandoc
from typing import Annotated

import typer

import pelve_jobs
from pelve_jobs._support.compiling import compiling_ahead

_EPILOG = (
    "Exit status: 0 done, 1 failed, 2 wrong usage, config or input, 3 done but data is missing."
)
# Each summary fits on one line of `pelve --help` at 80 columns.
COMMANDS = {
    "demo": "Run the whole job offline on a small real sample.",
    "init": "Write a commented starter config for `pelve run`.",
    "run": "Read prices, and store asset, sector and portfolio results.",
    "schedule": "Catch up, then run after each close until stopped.",
    "status": "Show freshness, runs, open alerts and data flags.",
    "check": "Verify every file of the store, or repair it.",
    "backup": "Make a consistent copy of the store.",
    "show": "Print or export stored results.",
    "backtest": "Test VaR, ES and PELVE forecasts against what happened.",
    "multiplier": "Say whether Basel's 2.5 is right, and what it should be.",
    "book": "Give the VaR, ES and PELVE of a file of holdings, in money.",
    "calibrate": "Build a loss distribution with given PELVE values.",
    "report": "Write the store's results as one HTML page that opens offline.",
    "estimate": "Estimate PELVE, VaR and ES from a file.",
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
        function = getattr(module, name) if module else lambda: None
        text = f"{summary}\n\n{cleandoc(function.__doc__ or '')}".rstrip()
        app.command(name, help=text, short_help=summary)(function)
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
