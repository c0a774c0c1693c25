"""The `tickers` table: what the store holds of each, and when its next price is due."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from pelve_frames.engine import PriceHistory

# A store of format 1 has no due dates until its next run.
DUE_DATE = pl.max_horizontal("due_date", pl.col("last_date").dt.offset_by("1d"))


def with_roles(
    tickers: pl.DataFrame, roles: Mapping[str, str], sectors: Mapping[str, str | None]
) -> pl.DataFrame:
    """The table with these roles and sectors. A ticker with neither a role nor a record goes."""
    ticker = pl.col("ticker")
    new = pl.DataFrame(
        {"ticker": list(roles.keys() - set(tickers["ticker"]))}, {"ticker": pl.String}
    )
    rows = pl.concat([tickers, new], how="diagonal").with_columns(
        pl.col("published_late").fill_null(False),
        role=ticker.replace_strict(roles, default="unused", return_dtype=pl.String),
        sector=ticker.replace_strict(sectors, default=None, return_dtype=pl.String),
    )
    has_record = pl.col("last_date").is_not_null() | pl.col("checksum").is_not_null()
    return rows.filter(has_record | (pl.col("role") != "unused")).sort("ticker")


def changed_roles(before: pl.DataFrame, after: pl.DataFrame) -> dict[str, date]:
    """The tickers that had another role, whose results therefore change throughout."""
    changed = before.drop_nulls("role").join(after, on=["ticker", "role"], how="anti")
    return dict.fromkeys(changed["ticker"], date.min)


def with_due_dates(tickers: pl.DataFrame, history: PriceHistory) -> pl.DataFrame:
    """A price is due on the next trading day, or on the one after if it is published late."""
    panel = history.panel
    days = pl.DataFrame(
        {"ticker": panel.tickers}
        | dict(zip(("next", "after"), panel.calendars.next_due.T, strict=True)),
        schema_overrides={"ticker": pl.String},
    )
    due = pl.when("published_late").then("after").otherwise("next")
    rows = tickers.join(days, on="ticker", how="left")
    return rows.with_columns(due_date=pl.coalesce(due, "due_date")).select(tickers.columns)
