"""`pelve run` as a process: a backfill, a day's run, and start-up.

`job.py 5000` backfills that many tickers instead.
"""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from common import at_most, generated_prices, numpy_pelve, panel_prices, race, row

from pelve_storage import Store

CONFIG = """
[source]
kind = "file"
path = "prices.parquet"
[universe]
path = "sectors.csv"
[estimate]
window_size = 500
min_samples = 500
eps = [0.05]
methods = ["empirical", "smoothed"]
[[portfolio]]
name = "equal"
"""
ROOT, FIRST_RELEASE = Path(__file__).resolve().parents[1], "d453d04"
PELVE = str(Path(sys.executable).with_name("pelve"))
# A child's peak memory starts from its parent's, so a small process stands in between.
WEIGH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def prepare(folder, tickers, extra=""):
    folder.mkdir(exist_ok=True)
    (folder / "pelve.toml").write_text(CONFIG.replace("[estimate]", f"[estimate]\n{extra}"))
    sectors = pl.DataFrame({"ticker": tickers}).with_columns(
        sector=pl.format("S{}", pl.int_range(pl.len()) % 11)
    )
    sectors.write_csv(folder / "sectors.csv")
    return folder


def peak_of(*command, folder=None):
    """Run it, and return its peak memory in GB."""
    peak = subprocess.check_output([sys.executable, "-c", WEIGH, *command], cwd=folder)
    return int(peak) / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def run(folder):
    return peak_of(PELVE, "run", folder=folder)


def backfill(folder):
    shutil.rmtree(folder / "store", ignore_errors=True)
    return peak_of(PELVE, "run", "--new-store", folder=folder)


def against_numpy(scratch):
    name, prices = panel_prices()
    tickers = prices["ticker"].unique().sort()
    full, plain = (
        prepare(scratch / "full", tickers),
        prepare(scratch / "plain", tickers, "multi_pelve = false"),
    )
    backward = prepare(scratch / "backward", tickers)
    with (backward / "pelve.toml").open("a") as config:
        config.write("[forecast]\nenabled = false\n")
    for folder in (full, plain, backward):
        prices.write_parquet(folder / "prices.parquet")
    series = {
        own["ticker"][0]: -np.diff(np.log(own["price"].to_numpy()))
        for own in prices.partition_by("ticker")
    }

    peak = backfill(full)
    stored = Store(full / "store").scan("asset_risk").filter(ticker=tickers[0], method="empirical")
    expected = numpy_pelve(series[tickers[0]])
    np.testing.assert_allclose(stored.sort("date").collect()["pelve"], expected, rtol=1e-9)
    ours, without, estimates, theirs = race(
        partial(backfill, full),
        partial(backfill, plain),
        partial(backfill, backward),
        lambda: [numpy_pelve(x) for x in series.values()],
        rounds=3,
    )
    at_most(
        f"Backfill with store and report / numpy's empirical PELVE alone, {name}",
        ours,
        theirs,
        1,
        "s",
    )
    row("Its peak memory", f"{peak:.2f} GB", "< 2", peak < 2)
    at_most("The backfill / the same without Multi-PELVE", ours, without, 2, "s")
    at_most("The backfill / the same without forecasts", ours, estimates, 1.5, "s")


def one_more_day(folder, days, rounds):
    """A function that adds a day. The file holds recent days only, so reading it costs alike."""
    prices = generated_prices(500, days + rounds)
    dates = prices["date"].unique().sort()
    prepare(folder, prices["ticker"].unique().sort())
    prices.filter(pl.col("date") < dates[days]).write_parquet(folder / "prices.parquet")
    run(folder)
    recent, upcoming = prices.filter(pl.col("date") >= dates[days - 10]), iter(dates[days:])

    def add_day():
        recent.filter(pl.col("date") <= next(upcoming)).write_parquet(folder / "prices.parquet")
        run(folder)

    return add_day


def daily(scratch):
    for years in (2.5, 5):
        days = int(252 * years)
        long, short = (one_more_day(scratch / f"{n}", n, 5) for n in (10 * days, days))
        at_most(
            f"A day's run on {10 * years:g} years / on {years:g}",
            *race(long, short, rounds=5),
            1.5,
            "s",
        )


def start_up(_scratch):
    def started(*command):
        return partial(subprocess.run, command, check=True, capture_output=True)

    python = partial(started, sys.executable, "-c")
    polars, ours, helped = race(
        python("import polars"), python("import pelve_frames"), started(PELVE, "--help"), rounds=21
    )
    at_most("`import pelve_frames` / `import polars`", ours, polars, 1.5, "s")
    at_most("`pelve --help` / `import polars`", helped, polars, 1.5, "s")


def installed(folder, commit=None):
    """A copy of the packages, as they are or at a commit, with bytecode as after `pip install`."""
    packages = ["pelve_frames", "jobs", "storage"]
    if commit:
        archive = subprocess.check_output(["git", "archive", commit, *packages], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    else:
        for package in packages:
            shutil.copytree(ROOT / package, folder / package)
    compileall.compile_dir(folder, quiet=1)
    return os.pathsep.join(map(str, [folder, folder / "jobs", folder / "storage"]))


def first_use(scratch):
    def start(arguments, path, cache=None):
        folder = tempfile.mkdtemp(dir=scratch)
        environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": cache or folder}
        command = [sys.executable, *arguments]
        subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)

    now, then = installed(scratch / "now"), installed(scratch / "then", FIRST_RELEASE)
    call = (
        "import polars as pl, pelve_frames as pf; pl.select(pf.rolling_tail(pl.int_range(99), 50))"
    )
    for name, arguments in {
        "`rolling_tail`": ["-c", call],
        "`pelve demo`": ["-m", "pelve_jobs", "demo"],
    }.items():
        again = partial(start, arguments, now, str(scratch / "cache"))
        again()
        cold = (partial(start, arguments, path) for path in (now, then))
        ours, theirs, warm = race(*cold, again, rounds=3)
        at_most(f"A first {name}, from process start / the first release's", ours, theirs, 0.5, "s")
        row("A later one", f"{warm:.1f} s")


def memory(_scratch):
    """What the call adds to the peak of a process that already holds its input."""
    setup = (
        "import numpy as np, polars as pl, pelve_frames as pf\n"
        "frame = pl.DataFrame({{'x': np.random.default_rng(0).normal(size=27_000_000)}})\n"
        "frame.head({}).select(pf.rolling_tail('x', 500))"
    )
    before, after = (
        peak_of(sys.executable, "-c", setup.format(rows)) for rows in (999, 27_000_000)
    )
    row(
        "Memory for 27 million rows / the output's size",
        f"{(after - before) / (27e6 * 24 / 1e9):.2f}",
    )


def at_scale(scratch, tickers):
    folder = prepare(scratch / "large", [f"T{number}" for number in range(tickers)])
    parts = (generated_prices(500, 5386, first).lazy() for first in range(0, tickers, 500))
    pl.concat(parts).sink_parquet(folder / "prices.parquet")
    start = time.perf_counter()
    peak = backfill(folder)
    seconds = time.perf_counter() - start
    rows = Store(folder / "store").scan("asset_risk").select(pl.len()).collect().item()
    assert rows == 2 * tickers * (5386 - 500)
    row(
        f"Backfill of {tickers:,} tickers × 21 years",
        f"{peak:.2f} GB, {seconds:.0f} s",
        "< 4 GB",
        peak < 4,
    )


with tempfile.TemporaryDirectory() as name:
    if sys.argv[1:]:
        at_scale(Path(name), int(sys.argv[1]))
    else:
        for part in (against_numpy, daily, start_up, first_use, memory):
            part(Path(name))
