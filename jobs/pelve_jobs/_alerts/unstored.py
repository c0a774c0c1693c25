"""Alerts that the store could not take. They wait in a file beside the config until it can."""

import hashlib
import io
from contextlib import suppress
from pathlib import Path

import polars as pl

from pelve_jobs._config.model import Config
from pelve_storage.engine import SCHEMAS, replacing

_IDENTITY = ["at", "rule", "subject", "threshold", "date", "state"]
# What could not be written to the file either, so that at least this process repeats nothing.
_in_memory: dict[Path, pl.DataFrame] = {}


class Unstored:
    def __init__(self, config: Config) -> None:
        # Several configs may share a folder.
        key = hashlib.sha256(bytes(config.store_path)).hexdigest()[:8]
        self._path = config.locate(f".pelve-alerts-{key}.parquet")

    def _read(self) -> pl.DataFrame | None:
        with suppress(OSError, pl.exceptions.PolarsError):
            return pl.read_parquet(io.BytesIO(self._path.read_bytes()))
        return None

    def added_to(self, stored: pl.DataFrame | None) -> pl.DataFrame:
        """The stored alerts, if they can be read, brought up to date."""
        stored = pl.DataFrame(schema=SCHEMAS["alerts"]) if stored is None else stored
        rows = _in_memory.get(self._path, self._read())
        if rows is None:
            return stored
        rows = rows.drop("alert").join(
            stored.select("alert", *_IDENTITY),
            on=_IDENTITY,
            how="left",
            nulls_equal=True,
            maintain_order="left",
        )
        number = max(stored["alert"], default=0) + pl.col("alert").is_null().cum_sum()
        rows = rows.with_columns(pl.col("alert").fill_null(number))
        others = stored.join(rows, on="alert", how="anti")
        return pl.concat([others, rows], how="diagonal_relaxed").sort("alert")

    def keep(self, alerts: pl.DataFrame) -> None:
        _in_memory[self._path] = alerts
        with suppress(OSError, pl.exceptions.PolarsError):
            with replacing(self._path) as unfinished:
                alerts.write_parquet(unfinished)
            del _in_memory[self._path]

    def clear(self) -> None:
        _in_memory.pop(self._path, None)
        with suppress(OSError):
            self._path.unlink()
