"""`pelve init`."""

from pathlib import Path

from pelve_jobs._config.starter import starter_config
from pelve_jobs._errors import UsageError
from pelve_jobs._output import say


def init(path: Path, *, sp500: bool) -> None:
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
