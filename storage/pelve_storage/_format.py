"""The format of a store: its version and its tables."""

import json
import os
from pathlib import Path

import polars as pl

from pelve_storage._errors import StoreError

FORMAT_VERSION = 1
_MARKER = "format.json"
_UNFINISHED_MARKER = "format.json.tmp"
LOCK_FILE = "writer.lock"

Columns = dict[str, pl.DataType | type[pl.DataType]]

TIME = pl.Datetime("us", "UTC")
_SETTING: Columns = {"window_size": pl.Int32, "eps": pl.Float64, "method": pl.String}
_MEASURES: Columns = dict.fromkeys(
    ("value_at_risk", "expected_shortfall", "pelve", "std_error", "lower", "upper"), pl.Float64
)
MULTI_LEVELS = ("worst_case_pelve", "mse_pelve", "systemic_pelve")

_TABLES: dict[str, Columns] = {
    "prices": {"date": pl.Date, "ticker": pl.String, "price": pl.Float64},
    "asset_risk": {"date": pl.Date, "ticker": pl.String, **_SETTING, **_MEASURES},
    "sector_risk": {
        "date": pl.Date,
        "sector": pl.String,
        **_SETTING,
        "members": pl.Int32,
        "infinite_pelve": pl.Int32,
        **_MEASURES,
        **dict.fromkeys(MULTI_LEVELS, pl.Float64),
    },
    "portfolio_risk": {"date": pl.Date, "portfolio": pl.String, **_SETTING, **_MEASURES},
    "portfolio_returns": {"date": pl.Date, "portfolio": pl.String, "return": pl.Float64},
    "data_flags": {"date": pl.Date, "ticker": pl.String, "flag": pl.String, "value": pl.Float64},
    "calendar": {"date": pl.Date, "tickers": pl.Int32, "market_day": pl.Boolean},
    "tickers": {
        "ticker": pl.String,
        "sector": pl.String,
        "role": pl.String,
        "first_date": pl.Date,
        "last_date": pl.Date,
        "checksum": pl.String,
    },
    "constituents": {"date": pl.Date, "ticker": pl.String, "sector": pl.String},
    "membership": {"ticker": pl.String, "start_date": pl.Date, "end_date": pl.Date},
    "alerts": {
        "alert": pl.Int64,
        "run": pl.Int64,
        "at": TIME,
        "date": pl.Date,
        "rule": pl.String,
        "subject": pl.String,
        "threshold": pl.Float64,
        "state": pl.String,
        "value": pl.Float64,
        "message": pl.String,
        "delivery": pl.String,
        "delivered_to": pl.List(pl.String),
    },
    "runs": {
        "run": pl.Int64,
        "started_at": TIME,
        "finished_at": TIME,
        "outcome": pl.String,
        "message": pl.String,
        "as_of": pl.Date,
        "failed_tickers": pl.List(pl.String),
        "restated_tickers": pl.List(pl.String),
        "config": pl.String,
        "state": pl.String,
        "versions": pl.String,
        "oldest_run": pl.Int64,
    },
}
SCHEMAS = {name: pl.Schema(columns) for name, columns in _TABLES.items()}
# These record failed runs too, so their newest version is the true one.
JOURNALS = ("runs", "alerts")


def is_store(path: Path) -> bool:
    """Whether a store has been started here. One that this release cannot read is an error."""
    marker = path / _MARKER
    if not marker.is_file():
        return False
    try:
        version = int(json.loads(marker.read_bytes())["format_version"])
    except (ValueError, KeyError, TypeError) as error:
        raise StoreError(f"{marker} is damaged; restore it from a backup") from error
    if version > FORMAT_VERSION:
        raise StoreError(
            f"the store at {path} has format {version}, but this release reads up to "
            f"{FORMAT_VERSION}; upgrade pelve-frames"
        )
    return True


def check_can_hold_store(path: Path) -> None:
    """Old files are deleted from a store, so it never moves in among someone else's."""
    if not path.exists() or is_store(path):
        return
    ours = {LOCK_FILE, _UNFINISHED_MARKER, _MARKER, "lost+found"}
    if not path.is_dir() or any(e.name not in ours and e.name[0] != "." for e in path.iterdir()):
        raise StoreError(f"{path} is neither a store nor an empty folder; choose another path")


def mark_as_store(path: Path) -> None:
    if is_store(path):
        return
    with (path / _UNFINISHED_MARKER).open("w") as file:
        json.dump({"format_version": FORMAT_VERSION}, file)
        file.flush()
        os.fsync(file.fileno())
    (path / _UNFINISHED_MARKER).replace(path / _MARKER)
