"""The `tickers` table: what the store holds of each, and when its next price is due."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from pelve_frames.engine import PriceHistory, Symbol
from pelve_jobs._sources.intake import Intake
from pelve_storage.engine import SCHEMAS

# A store of format 1 has no due dates until its next run.
DUE_DATE = pl.max_horizontal("due_date", pl.col("last_date").dt.offset_by("1d"))


def ticker_rows(
    before: pl.DataFrame,
    roles: Mapping[str, str],
    sectors: Mapping[str, str | None],
    intake: Intake,
) -> pl.DataFrame:
    """The table after this run's prices, with the due dates as they were `before`."""
    due_dates = dict(before.select("ticker", "due_date").rows())
    rows = []
    for ticker, role in sorted((dict.fromkeys(intake.coverage, "unused") | dict(roles)).items()):
        days, listing = intake.coverage.get(ticker), intake.listings.get(ticker)
        rows.append(
            {
                "ticker": ticker,
                "sector": sectors.get(ticker),
                "role": role,
                "first_date": days and days.first,
                "last_date": days and days.last,
                "checksum": intake.checksums.get(ticker),
                "source_calendar": listing and listing.calendar,
                "published_late": bool(listing and listing.late)
                or Symbol(ticker).is_published_late,
                "due_date": due_dates.get(ticker),
                "source_scale": intake.scales.get(ticker),
                "source_currency": intake.currencies.get(ticker),
            }
        )
    return pl.DataFrame(rows, SCHEMAS["tickers"])


def changed_throughout(before: pl.DataFrame, after: pl.DataFrame) -> dict[str, date]:
    """The tickers whose role or calendar is not what it was."""
    key = ["ticker", "role", "source_calendar"]
    return dict.fromkeys(
        before.join(after, on=key, how="anti", nulls_equal=True)["ticker"], date.min
    )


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
