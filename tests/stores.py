"""Runs written straight to a store, without the job."""

from datetime import UTC, date, datetime, timedelta

import polars as pl

from pelve_storage._lock import writer_lock
from pelve_storage._writer import RunRecord, RunWriter


def prices(number, price=1.0):
    return pl.DataFrame(
        {"date": [date(2024, 1, 1) + timedelta(number)], "ticker": "A", "price": price}
    )


def write(path, number, change, keep=30):
    """One run, on the day with this number."""
    now = datetime(2024, 1, 1, tzinfo=UTC) + timedelta(number)
    with writer_lock(path):
        writer = RunWriter(path)
        writer.delete_expired()
        change(writer["prices"])
        writer.commit(RunRecord(now, now, "ok", "", "{}"), timedelta(keep))
