"""Set-aside prices in place of the source's, for `pelve run --restore`."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from pelve_jobs._sources.protocol import Batch, Delivery, Reading
from pelve_jobs._sources.stored import StoredPrices
from pelve_jobs._support.errors import UsageError
from pelve_storage.engine import SCHEMAS


def check_restorable(path: Path) -> None:
    """Refuse all but a store's own prices. A copy of holdings has dates, tickers and prices too."""
    if not path.is_file():
        raise UsageError(f"--restore: there is no file at {path}; look in the store's set-aside/")
    with suppress(pl.exceptions.PolarsError):
        if pl.read_parquet(path.read_bytes()).schema == SCHEMAS["prices"]:
            return
    raise UsageError(
        f"--restore: {path} is no sound file of set-aside prices; name one of the files "
        "prices-before-run-*.parquet in the store's set-aside/"
    )


def restored(path: Path, stored: StoredPrices, memo: Mapping[str, Any]) -> Reading:
    """Tickers that the file lacks stay as they are."""
    yield Batch(pl.read_parquet(path.read_bytes()), mirror=True)
    return Delivery({}, [f"restored from {path}"], memo, len(stored.coverage))
