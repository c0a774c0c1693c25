"""`pelve demo`."""

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument

from pelve_jobs._books.queries import latest_totals
from pelve_jobs._cli.options import JsonOption
from pelve_jobs._cli.output import print_json, say
from pelve_jobs._cli.show import print_forecasts, print_results
from pelve_jobs._cli.show_books import print_totals
from pelve_jobs._config.loading import load_config
from pelve_jobs._monitor.run import run_once
from pelve_jobs._pipeline.queries import select
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.progress import start_logging
from pelve_storage import Store

_FILES = ("pelve.toml", "prices.parquet", "sectors.csv", "holdings.csv", "NOTICE.txt")


def _copy_sample(folder: Path) -> None:
    sample = {name: files("pelve_jobs").joinpath("sample", name).read_bytes() for name in _FILES}
    for name, content in sample.items():
        if (folder / name).exists() and (folder / name).read_bytes() != content:
            raise UsageError(f"the demo would overwrite {folder / name}; give it a new folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in sample.items():
        (folder / name).write_bytes(content)


def demo(
    folder: Annotated[Path, Argument(help="Where to put its files.")] = Path("pelve-demo"),
    as_json: JsonOption = False,
) -> None:
    start_logging(brief=True)
    _copy_sample(folder)
    config = load_config(folder / "pelve.toml")
    run = run_once(config, new_store=True)["run"]
    store = Store(config.store_path)
    rows = select(store, "summary", run, None, history=False)
    if as_json:
        print_json(rows)
        return
    say("\nThe sample: 20 US stocks and the S&P 500 from skfolio, for examples only (NOTICE.txt).")
    say(f"Its config, prices and results are in {folder.resolve()}")
    print_forecasts(config, store.scan, "summary", max(rows["date"]))
    print_results(rows.filter(method=config.estimate.methods[0]))
    print_totals(latest_totals(config, store.scan))
    say("\nA normal tail has a PELVE of 2.5, which Basel assumes; above e = 2.72 a tail is heavy.")
    say("Lower and upper bound a 95% interval: read little into a gap that it covers.")
    own_config = shlex.quote(str(folder / "pelve.toml"))
    say("\nWhat to try next:")
    say(f"  The crisis of 2008:        pelve show --config {own_config} --date 2008-12-31")
    say(f"  Is Basel's 2.5 right?      pelve multiplier --config {own_config}")
    say("  A price file of your own:  pelve estimate FILE")
    say("  A daily monitor:           pelve init")
    say(f"\nBut first, open the report in a browser: {config.report_path}")
