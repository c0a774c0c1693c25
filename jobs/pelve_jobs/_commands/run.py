"""`pelve run`."""

from dataclasses import asdict
from pathlib import Path

import polars as pl

from pelve_jobs._config.model import Config
from pelve_jobs._errors import UsageError
from pelve_jobs._output import print_json, say
from pelve_jobs._run import Run, locked
from pelve_storage import Store

SOME_TICKERS_MISSING = 3


def run(config: Config, *, refetch: bool, restore: Path | None, as_json: bool) -> int:
    if refetch and restore:
        raise UsageError("--restore does not read the source, so leave out --refetch")
    with locked(config):
        number, record = Run(config, restore=restore)("everything" if refetch else "overlap")
    if as_json:
        shown = {k: v for k, v in asdict(record).items() if k not in ("config", "state")}
        print_json({"run": number, **shown})
    else:
        say(f"Run {number} is stored, with prices to {record.as_of}.")
        if record.message:
            say(record.message)
        if Store(config.store_path).scan("sector_risk").select(pl.len()).collect().item():
            say("`pelve show` prints the results.")
        else:
            needed = config.estimate.needed_samples
            say(f"No ticker has {needed} returns in a window yet; lower estimate.window_size.")
    return SOME_TICKERS_MISSING if record.failed_tickers else 0
