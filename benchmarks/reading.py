"""Reading a folder of CSV files of one layout: `python benchmarks/reading.py [FILES]`."""

import sys
import tempfile
import time
from pathlib import Path

import polars as pl
from common import generated_prices, row

import pelve_jobs

FILES = int(sys.argv[1]) if len(sys.argv) > 1 else 5000


def write_folder(folder, days):
    """Write a file a ticker, with the seven columns of a Yahoo download."""
    price = pl.col("price")
    for (ticker,), rows in generated_prices(FILES, days).group_by("ticker"):
        rows.select(
            Date="date",
            **{"Open": price, "High": price * 1.01, "Low": price * 0.99, "Close": price},
            **{"Adj Close": price, "Volume": (price * 1e5).cast(pl.Int64)},
        ).write_csv(folder / f"{ticker}.csv", float_precision=6)


for days in (250, 2500):
    with tempfile.TemporaryDirectory() as scratch:
        write_folder(Path(scratch), days)
        wall, cpu = time.perf_counter(), time.process_time()
        prices = pelve_jobs.read_series(scratch)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    assert prices.height == FILES * days
    result = f"{wall:.1f} s ({cpu:.1f} CPU s)"
    row(f"{FILES:,} CSV files of {days:,} rows", result, "< 20 s", wall < 20)
