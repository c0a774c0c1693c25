"""`pelve run`."""

from dataclasses import asdict

import polars as pl

from pelve_jobs._config.model import Config
from pelve_jobs._output import print_json, say
from pelve_jobs._run import locked, run_once
from pelve_storage import Store

SOME_TICKERS_MISSING = 3


def run(config: Config, *, refetch: bool, as_json: bool) -> int:
    with locked(config):
        number, record = run_once(config, "everything" if refetch else "overlap")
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
