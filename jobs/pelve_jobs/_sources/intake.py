"""Stage a source's prices, and keep account of what they change."""

import shlex
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from pelve_frames.engine import UNUSABLE_FLAGS, in_the_future, split_unusable
from pelve_jobs._sources.merging import PRESUMED_DELISTED, merge, verdicts
from pelve_jobs._support.text import some_of
from pelve_storage.engine import RunWriter, date_of_ticker, set_aside

_DATE = pl.col("date")
ANOTHER_SERIES = "history starts afresh, since the source has another series under the same symbol"
NOT_IN_SOURCE = "stored prices that the source lacks are dropped"
_REWRITTEN = "the source has rewritten many days"


@dataclass(frozen=True)
class Coverage:
    first: date
    last: date


@dataclass(frozen=True)
class Listing:
    """What a source says of a ticker: its exchange's calendar, and whether prices come `late`."""

    calendar: str | None
    late: bool


class Intake:
    """Takes each ticker at most once a run.

    `changed` maps a ticker to the first date on which its results or flags may differ, and
    `restated` to the first date of its stored history that the source has altered. `lost` gives
    the reason why stored prices of a ticker go, so that they are set aside first.
    """

    def __init__(self, writer: RunWriter, *, new_source: bool) -> None:
        self.new_source = new_source
        self._prices = writer["prices"]
        known = writer["tickers"].scan().collect()
        self.coverage = {
            ticker: Coverage(first, last)
            for ticker, first, last in known.select("ticker", "first_date", "last_date").rows()
            if last
        }
        self.checksums: dict[str, str] = dict(
            known.filter(pl.col("role") != "unused").select("ticker", "checksum").rows()
        )
        listed = known.select("ticker", "source_calendar", "published_late").rows()
        self.listings = {ticker: Listing(name, bool(late)) for ticker, name, late in listed}
        # A stored price times its ticker's scale is the source's. They differ after a split.
        self.scales: dict[str, float | None] = dict(known.select("ticker", "source_scale").rows())
        self.currencies: dict[str, str | None] = dict(
            known.select("ticker", "source_currency").rows()
        )
        self.flags = writer["data_flags"].scan().collect()
        self.changed: dict[str, date] = {}
        self.restated: dict[str, date] = {}
        self.lost: dict[str, str] = {}
        self._replaced_from: dict[str, date] = {}

    def current(self, tickers: Collection[str]) -> set[str]:
        """Those of these stored tickers that are not presumed delisted."""
        lasts = {ticker: self.coverage[ticker].last for ticker in tickers}
        newest = max(lasts.values(), default=date.min)
        return {ticker for ticker, last in lasts.items() if newest - last <= PRESUMED_DELISTED}

    def stored(self, since: dict[str, date]) -> pl.DataFrame:
        """The stored prices of these tickers, each from its date."""
        rows = self._prices.scan_earlier(min(since.values(), default=date.max))
        return rows.filter(
            pl.col("ticker").is_in(list(since)), date_of_ticker(since) <= _DATE
        ).collect()

    def take(self, rows: pl.DataFrame, *, mirror: bool, whole: bool = False) -> None:
        """Take rows of date, ticker and price as the source gave them; see `merge`.

        A `whole` source also takes away the days before its first and after its last.
        """
        # A mistyped year must not stretch a span over days that the source does not cover.
        spans = (
            rows.filter(~in_the_future()).group_by("ticker").agg(start=_DATE.min(), end=_DATE.max())
        )
        if whole:
            spans = spans.with_columns(start=date.min, end=date.max)
        fresh, flags = split_unusable(rows, flag_blanks=not mirror)
        known = pl.DataFrame(
            [
                (t, self.coverage[t].first, self.coverage[t].last)
                for t in spans["ticker"]
                if t in self.coverage
            ],
            {"ticker": pl.String, "first": pl.Date, "last": pl.Date},
            orient="row",
        ).join(spans, on="ticker")
        is_known = pl.col("ticker").is_in(known["ticker"].to_list())
        others: list[str] = []
        # If a ticker has no usable price at all, the source is faulty and the stored prices stay.
        known = known.join(fresh.filter(is_known), on="ticker", how="semi")
        if known.height:
            stored = self.stored(dict(known.select("ticker", "start").rows()))
            known = known.with_columns(
                older=pl.col("first") < pl.col("start"), newer=pl.col("last") > pl.col("end")
            )
            others = self._update(merge(stored, fresh.filter(is_known), known, mirror=mirror))
            self.drop(others, ANOTHER_SERIES)
        self._add(fresh.filter(~is_known | pl.col("ticker").is_in(others)))
        self._replace_flags(spans, flags)

    def drop(self, tickers: Collection[str], reason: str) -> None:
        """Remove all stored prices of these tickers, which may then be taken as new ones."""
        for ticker in tickers:
            self.restated[ticker] = self.coverage.pop(ticker).first
            self._replaced_from[ticker] = self.changed[ticker] = date.min
            self.lost[ticker] = reason
        self.flags = self.flags.filter(~pl.col("ticker").is_in(list(tickers)))

    def _note_change(self, ticker: str, since: date) -> None:
        self.changed[ticker] = min(since, self.changed.get(ticker, since))

    def _replace_flags(self, spans: pl.DataFrame, flags: pl.DataFrame) -> None:
        covered = _DATE.is_between("start", "end") | (pl.col("flag") == "future_date")
        seen_again = pl.col("flag").is_in(UNUSABLE_FLAGS) & covered & pl.col("start").is_not_null()
        flags = flags.with_columns(likely_error=pl.lit(None, pl.String))
        marked = self.flags.join(spans, on="ticker", how="left")
        before, kept = (
            marked.filter(rule).drop("start", "end") for rule in (seen_again, ~seen_again)
        )
        self.flags = pl.concat([kept, flags]).unique()
        # A row without a usable price still marks a trading day, so these flags affect results.
        different = pl.concat([before, flags]).unique(keep="none").filter(~in_the_future())
        for ticker, since in different.group_by("ticker").agg(_DATE.min()).rows():
            self._note_change(ticker, since)

    def _add(self, rows: pl.DataFrame) -> None:
        self._prices.append(rows)
        for ticker, first, last in rows.group_by("ticker").agg(a=_DATE.min(), b=_DATE.max()).rows():
            self.coverage[ticker], self.scales[ticker] = Coverage(first, last), 1.0
            self._note_change(ticker, first)

    def _update(self, merged: pl.DataFrame) -> list[str]:
        """Returns the tickers for which the source has another series, and leaves those alone."""
        scales = merged.group_by("ticker").agg(
            (pl.col("new") / pl.col("price")).drop_nulls().last()
        )
        self.scales.update(scales.rows())
        differs = pl.col("price").ne_missing(pl.col("old"))
        merged = merged.with_columns(since=_DATE.filter(differs).min().over("ticker"))
        merged = merged.drop_nulls("since")
        judged = verdicts(merged, new_source=self.new_source)
        others = judged.filter("another")["ticker"].to_list()
        merged = merged.filter(~pl.col("ticker").is_in(others))
        withdrawn = merged.filter(pl.col("price").is_null())["ticker"].unique()
        self.lost |= dict.fromkeys(judged.filter("rewrites")["ticker"], _REWRITTEN)
        self.lost |= dict.fromkeys(withdrawn, NOT_IN_SOURCE)
        rows = merged.drop_nulls("price")
        self._prices.append(rows.filter(pl.col("since") <= _DATE))
        summary = rows.group_by("ticker").agg(
            pl.first("since"),
            unchanged=_DATE.filter(pl.col("since") > _DATE).max(),
            first=_DATE.min(),
            last=_DATE.max(),
        )
        starts = dict(merged.group_by("ticker").agg(_DATE.min()).rows())
        for ticker, since, unchanged, first, last in summary.rows():
            before = self.coverage[ticker]
            if since <= before.last:
                self._replaced_from[ticker] = self.restated[ticker] = since
            else:
                unchanged = before.last
            # From the last unchanged price on, since the days after it may have become a gap.
            self._note_change(
                ticker, unchanged + timedelta(1) if unchanged else min(since, before.first)
            )
            first = before.first if before.first < starts[ticker] else first
            self.coverage[ticker] = Coverage(first, last)
        return others

    def finish(self, store: Path, run: int) -> list[str]:
        """Delete what was replaced. Returns notes on what was set aside before that."""
        notes = [
            f"{reason}: {some_of(sorted(t for t in self.lost if self.lost[t] == reason))}"
            for reason in sorted(set(self.lost.values()))
        ]
        if self.lost:
            old = self._prices.scan_earlier().filter(pl.col("ticker").is_in(list(self.lost)))
            path = shlex.quote(str(set_aside(store, run, old)))
            notes.append(
                f"their old prices are set aside for good; to get them back, mend the source and "
                f"start `pelve run --restore {path}`"
            )
        self._prices.delete_from(self._replaced_from)
        return notes
