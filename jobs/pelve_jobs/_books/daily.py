"""The books' part of a run: holdings, rates and results. One book's trouble stops nothing else."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import Any

import polars as pl

from pelve_frames.engine import coverage_message
from pelve_jobs._books.deliveries import Deliveries
from pelve_jobs._books.doubts import lost_rows, missed_splits, price_doubts
from pelve_jobs._books.queries import book_history, book_positions
from pelve_jobs._books.quotes import doubtful_quotes, with_quotes
from pelve_jobs._books.receiving import read_positions
from pelve_jobs._books.renaming import follow_renames
from pelve_jobs._books.stored_holdings import (
    IS_SHARE,
    days_lacking,
    merged_holdings,
    on_days,
    past_is_kept,
    refuse_unclear_cash,
    spellings,
)
from pelve_jobs._books.stored_positions import (
    book_currency,
    currencies_of,
    listing_doubts,
    placeholder_days,
    positions_of,
    proxies_of,
    unit_doubts,
)
from pelve_jobs._books.stored_rates import has_rates, lacking_rates, stage_rates
from pelve_jobs._books.stored_risk import TABLES, BookUpdate
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._pipeline.backlog import Backlog, keep_earliest
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.merging import OVERLAP
from pelve_jobs._sources.protocol import NO_DATA, SourceContext
from pelve_jobs._sources.stored import StoredPrices
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.failure import describe, log_failure
from pelve_jobs._support.text import some_of
from pelve_storage import StoreError
from pelve_storage.engine import SCHEMAS, RunWriter, copy_holdings

_DATE, _BOOK = pl.col("date"), pl.col("portfolio")
# ISINs are not fetched, since yfinance would pick one of their listings at will.
_IS_ISIN = pl.col("ticker").str.contains(r"^[A-Z]{2}[A-Z0-9]{9}\d$")
# Holdings or results that are more days old than this get a note.
_OLD_DAYS = 7


def _changed_days(before: pl.DataFrame, after: pl.DataFrame) -> pl.Series:
    return pl.concat([before, after]).unique(keep="none")["date"].unique()


class Books:
    """The books of a run. Their files are read first, to tell the source what to fetch."""

    def __init__(
        self,
        config: Config,
        writer: RunWriter,
        state: dict[str, Any],
        backlog: Backlog,
        *,
        restate: bool,
    ) -> None:
        self._config, self._writer, self._restate = config, writer, restate
        self._state, self._backlog = state, backlog
        self._problems: dict[str, str] = {}
        self._notes: list[str] = []
        self._deliveries: dict[str, Deliveries] = {}
        # The first day on which no book holds a ticker any more, or `date.max`.
        self._sold_on: dict[str, date] = {}
        self.wanted: set[str] = set()
        self.held: set[str] = set()

    def receive(self, *, whole: bool) -> None:
        """Stage what is new in the books' files. `whole` asks a database for all of history."""
        config, writer = self._config, self._writer
        self._backlog.notes += follow_renames(config, writer, self._state)
        for book in config.books:
            own = self._deliveries[book.name] = Deliveries(book.name, writer, restate=self._restate)
            last = min(
                own.stored().select(_DATE.max()).item() or date.min,
                config.schedule.as_of or date.max,
            )
            since = None if whole or self._restate or last == date.min else last - OVERLAP
            with self._noting_failure(
                book, "its holdings cannot be read, so the stored ones stand"
            ):
                file = read_positions(config, book, since, self._notes)
                if not config.source.lists_tickers:
                    refuse_unclear_cash(file)
                own.receive(file, Exchange(config.schedule))
            self._note_tickers(book, own.known())
        self._stage_waiting()
        self.wanted = self._sold_on.keys() - config.universe.excluded_tickers
        self.held = {ticker for ticker in self.wanted if self._sold_on[ticker] == date.max}

    def _stage_waiting(self) -> None:
        table = self._writer["received_holdings"]
        others = table.scan().filter(~_BOOK.is_in(list(self._deliveries))).collect()
        waiting = (rows for own in self._deliveries.values() for rows in own.rows())
        table.replace(pl.concat([others, *waiting]))

    def stage_rates(self, context: SourceContext | None, *, trusted: bool) -> None:
        """Stage the rates that the stored and waiting holdings need; none without a `context`."""
        config, tickers = self._config, self._writer["tickers"].scan().collect()
        tickers = tickers.filter(pl.col("ticker").is_in(self.wanted))
        for book in (book for book in config.books if book.currency and has_rates(config, book)):
            with self._noting_failure(
                book, "its exchange rates cannot be had, so the stored ones stand"
            ):
                rows = self._deliveries[book.name].known()
                if context and rows.height:
                    foreign = currencies_of(positions_of(book, rows, tickers)[0]) - {book.currency}
                    if foreign:
                        day = stage_rates(
                            config, book, context, self._writer, foreign, trusted=trusted
                        )
                        keep_earliest(self._backlog.books, {book.name: day})

    @property
    def problems(self) -> list[str]:
        return [f"book {name!r}: {problem}" for name, problem in self._problems.items()]

    @contextmanager
    def _noting_failure(self, book: PortfolioSection, outcome: str) -> Iterator[None]:
        try:
            yield
        except StoreError:
            raise
        except Exception as error:
            log_failure(error, f"Book {book.name!r}: {outcome}: ")
            self._problems.setdefault(book.name, f"{outcome}: {describe(error).rstrip('.')}")

    def _note_tickers(self, book: PortfolioSection, rows: pl.DataFrame) -> None:
        from_file = self._config.source.lists_tickers
        days = rows["date"].unique().sort().to_list()
        following = dict(zip(days, [*days[1:], date.max], strict=False))
        # Yahoo is asked only for shares, but a file of prices may also list bonds and futures.
        listed = pl.col("asset_class").ne_missing("cash") if from_file else IS_SHARE & ~_IS_ISIN
        lasts = rows.filter(listed).group_by("ticker").agg(_DATE.max()).rows()
        sold = [(ticker, following[day]) for ticker, day in lasts]
        for ticker, day in [*sold, *((proxy, date.max) for proxy in proxies_of(book, rows))]:
            for name in spellings(ticker) if from_file else [ticker]:
                self._sold_on[name] = max(day, self._sold_on.get(name, day))

    def with_former(self, former: Mapping[str, date], others: Collection[str]) -> dict[str, date]:
        """Each ticker's last needed day: when it has left the universe and every book."""
        ends = dict.fromkeys(others, date.max) | dict(former)
        for ticker, day in self._sold_on.items():
            ends[ticker] = max(day, ends.get(ticker, day))
        return {ticker: day for ticker, day in ends.items() if day < date.max}

    def booked(self, prices: StoredPrices) -> set[str]:
        """The books' tickers to store. An unknown one is kept, so that Yahoo is not asked again."""
        from_file = self._config.source.lists_tickers
        return {ticker for ticker in self.wanted if ticker in prices.coverage or not from_file}

    def without_unlisted(
        self, missing: Mapping[str, str], prices: StoredPrices, others: Collection[str]
    ) -> dict[str, str]:
        """`missing` without positions that the source does not know, as a retry cannot help."""
        unlisted = self.wanted - prices.coverage.keys() - set(others)
        return {t: why for t, why in missing.items() if not (t in unlisted and why in NO_DATA)}

    def _holdings(
        self,
        book: PortfolioSection,
        prices: StoredPrices,
        days: list[date],
        before: date,
        withdrawn: Collection[date],
    ) -> pl.DataFrame:
        """The holdings after the deliveries that are due. `days` are the market's."""
        own, today, far = self._deliveries[book.name], days[-1], None
        stored = own.stored()
        if own.file is not None and own.file["date"].count():
            as_of = self._config.schedule.as_of or date.max
            lacking = {day for day in days_lacking(stored, own.file, today) if day <= as_of}
            if self._restate:
                withdrawn = {*withdrawn, *lacking}
            else:
                self._notes += filter(None, [past_is_kept(book.name, lacking)])
        held = set(stored["date"])
        for found, text in ((True, "no longer has"), (False, "has no holdings to withdraw on")):
            if named := some_of(str(day) for day in sorted(withdrawn) if (day in held) == found):
                self._notes.append(f"book {book.name!r} {text} {named}")
        rows = stored
        for file, latest, restate in own.due(days, before, self._notes):
            with self._noting_failure(
                book, "its holdings cannot be used, so the stored ones stand"
            ):
                merged = merged_holdings(rows, file, latest, self._notes, restate=restate)
                far, rows = price_doubts(merged, prices, today), merged
        rows = with_quotes(rows.filter(~on_days(withdrawn)), prices, today)
        self._notes += filter(None, [doubtful_quotes(stored, rows, today)])
        doubts = unit_doubts(rows, prices.currencies), missed_splits(rows, prices), lost_rows(rows)
        self._notes += [f"book {book.name!r}: {text}" for text in (*doubts, far) if text]
        return rows

    def _report(self, book: PortfolioSection, text: str, *, is_current: bool) -> None:
        """Trouble with the latest holdings is the book's problem. That of a past day is a note."""
        if is_current:
            self._problems.setdefault(book.name, text)
        else:
            self._notes.append(f"book {book.name!r}: {text}")

    def _book_update(
        self, book: PortfolioSection, holdings: pl.DataFrame
    ) -> tuple[BookUpdate, str]:
        """What computes the book from its usable days, and the book's currency."""
        tickers = self._writer["tickers"].scan().filter(pl.col("role") != "unused").collect()
        positions, series = positions_of(book, holdings, tickers)
        base, unusable = book_currency(book, positions)
        unusable |= placeholder_days(holdings)
        last = max(holdings["date"].unique())
        if unusable:
            named = some_of(map(str, sorted(unusable, reverse=True)), 3)
            text = f"earlier holdings stand in for those of {named}, as {unusable[max(unusable)]}"
            self._report(book, text, is_current=last in unusable)
            if len(unusable) == holdings["date"].n_unique():
                raise UsageError(unusable[last])
            positions, series = positions_of(book, holdings.filter(~on_days(unusable)), tickers)
        self._notes += [f"book {book.name!r}: {text}" for text in listing_doubts(book, positions)]
        if not has_rates(self._config, book) and (foreign := currencies_of(positions) - {base}):
            kinds = positions.unique(["date", "currency", "quote_currency"]).group_by("date")
            day = max(day for (day,), rows in kinds if currencies_of(rows) - {base})
            self._report(book, f"on {day}, {lacking_rates(foreign)}", is_current=day == last)
        return BookUpdate(self._config, book, self._writer, positions, series, base), base

    def _replace(self, name: str, rows: pl.DataFrame, since: Mapping[str, date]) -> None:
        """Put `rows` in place of each named book's rows from its day on."""
        if (first := min(since.values(), default=date.max)) < date.max:
            own = _BOOK.replace_strict(since, default=date.max, return_dtype=pl.Date)
            kept = self._writer[name].scan(first).filter(own > _DATE).collect()
            self._writer[name].replace(pl.concat([kept, rows]), first)

    def _stage_holdings(self, holdings: Mapping[str, pl.DataFrame]) -> dict[str, date]:
        """Returns each book's first changed day."""
        since, new, later = {}, [], [SCHEMAS["holdings"].to_frame()]
        for name, rows in holdings.items():
            days = _changed_days(self._deliveries[name].stored(), rows)
            since[name] = min(days, default=date.max)
            new.append(rows.filter(_DATE.is_in(days.implode())))
            later.append(rows.filter(since[name] <= _DATE))
        if any(rows.height for rows in new):
            copy_holdings(self._writer.path, self._writer.run, pl.concat(new))
        self._replace("holdings", pl.concat(later), since)
        return since

    def _remarks(self, book: PortfolioSection, today: date) -> Iterator[str]:
        def scan(table: str) -> pl.LazyFrame:
            return self._writer[table].scan()

        latest = book_history(scan, self._config, book.name).tail(1).to_dicts()
        if not latest:
            yield f"it has no results, as none of its days has prices; they end on {today}"
        for total in latest:
            if (today - total["date"]).days > _OLD_DAYS:
                yield f"its results end on {total['date']}, with the prices of its positions"
            if (total["date"] - total["holdings_date"]).days > _OLD_DAYS:
                yield f"its latest holdings are those of {total['holdings_date']}"
            if message := coverage_message(book_positions(scan, total)):
                yield message[0].lower() + message[1:-1]

    def update(
        self,
        prices: StoredPrices,
        before: date | None,
        withdrawn: Collection[tuple[str, date]],
        notes: list[str],
    ) -> None:
        """Stage the holdings and results, after the assets'. `before` is the last run's day."""
        writer, state, books = self._writer, self._state, self._config.books
        days = writer["calendar"].scan().filter("market_day").collect()["date"].sort().to_list()
        days = days or [max(span.last for span in prices.coverage.values())]
        today, memos, state["books"] = days[-1], state.get("books"), {}
        if memos is None:
            for name in TABLES:
                writer[name].clear()
        holdings = {
            book.name: self._holdings(
                book,
                prices,
                days,
                before or date.min,
                [day for name, day in withdrawn if name == book.name],
            )
            for book in books
        }
        changed = self._stage_holdings(holdings)
        keep_earliest(changed, self._backlog.books)
        self._stage_waiting()
        # A book that has failed or left the config keeps its records, but no results.
        since = dict.fromkeys(memos or (), date.min)
        results = [[SCHEMAS[name].to_frame() for name in TABLES]]
        for book in (book for book in books if holdings[book.name].height):
            with self._noting_failure(book, "its risk cannot be computed"):
                update, base = self._book_update(book, holdings[book.name])
                rates = writer["exchange_rates"].scan().filter(portfolio=book.name, base=base)
                memo = (memos or {}).get(book.name, {})
                first = update.first_change(memo, self._backlog.tickers, changed[book.name], today)
                results.append(update.results(rates.collect(), first, today))
                since[book.name], state["books"][book.name] = first, update.memo(today)
        for name, parts in zip(TABLES, zip(*results, strict=True), strict=True):
            self._replace(name, pl.concat(parts), since)
        for book in (book for book in books if book.name in state["books"]):
            self._notes += [f"book {book.name!r}: {text}" for text in self._remarks(book, today)]
        state["book_problems"] = self._problems
        notes[:0] = self.problems
        notes += self._notes
