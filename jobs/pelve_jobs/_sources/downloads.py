"""Whole histories, kept on disk until their run has finished, so that a backfill resumes."""

import hashlib
import shutil
from datetime import date
from pathlib import Path

import polars as pl

from pelve_storage.engine import replacing


class Downloads:
    def __init__(self, store: Path) -> None:
        self._folder = store / "downloads"

    def _path(self, ticker: str, start: date, last_day: date) -> Path:
        name = hashlib.sha256(ticker.encode()).hexdigest()[:24]
        return self._folder / f"{last_day}-{start}-{name}.parquet"

    def get(self, ticker: str, start: date, last_day: date) -> pl.DataFrame | None:
        try:
            return pl.read_parquet(self._path(ticker, start, last_day).read_bytes())
        except (FileNotFoundError, pl.exceptions.PolarsError):
            return None

    def put(self, ticker: str, start: date, last_day: date, rows: pl.DataFrame) -> None:
        self._folder.mkdir(exist_ok=True)
        with replacing(self._path(ticker, start, last_day)) as unfinished:
            rows.write_parquet(unfinished)

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
