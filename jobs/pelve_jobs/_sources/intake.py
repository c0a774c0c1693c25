"""Stage a source's prices, and keep account of what they change."""

import shlex
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import Any

import polars as pl

from pelve_frames.engine import in_the_future, split_unusable
from pelve_jobs._sources.linking import QUESTIONS, answers_question, links
from pelve_jobs._sources.merging import NOISE, corrections, merge, paired, verdicts
from pelve_jobs._sources.protocol import Batch, Delivery, Reading
from pelve_jobs._sources.stored import Coverage, Listing, StoredPrices, TickerFacts
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import some_of
from pelve_storage.engine import RunWriter, set_aside

_DATE = pl.col("date")
_ANOTHER_SERIES = "history starts afresh, since the source has another series under the same symbol"
_NOT_IN_SOURCE = "stored prices that the source lacks are dropped"
_REWRITTEN = "the source has rewritten many days"


class Intake:
    """Merges what a source yields into the records. `stored` is the read-only view of them.

    `changed` maps a ticker to the first date on which its results or flags may differ, and
    `restated` to the first date of its stored history that the source has altered. `corrected` has
    the rows of `merging.corrections`, and `questions` the open ones of `linking.QUESTIONS`.
    No stored day before `start` or after `until` is withdrawn for lying outside the source's.
    """

    def __init__(
        self,
        writer: RunWriter,
        start: date,
        until: date,
        questions: Sequence[Any],
        *,
        new_source: bool,
    ) -> None:
        self._writer, self._until, self._new_source = writer, until, new_source
        self._start, self._prices = start, writer["prices"]
        self._facts = TickerFacts(writer["tickers"].scan().collect())
        self._coverage = self._facts.coverage
        self._unusable = writer["unusable_prices"].scan().collect()
        self.stored = StoredPrices(writer, self._facts)
        self.changed: dict[str, date] = {}
        self.restated: dict[str, date] = {}
        self.corrected: list[pl.DataFrame] = []
        rows = [(ticker, date.fromisoformat(day), factor) for ticker, day, factor in questions]
        self.questions = pl.DataFrame(rows, QUESTIONS, orient="row")
        # Why stored prices of a ticker go, so that they are set aside first.
        self._lost: dict[str, str] = {}
        self._replaced_from: dict[str, date] = {}

    def forget_checksums(self) -> None:
        self._facts.checksums.clear()

    def read(self, reading: Reading, *, replace: bool, new_kind: bool = False) -> Delivery:
        """Take all that a source yields. Only with `replace` may it displace another's history."""
        before, given = set(self._coverage), set[str]()
        try:
            while True:
                batch = next(reading)
                given.update(batch.rows["ticker"].unique())
                self._take(batch)
        except StopIteration as end:
            delivery: Delivery = end.value
        absent = set() if delivery.tickers is None else before - set(delivery.tickers)
        others = {ticker for ticker, why in self._lost.items() if why == _ANOTHER_SERIES}
        if replace:
            self._drop(absent, _NOT_IN_SOURCE)
        elif self._new_source and (foreign := others or (absent if absent == before else ())):
            raise UsageError(
                f"[source] has changed, and its prices do not continue the stored ones of "
                f"{some_of(sorted(foreign), 5)}; correct it, or start `pelve run --refetch` to set "
                "the stored prices aside and take the new ones"
            )
        # Pence at Yahoo say nothing of the unit in a file, so the new source's silence counts.
        silent = given if new_kind else set()
        self._facts.currencies |= dict.fromkeys(silent) | dict(delivery.currencies)
        self._facts.checksums |= delivery.checksums
        listings = dict.fromkeys(silent, Listing(None, False)) | dict(delivery.listings)
        for ticker, listing in listings.items():
            if self._facts.listings.get(ticker, listing).calendar != listing.calendar:
                self._note_change(ticker, date.min)
        self._facts.listings |= listings
        return delivery

    def _take(self, batch: Batch) -> None:
        self._drop(batch.reused, _ANOTHER_SERIES)
        rows, mirror, whole = batch.rows.filter(self._until >= _DATE), batch.mirror, batch.whole
        # A mistyped year must not stretch a span over days that the source does not cover.
        spans = (
            rows.filter(~in_the_future()).group_by("ticker").agg(start=_DATE.min(), end=_DATE.max())
        )
        if whole:
            spans = spans.with_columns(
                pl.col("start").clip(upper_bound=self._start), end=self._until
            )
        fresh, flags = split_unusable(rows, flag_blanks=not mirror)
        scales = self._facts.scales
        known = pl.DataFrame(
            [
                (t, self._coverage[t].first, self._coverage[t].last, scales.get(t, 1.0))
                for t in spans["ticker"]
                if t in self._coverage
            ],
            {"ticker": pl.String, "first": pl.Date, "last": pl.Date, "source_scale": pl.Float64},
            orient="row",
        ).join(spans, on="ticker")
        is_known = pl.col("ticker").is_in(known["ticker"].to_list())
        others: list[str] = []
        # If a ticker has no usable price at all, the source is faulty and the stored prices stay.
        known = known.join(fresh.filter(is_known), on="ticker", how="semi")
        if known.height:
            known = known.with_columns(
                older=pl.col("first") < pl.col("start"), newer=pl.col("last") > pl.col("end")
            )
            stored = self.stored.prices(dict(known.select("ticker", "start").rows()))
            pairs = paired(stored, fresh.filter(is_known), known, self.questions)
            linked, raised = links(pairs, self.stored)
            self._update_questions(pairs, raised)
            others = self._update(merge(pairs, linked, mirror=mirror))
            self._drop(others, _ANOTHER_SERIES)
        self._add(fresh.filter(~is_known | pl.col("ticker").is_in(others)))
        self._replace_flags(spans, flags)

    def _update_questions(self, pairs: pl.DataFrame, raised: pl.DataFrame) -> None:
        # Stored days after the source's last would stay on the scale that was in question.
        is_answered = answers_question().over("ticker") | ~pl.col("older")
        settled = pairs.filter(is_answered & ~pl.col("newer"))
        # A price that the source has changed back leaves a factor of 1.
        self.questions = (
            pl.concat([self.questions, raised])
            .join(settled, on=["ticker", "date"], how="anti")
            .group_by("ticker", "date")
            .agg(pl.col("factor").product())
            .filter(pl.col("factor").log().abs() > NOISE)
            .sort("ticker", "date")
        )

    def _drop(self, tickers: Collection[str], reason: str) -> None:
        """Remove all stored prices of these tickers, which may then be taken as new ones."""
        for ticker in tickers:
            self.restated[ticker] = self._coverage.pop(ticker).first
            self._replaced_from[ticker] = self.changed[ticker] = date.min
            self._lost[ticker] = reason
            self._facts.checksums.pop(ticker, None)
        stays = ~pl.col("ticker").is_in(list(tickers))
        self._unusable, self.questions = self._unusable.filter(stays), self.questions.filter(stays)

    def _note_change(self, ticker: str, since: date) -> None:
        self.changed[ticker] = min(since, self.changed.get(ticker, since))

    def _replace_flags(self, spans: pl.DataFrame, flags: pl.DataFrame) -> None:
        covered = _DATE.is_between("start", "end") | (pl.col("flag") == "future_date")
        seen_again = covered & pl.col("start").is_not_null()
        marked = self._unusable.join(spans, on="ticker", how="left")
        before, kept = (
            marked.filter(rule).drop("start", "end") for rule in (seen_again, ~seen_again)
        )
        self._unusable = pl.concat([kept, flags]).unique()
        # A row without a usable price still marks a trading day, so these flags affect results.
        different = pl.concat([before, flags]).unique(keep="none").filter(~in_the_future())
        for ticker, since in different.group_by("ticker").agg(_DATE.min()).rows():
            self._note_change(ticker, since)

    def _add(self, rows: pl.DataFrame) -> None:
        self._prices.append(rows)
        for ticker, first, last in rows.group_by("ticker").agg(a=_DATE.min(), b=_DATE.max()).rows():
            self._coverage[ticker], self._facts.scales[ticker] = Coverage(first, last), 1.0
            self._note_change(ticker, first)

    def _update(self, merged: pl.DataFrame) -> list[str]:
        """Returns the tickers for which the source has another series, and leaves those alone."""
        scales = merged.group_by("ticker").agg(
            (pl.col("new") / pl.col("price")).drop_nulls().last()
        )
        self._facts.scales.update(scales.drop_nulls().rows())
        differs = pl.col("price").ne_missing(pl.col("old"))
        merged = merged.with_columns(since=_DATE.filter(differs).min().over("ticker"))
        merged = merged.drop_nulls("since")
        judged = verdicts(merged, new_source=self._new_source)
        others = judged.filter("another")["ticker"].to_list()
        merged = merged.filter(~pl.col("ticker").is_in(others))
        self.corrected.append(corrections(merged))
        withdrawn = merged.filter(pl.col("price").is_null())["ticker"].unique()
        self._lost |= dict.fromkeys(judged.filter("rewrites")["ticker"], _REWRITTEN)
        self._lost |= dict.fromkeys(withdrawn, _NOT_IN_SOURCE)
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
            before = self._coverage[ticker]
            if since <= before.last:
                self._replaced_from[ticker] = self.restated[ticker] = since
            else:
                unchanged = before.last
            # From the last unchanged price on, since the days after it may have become a gap.
            self._note_change(
                ticker, unchanged + timedelta(1) if unchanged else min(since, before.first)
            )
            first = before.first if before.first < starts[ticker] else first
            self._coverage[ticker] = Coverage(first, last)
        return others

    def finish(self) -> list[str]:
        """Stage the rest of the records. Returns notes on the prices that were set aside."""
        lost, writer = self._lost, self._writer
        notes = [
            f"{reason}: {some_of(sorted(t for t in lost if lost[t] == reason))}"
            for reason in sorted(set(lost.values()))
        ]
        if lost:
            old = self._prices.scan_earlier().filter(pl.col("ticker").is_in(list(lost)))
            path = shlex.quote(str(set_aside(writer.path, writer.run, old)))
            notes.append(
                f"their old prices are set aside for good; to get them back, mend the source and "
                f"start `pelve run --restore {path}`"
            )
        self._prices.delete_from(self._replaced_from)
        self._prices.settle()
        writer["unusable_prices"].replace(self._unusable)
        writer["tickers"].replace(self._facts.rows())
        return notes
