"""Parquet files that retention never deletes: dropped prices, and a second copy of holdings."""

import os
import re
import uuid
from pathlib import Path

import polars as pl

from pelve_storage._disk import checksum, decode_parquet, names_in, rename, verify
from pelve_storage._errors import Damage

SET_ASIDE = "set-aside"
_HOLDINGS_COPY = re.compile(r"holdings-of-run-(\d+)-([0-9a-f]{8})\.parquet")


def _write(store: Path, rows: pl.LazyFrame) -> Path:
    unfinished = store / SET_ASIDE / ".unfinished"
    unfinished.parent.mkdir(exist_ok=True)
    with unfinished.open("wb") as file:
        rows.sink_parquet(file)
        file.flush()
        os.fsync(file.fileno())
    return unfinished


def set_aside(store: Path, run: int, prices: pl.LazyFrame) -> Path:
    """Write the prices safely to disk, under a name that no other attempt at the run can take."""
    name = f"prices-before-run-{run}-{uuid.uuid4().hex[:8]}.parquet"
    return rename(_write(store, prices), store / SET_ASIDE / name)


def copy_holdings(store: Path, run: int, holdings: pl.DataFrame) -> None:
    """No source can give a past day's holdings again, so a repair needs a second copy."""
    written = _write(store, holdings.lazy())
    rename(written, written.with_name(f"holdings-of-run-{run}-{checksum(written)}.parquet"))


def is_holdings_copy(path: Path) -> bool:
    return bool(_HOLDINGS_COPY.fullmatch(path.name))


def set_aside_damage(path: Path) -> list[Damage]:
    copy = _HOLDINGS_COPY.fullmatch(path.name)
    return verify(path, copy[2] if copy else decode_parquet)


def holdings_copies(store: Path) -> list[tuple[int, pl.LazyFrame]]:
    """The undamaged copies of holdings, each with the run that wrote it, the newest first."""
    matches = filter(None, map(_HOLDINGS_COPY.fullmatch, names_in(store / SET_ASIDE)))
    runs = {store / SET_ASIDE / match[0]: int(match[1]) for match in matches}
    paths = sorted(runs, key=lambda path: (runs[path], path.stat().st_mtime_ns), reverse=True)
    sound = (path for path in paths if not set_aside_damage(path))
    return [(runs[path], pl.scan_parquet(path, glob=False)) for path in sound]
