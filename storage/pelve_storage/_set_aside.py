"""Prices that leave the store's table, kept as plain files where retention does not reach."""

import os
import uuid
from pathlib import Path

import polars as pl

SET_ASIDE = "set-aside"


def set_aside(store: Path, run: int, prices: pl.LazyFrame) -> Path:
    """Write the prices safely to disk, under a name that no other attempt at the run can take."""
    path = store / SET_ASIDE / f"prices-before-run-{run}-{uuid.uuid4().hex[:8]}.parquet"
    path.parent.mkdir(exist_ok=True)
    unfinished = path.with_name(".unfinished")
    with unfinished.open("wb") as file:
        prices.sink_parquet(file)
        file.flush()
        os.fsync(file.fileno())
    return unfinished.replace(path)
