"""Cut the demo's prices from the data sets that skfolio ships."""

from pathlib import Path

import polars as pl
from skfolio import datasets

SOURCE = Path(datasets.__file__).parent / "data"
TARGET = Path(__file__).parents[1] / "jobs/pelve_jobs/sample/prices.parquet"

stocks, index = (
    pl.read_csv(SOURCE / f"sp500_{name}.csv.gz", try_parse_dates=True)
    for name in ("dataset", "index")
)
prices = stocks.join(index, on="Date").rename({"Date": "date"}).sort("date")
prices.filter(pl.col("date").dt.year() >= 1999).write_parquet(TARGET, compression_level=22)
