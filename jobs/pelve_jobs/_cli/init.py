"""`pelve init`."""

from typing import Annotated

from typer import Option

from pelve_jobs._cli.options import DEFAULT_CONFIG, ConfigOption
from pelve_jobs._cli.output import say
from pelve_jobs._config.starter import starter_config
from pelve_jobs._support.errors import UsageError


def init(
    path: ConfigOption = DEFAULT_CONFIG,
    sp500: Annotated[
        bool, Option("--sp500", help="Monitor the S&P 500, with prices from Yahoo.")
    ] = False,
) -> None:
    """It reads a file of prices, unless --sp500 is given. An existing config is never overwritten.

    \b
    pelve init --sp500 --config monitor/pelve.toml
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(starter_config(sp500=sp500))
    except FileExistsError:
        raise UsageError(f"{path} already exists; edit it, or pass another --config") from None
    if sp500:
        say(f"Wrote {path}. `pelve run` fetches the history; `pelve schedule` then keeps it fresh.")
    else:
        say(f"Wrote {path}. Point source.path at your prices, then start `pelve run`.")
