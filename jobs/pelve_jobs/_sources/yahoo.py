"""Prices from Yahoo: a whole history at first, then a short overlap with what is stored."""

import logging
from datetime import date, timedelta

import polars as pl

from pelve_frames.engine import POSSIBLE
from pelve_jobs._config.sources import YahooSection
from pelve_jobs._sources.downloads import Downloads
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.intake import ANOTHER_SERIES, Intake
from pelve_jobs._sources.merging import NOISE, OVERLAP, PRESUMED_DELISTED
from pelve_jobs._sources.protocol import Delivery, Order, PriceSource, SourceContext
from pelve_jobs._sources.yahoo_client import (
    FetchError,
    NoDataError,
    RateLimitedError,
    UnreachableError,
    YahooClient,
)
from pelve_jobs._support.errors import JobError
from pelve_jobs._support.progress import tracked
from pelve_jobs._support.text import some_of

_log = logging.getLogger(__name__)

_DEFAULT_START = date(1999, 1, 4)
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
    return set(flags.filter(pl.col("likely_error").is_not_null() | recent_jump)["ticker"])


class Source(PriceSource):
    def __init__(self, section: YahooSection, context: SourceContext) -> None:
        exchange, cache = Exchange(context.schedule), context.store / "yfinance"
        self._client = YahooClient(section, exchange, cache, context.stop)
        self._downloads = Downloads(context.store)
        self._start = section.start or _DEFAULT_START
        # Stored as a ticker's checksum, to record that its whole history has been fetched.
        self._complete = f"from {self._start}"

    def _last(self, ticker: str) -> date:
        coverage = self._intake.coverage.get(ticker)
        return coverage.last if coverage else date.min

    def _needs_history(self, ticker: str) -> bool:
        return self._scope == "everything" or self._intake.checksums.get(ticker) != self._complete

    def _is_due(self, ticker: str, left_on: date | None, newest: date) -> bool:
        if self._needs_history(ticker):
            return True
        if left_on:
            return self._last(ticker) < left_on and newest - left_on < PRESUMED_DELISTED
        return self._scope != "behind" or self._last(ticker) < self._client.last_day

    def _is_reused(self, ticker: str) -> bool:
        """Whether the symbol was listed after its last stored price, or that is long ago."""
        last = self._last(ticker)
        listed_since = self._client.first_traded.get(ticker, date.min) > last
        return listed_since or self._client.last_day - last > PRESUMED_DELISTED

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
            if not self._is_reused(ticker):
                raise FetchError("the reply shares no day with the last stored ones")
            if rows["date"][0] > self._last(ticker):
                self._intake.drop([ticker], ANOTHER_SERIES)
        if kept is None and ticker not in self._client.cut_short:
            self._downloads.put(*key, rows)
        if ticker not in self._client.cut_short:
            self._intake.checksums[ticker] = self._complete
        return rows

    def _ask_all(self, tickers: list[str]) -> dict[str, FetchError]:
        since = {t: self._last(t) - OVERLAP for t in tickers if t in self._intake.coverage}
        recent = self._intake.stored(since).partition_by("ticker", as_dict=True)
        errors: dict[str, FetchError] = {}
        batch: list[pl.DataFrame] = []
        rows = failures_in_a_row = 0
        given_up: FetchError | None = None
        for ticker in tracked(tickers, f"FetchScope Yahoo for {len(tickers):,} tickers"):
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
                self._intake.take(pl.concat(batch), mirror=False)
                batch, rows = [], 0
        if batch:
            self._intake.take(pl.concat(batch), mirror=False)
        return errors

    def take(self, order: Order, intake: Intake) -> Delivery:
        self._intake, self._scope = intake, order.scope
        self._suspects = _suspects(intake.flags, self._client.last_day)
        wanted, former = order.wanted or order.holdings, order.former
        newest = max(map(self._last, wanted), default=date.min)
        due = [ticker for ticker in wanted if self._is_due(ticker, former.get(ticker), newest)]
        # Furthest behind first, so that a rate limit does not starve the same tickers every day.
        errors = self._ask_all(sorted(due, key=lambda ticker: (self._last(ticker), ticker)))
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
                    self._intake.checksums[ticker] = self._complete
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
        intake.listings |= self._client.listings
        intake.currencies |= self._client.currencies
        return Delivery(missing)
