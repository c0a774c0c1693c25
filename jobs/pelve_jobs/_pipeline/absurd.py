"""Name the prices that are left out as absurd, with what counts them again."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from pelve_frames.engine import ABSURD_KINDS, Universe, absurd_note
from pelve_jobs._pipeline.latest import Scan
from pelve_jobs._pipeline.likely_errors import config_entry


def absurd_among(flags: pl.DataFrame) -> pl.DataFrame:
    """Those rows of `data_flags`, the latest first."""
    rows = flags.filter(pl.col("flag").is_in(list(ABSURD_KINDS))).drop("likely_error")
    return rows.sort("date", "ticker", descending=[True, False])


def listed_absurd(flags: pl.DataFrame) -> pl.DataFrame:
    """`absurd_among`, each with its entry for `keep`."""
    rows = absurd_among(flags)
    entries = [config_entry(*key) for key in rows.select("ticker", "date").rows()]
    return rows.with_columns(keep=pl.Series(entries, dtype=pl.String))


def short_sectors(scan: Scan, day: date) -> list[str]:
    """The sectors whose mean of a day lacks a member, because its price is left out."""
    left_out = absurd_among(scan("data_flags").filter(date=day).collect())
    members = scan("tickers").filter(role="member").collect().join(left_out, on="ticker")
    return [Universe.WHOLE, *members["sector"].drop_nulls()] if members.height else []


def config_note(absurd: pl.DataFrame) -> str | None:
    def line(days: Iterable[tuple[str, date]]) -> str:
        return f"under [universe]: keep = [{', '.join(config_entry(*day) for day in days)}]"

    return absurd_note(absurd, line)
