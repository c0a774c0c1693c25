"""Prices from Yahoo: a whole history at first, then a short overlap with what is stored."""

import logging
from collections.abc import Generator
from datetime import date, timedelta

import polars as pl

from pelve_frames.engine import ABSURD_KINDS, POSSIBLE
from pelve_jobs._config.sources import FIRST_YAHOO_DAY, YahooSection
from pelve_jobs._sources.downloads import Downloads
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.merging import NOISE, OVERLAP, PRESUMED_DELISTED
from pelve_jobs._sources.protocol import Batch, Delivery, Order, PriceSource, Reading, SourceContext
from pelve_jobs._sources.stored import StoredPrices
from pelve_jobs._sources.yahoo_client import (
    FetchError,
    NoDataError,
    NoSymbolError,
    RateLimitedError,
    UnreachableError,
    YahooClient,
)
from pelve_jobs._support.errors import JobError
from pelve_jobs._support.progress import tracked
from pelve_jobs._support.text import some_of

_log = logging.getLogger(__name__)

_SPLITS_APPLIED_WITHIN = timedelta(90)
_ROWS_PER_BATCH = 2_000_000
# After this many such failures in a row, the remaining tickers wait for the next run.
_PATIENCE: dict[type, int] = {RateLimitedError: 3, UnreachableError: 10}


def _ratios(stored: pl.DataFrame, rows: pl.DataFrame) -> list[float]:
    shared = stored.join(rows.filter(POSSIBLE), on="date")
    return (shared["price"] / shared["price_right"]).to_list()


def _suspects(flags: pl.DataFrame, today: date) -> set[str]:
    """Tickers whose jump may be a split that Yahoo has yet to apply to the past."""
    recent_jump = (pl.col("flag") == "jump") & (pl.col("date") > today - _SPLITS_APPLIED_WITHIN)
    is_wrong = pl.col("likely_error").is_not_null() | pl.col("flag").is_in(list(ABSURD_KINDS))
    return set(flags.filter(is_wrong | recent_jump)["ticker"])


class Source(PriceSource):
    def __init__(self, section: YahooSection, context: SourceContext) -> None:
        exchange, cache = Exchange(context.schedule), context.store / "yfinance"
        self._client = YahooClient(section, exchange, cache, context.stop)
        self._downloads = Downloads(context.store)
        self._start = section.start or FIRST_YAHOO_DAY
        # Stored as a ticker's checksum, to record that its whole history has been fetched.
        self._complete = f"from {self._start}"
        self._checksums: dict[str, str] = {}
        self._reused: set[str] = set()

    def _last(self, ticker: str) -> date:
        coverage = self._stored.coverage.get(ticker)
        return coverage.last if coverage else date.min

    def _needs_history(self, ticker: str) -> bool:
        return self._scope == "everything" or self._stored.checksums.get(ticker) != self._complete

    def _is_due(self, ticker: str, left_on: date | None, newest: date) -> bool:
        if self._needs_history(ticker):
            return True
        if left_on:
            return self._last(ticker) < left_on and newest - left_on < PRESUMED_DELISTED
        return self._scope != "behind" or self._last(ticker) < self._client.last_day

    def _fetch(self, ticker: str, recent: pl.DataFrame | None) -> pl.DataFrame:
        if recent is not None and not self._needs_history(ticker) and ticker not in self._suspects:
            rows = self._client.fetch(ticker, max(self._start, self._last(ticker) - OVERLAP))
            ratios = _ratios(recent, rows)
            if ratios and max(ratios) / min(ratios) - 1 <= NOISE:
                return rows
            # The overlap differs by more than one factor, so compare the whole history.
        key = ticker, self._start, self._client.last_day
        kept = self._downloads.get(*key)
        rows = self._client.fetch(ticker, self._start) if kept is None else kept
        joinable = recent is None or self._last(ticker) < self._start or _ratios(recent, rows)
        if not joinable:  # a split in between would go unseen
            last, listed = self._last(ticker), self._client.first_traded.get(ticker)
            is_long_ago = self._client.last_day - last > PRESUMED_DELISTED
            # A halted share keeps its first day and its past. Another security has neither.
            if rows["date"][0] > last and (listed > last if listed else is_long_ago):
                self._reused.add(ticker)
            elif not is_long_ago:
                raise FetchError("the reply shares no day with the last stored ones")
        if kept is None and ticker not in self._client.cut_short:
            self._downloads.put(*key, rows)
        if ticker not in self._client.cut_short:
            self._checksums[ticker] = self._complete
        return rows

    def _batch(self, parts: list[pl.DataFrame]) -> Batch:
        reused, self._reused = self._reused, set()
        return Batch(pl.concat(parts), mirror=False, reused=reused)

    def _ask_all(self, tickers: list[str]) -> Generator[Batch, None, dict[str, FetchError]]:
        since = {t: self._last(t) - OVERLAP for t in tickers if t in self._stored.coverage}
        recent = self._stored.prices(since).partition_by("ticker", as_dict=True)
        errors: dict[str, FetchError] = {}
        batch: list[pl.DataFrame] = []
        rows = failures_in_a_row = 0
        given_up: FetchError | None = None
        for ticker in tracked(tickers, f"Asking Yahoo for {len(tickers):,} tickers"):
            if given_up:
                errors[ticker] = given_up
                continue
            try:
                batch.append(self._fetch(ticker, recent.get((ticker,))))
                rows, failures_in_a_row = rows + batch[-1].height, 0
            except FetchError as error:
                errors[ticker] = error
                patience = _PATIENCE.get(type(error))
                failures_in_a_row = failures_in_a_row + 1 if patience else 0
                given_up = error if patience and failures_in_a_row >= patience else None
            if rows >= _ROWS_PER_BATCH:
                yield self._batch(batch)
                batch, rows = [], 0
        if batch:
            yield self._batch(batch)
        return errors

    def read(self, order: Order, stored: StoredPrices) -> Reading:
        self._stored, self._scope = stored, order.scope
        self._suspects = _suspects(stored.flags(), self._client.last_day)
        wanted, former = order.wanted or order.holdings, order.former
        newest = max(map(self._last, wanted), default=date.min)
        due = [ticker for ticker in wanted if self._is_due(ticker, former.get(ticker), newest)]
        # Furthest behind first, so that a rate limit does not starve the same tickers every day.
        # Symbols that never had a price come last, since they may be unknown for good.
        due.sort(key=lambda ticker: (ticker not in stored.coverage, self._last(ticker), ticker))
        errors = yield from self._ask_all(due)
        if errors and set(errors) >= set(wanted) - set(former):
            reasons = some_of(sorted({str(error) for error in errors.values()}))
            raise JobError(
                f"no ticker could be fetched ({reasons}); check the connection and the symbols, "
                "or run again later"
            )

        newest = max(map(self._last, wanted), default=date.min)
        missing, delisted = {}, []
        for ticker in sorted(wanted):
            error, last = errors.get(ticker), self._last(ticker)
            answered = error is None or isinstance(error, NoDataError)
            if ticker in former:
                if answered:
                    self._checksums[ticker] = self._complete
            elif (
                answered
                and date.min < last < newest - PRESUMED_DELISTED
                and ticker not in order.holdings
            ):
                delisted.append(ticker)
            elif error:
                missing[ticker] = str(error)
            elif last < newest - PRESUMED_DELISTED:
                missing[ticker] = f"no price for {newest}"
        if delisted:
            _log.info("Presumed delisted, and still asked for each day: %s", some_of(delisted))
        return Delivery(
            missing,
            checksums=self._checksums,
            listings=self._client.listings,
            currencies=self._client.currencies,
            unknown=[t for t in missing if isinstance(errors.get(t), NoDataError | NoSymbolError)],
        )
