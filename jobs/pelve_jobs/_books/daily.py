"""The books' part of a run: holdings, rates and results. One book's trouble stops nothing else."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import Any

import polars as pl

from pelve_frames.engine import coverage_message
from pelve_jobs._books.doubts import lost_rows, missed_splits, price_doubts
from pelve_jobs._books.queries import book_history, book_positions
from pelve_jobs._books.stored_holdings import (
    IS_SHARE,
    doubtful_quotes,
    merged_holdings,
    read_positions,
    refuse_unclear_cash,
    spellings,
    with_quotes,
)
from pelve_jobs._books.stored_positions import (
    book_currency,
    currencies_of,
    listing_doubts,
    positions_of,
    proxies_of,
    unit_doubts,
)
from pelve_jobs._books.stored_rates import fresh_rates
from pelve_jobs._books.stored_risk import TABLES, BookUpdate
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._pipeline.update import last_market_day
from pelve_jobs._sources.intake import Intake
from pelve_jobs._sources.protocol import NO_DATA, SourceContext
from pelve_jobs._support.failure import describe, log_failure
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

    def __init__(self, config: Config, writer: RunWriter, *, restate: bool) -> None:
        self._config, self._writer, self._restate = config, writer, restate
        self._problems: dict[str, str] = {}
        self._notes: list[str] = []
        self._files: dict[str, pl.DataFrame] = {}
        self._stored: dict[str, pl.DataFrame] = {}
        # The first day on which no book holds a ticker any more, or `date.max`.
        self._sold_on: dict[str, date] = {}
        for book in config.books:
            stored = writer["holdings"].scan().filter(portfolio=book.name).collect()
            self._stored[book.name] = stored
            with self._noting_failure(
                book, "its holdings cannot be read, so the stored ones stand"
            ):
                path = config.locate(book.positions or "")
                file = read_positions(book, path, self._notes)
                if not config.source.lists_tickers:
                    refuse_unclear_cash(file)
                self._files[book.name] = file
            self._note_tickers(book, pl.concat([stored, self._files.get(book.name, stored[:0])]))
        self.wanted = self._sold_on.keys() - config.universe.excluded_tickers
        self.held = {ticker for ticker in self.wanted if self._sold_on[ticker] == date.max}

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
        rows = rows.with_columns(_DATE.fill_null(date.max))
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

    def booked(self, intake: Intake) -> set[str]:
        """The books' tickers to store. An unknown one is kept, so that Yahoo is not asked again."""
        from_file = self._config.source.lists_tickers
        return {ticker for ticker in self.wanted if ticker in intake.coverage or not from_file}

    def without_unlisted(
        self, missing: Mapping[str, str], intake: Intake, others: Collection[str]
    ) -> dict[str, str]:
        """`missing` without positions that the source does not know, as a retry cannot help."""
        unlisted = self.wanted - intake.coverage.keys() - set(others)
        return {t: why for t, why in missing.items() if not (t in unlisted and why in NO_DATA)}

    def _holdings(self, book: PortfolioSection, intake: Intake, today: date) -> pl.DataFrame:
        stored = rows = self._stored[book.name]
        prices, far = self._writer["prices"], None
        if (file := self._files.get(book.name)) is not None:
            with self._noting_failure(
                book, "its holdings cannot be used, so the stored ones stand"
            ):
                merged = merged_holdings(stored, file, today, self._notes, restate=self._restate)
                far, rows = price_doubts(merged, prices, intake, today), merged
        rows = with_quotes(rows, prices, intake, today)
        self._notes += filter(None, [doubtful_quotes(stored, rows, today)])
        doubts = (
            unit_doubts(rows, intake.currencies),
            missed_splits(rows, prices, intake),
            lost_rows(rows),
            far,
        )
        self._notes += [f"book {book.name!r}: {text}" for text in doubts if text]
        return rows

    def _rates(
        self, book: PortfolioSection, base: str, currencies: set[str], context: SourceContext | None
    ) -> tuple[pl.DataFrame, date]:
        """Stage the book's rates. Returns them, and the first day on which they changed."""
        table = self._writer["exchange_rates"]
        everything = table.scan().collect()
        stored = rows = everything.filter(portfolio=book.name, base=base)
        if currencies and context:
            with self._noting_failure(
                book, "its exchange rates cannot be had, so the stored ones stand"
            ):
                known = stored.clear() if "exchange_rates" in self._writer.damaged else stored
                fresh = fresh_rates(self._config, book, context, base, currencies, known)
                fresh = fresh.with_columns(portfolio=pl.lit(book.name), base=pl.lit(base))
                rows = pl.concat([stored, fresh.select(stored.columns)])
                rows = rows.unique(["date", "currency"], keep="last")
        changed = min(_changed_days(stored, rows), default=date.max)
        if changed < date.max:
            table.replace(pl.concat([everything.filter(book.name != _BOOK), rows]))
            table.settle()
        return rows, changed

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
            days = _changed_days(self._stored[name], rows)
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
        intake: Intake,
        context: SourceContext,
        state: dict[str, Any],
        notes: list[str],
        *,
        offline: bool,
    ) -> None:
        """Stage the holdings, rates and results, once the prices are staged."""
        config, writer = self._config, self._writer
        today = last_market_day(writer) or max(days.last for days in intake.coverage.values())
        memos, state["books"] = state.get("books"), {}
        since: dict[str, date] = {}
        if memos is None:
            for name in TABLES:
                writer[name].clear()
        results = [[SCHEMAS[name].to_frame() for name in TABLES]]
        books = config.books
        holdings = {book.name: self._holdings(book, intake, today) for book in books}
        traded, tickers = self._stage_holdings(holdings), writer["tickers"].scan().collect()
        for book in (book for book in books if holdings[book.name].height):
            with self._noting_failure(book, "its risk cannot be computed"):
                positions, series = positions_of(book, holdings[book.name], tickers)
                self._notes += [f"book {book.name!r}: {t}" for t in listing_doubts(book, positions)]
                base = book_currency(book, positions)
                foreign = currencies_of(positions) - {base}
                rates, repriced = self._rates(book, base, foreign, None if offline else context)
                update = BookUpdate(config, book, writer, positions, series, base)
                memo, changed = (memos or {}).get(book.name, {}), min(traded[book.name], repriced)
                first = update.first_change(memo, intake.changed, changed, today)
                results.append(update.results(rates, first, today))
                since[book.name], state["books"][book.name] = first, update.memo(today)
        # A book that has failed or left the config keeps its holdings, but no results.
        since = dict.fromkeys(memos or (), date.min) | since
        for name, parts in zip(TABLES, zip(*results, strict=True), strict=True):
            self._replace(name, pl.concat(parts), since)
        for book in (book for book in books if book.name in state["books"]):
            self._notes += [f"book {book.name!r}: {text}" for text in self._remarks(book, today)]
        state["book_problems"] = self._problems
        notes[:0] = self.problems
        notes += self._notes
