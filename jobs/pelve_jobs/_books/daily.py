"""The books' part of a run: holdings, rates and results. One book's trouble stops nothing else."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date
from typing import Any

import polars as pl

from pelve_frames.engine import coverage_message
from pelve_jobs._books.deliveries import Deliveries
from pelve_jobs._books.doubts import Doubt, Kind, all_clear, in_full
from pelve_jobs._books.file_prices import price_doubts
from pelve_jobs._books.gaps import PARTS, suspect_falls
from pelve_jobs._books.queries import book_history, book_positions
from pelve_jobs._books.quotes import doubtful_quotes, with_quotes
from pelve_jobs._books.receiving import read_positions
from pelve_jobs._books.renaming import Origins
from pelve_jobs._books.review import Review
from pelve_jobs._books.splits import with_missed_splits
from pelve_jobs._books.stored_holdings import (
    IS_SHARE,
    on_days,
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
from pelve_jobs._books.stored_prices import AbsurdPrices
from pelve_jobs._books.stored_rates import has_rates, keep_former_rates, lacking_rates, stage_rates
from pelve_jobs._books.stored_risk import TABLES, BookUpdate
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._pipeline.backlog import Backlog, keep_earliest
from pelve_jobs._sources.merging import OVERLAP
from pelve_jobs._sources.protocol import SourceContext
from pelve_jobs._sources.stored import StoredPrices
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.failure import describe, log_failure
from pelve_jobs._support.text import some_of
from pelve_storage import StoreError
from pelve_storage.engine import SCHEMAS, RunWriter, copy_holdings

_DATE, _BOOK = pl.col("date"), pl.col("portfolio")
# ISINs are not fetched, since yfinance would pick one of their listings at will.
_IS_ISIN = pl.col("ticker").str.contains(r"^[A-Z]{2}[A-Z0-9]{9}\d$")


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
        # The last day of a book's stored holdings, if this run has put others in their place.
        self._replaced: dict[str, date] = {}
        self._doubts: list[str] = []
        self._notes: list[str] = []
        # Each book's last day with a known risk.
        self.measured: dict[str, date] = {}
        self._deliveries: dict[str, Deliveries] = {}
        # The first day on which no book holds a ticker any more, or `date.max`.
        self._sold_on: dict[str, date] = {}
        self.wanted: set[str] = set()
        self.held: set[str] = set()

    def receive(self, *, whole: bool) -> None:
        """Stage what is new in the books' files. `whole` asks a database for all of history."""
        config = self._config
        origins = Origins(config, self._writer, self._state)
        self._backlog.notes += origins.follow()
        self._deliveries = {book.name: self._deliveries_of(book.name) for book in config.books}
        for book in config.books:
            with self._noting_failure(
                book, "its holdings cannot be read, so the stored ones stand"
            ):
                # Restating answers the question only once a run has asked it.
                answered = self._restate and book.name in self._state.get("book_problems", {})
                if (other := origins.clashes.get(book.name)) and not answered:
                    self._refuse_clash(book, other)
                self._read(book, self._deliveries[book.name], whole=whole)
                origins.record(book.name)
            self._note_tickers(book, self._deliveries[book.name].known())
        self._stage_waiting()
        self.wanted = self._sold_on.keys() - config.universe.excluded_tickers
        self.held = {ticker for ticker in self.wanted if self._sold_on[ticker] == date.max}

    def _deliveries_of(self, name: str) -> Deliveries:
        schedule = self._config.schedule
        return Deliveries(name, self._writer, self._state, schedule, restate=self._restate)

    def _read(self, book: PortfolioSection, own: Deliveries, *, whole: bool) -> None:
        config = self._config
        last = min(
            own.stored().select(_DATE.max()).item() or date.min, config.schedule.as_of or date.max
        )
        since = None if whole or self._restate or last == date.min else last - OVERLAP
        file, problem = read_positions(config, book, since, self._notes)
        if not config.source.lists_tickers:
            refuse_unclear_cash(file)
        own.receive(file)
        if problem:
            self._problems[book.name] = f"some of its rows are skipped: {problem}"

    def _refuse_clash(self, book: PortfolioSection, other: str) -> None:
        """Raise, after keeping the delivery for the `other` book if that has left the config."""
        if other not in self._deliveries:
            own = self._deliveries[other] = self._deliveries_of(other)
            with suppress(UsageError):  # the clash is the error to report
                self._read(book.model_copy(update={"name": other}), own, whole=False)
        raise UsageError(
            f"it has records of its own, but now reads the file or query of {other!r}; correct "
            f"portfolio.name or its positions. To go on from the records of {other!r}, take a "
            "name not used before; to go on from its own, start `pelve run --restate-holdings`"
        )

    def _stage_waiting(self) -> None:
        table = self._writer["received_holdings"]
        others = table.scan().filter(~_BOOK.is_in(list(self._deliveries))).collect()
        waiting = (rows for own in self._deliveries.values() for rows in own.rows())
        table.replace(pl.concat([others, *waiting]))

    def stage_rates(self, context: SourceContext | None, *, trusted: bool) -> None:
        """Stage the rates that the stored and waiting holdings need; none without a `context`."""
        config, tickers = self._config, self._writer["tickers"].scan().collect()
        tickers = tickers.filter(pl.col("ticker").is_in(self.wanted))
        trusted |= self._restate
        for book in (book for book in config.books if has_rates(config, book)):
            with self._noting_failure(
                book, "its exchange rates cannot be had, so the stored ones stand"
            ):
                rows = self._deliveries[book.name].known()
                if context:
                    keep_former_rates(config, book, self._writer)
                if context and book.currency and rows.height:
                    foreign = currencies_of(positions_of(book, rows, tickers)[0]) - {book.currency}
                    if foreign:
                        day = stage_rates(
                            config, book, context, self._writer, foreign, trusted=trusted
                        )
                        keep_earliest(self._backlog.books, {book.name: day})

    @property
    def problems(self) -> list[str]:
        failures = (f"book {name!r}: {problem}" for name, problem in self._problems.items())
        return [*failures, *self._doubts]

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
        self,
        missing: Mapping[str, str],
        unknown: Collection[str],
        prices: StoredPrices,
        others: Collection[str],
    ) -> dict[str, str]:
        """`missing` without positions that the source does not know, as a retry cannot help."""
        unlisted = self.wanted - prices.coverage.keys() - set(others)
        return {t: why for t, why in missing.items() if not (t in unlisted and t in unknown)}

    def _holdings(
        self,
        book: PortfolioSection,
        prices: StoredPrices,
        days: list[date],
        before: date,
        withdrawn: Collection[date],
    ) -> pl.DataFrame:
        """The holdings after the deliveries that are due. `days` are the market's."""
        own, today = self._deliveries[book.name], days[-1]
        stored, rows = own.stored(), own.merged(prices, days, before, withdrawn, self._notes)
        if own.problem:
            self._problems.setdefault(book.name, own.problem)
        slip, far = price_doubts(rows, prices, today)
        rows = with_quotes(rows, prices, today)
        self._notes += filter(None, [doubtful_quotes(stored, rows, today)])
        doubts = unit_doubts(rows, prices.currencies), slip, far
        self._notes += [f"book {book.name!r}: {text}" for text in doubts if text]
        return rows

    def _usable_positions(
        self, book: PortfolioSection, holdings: pl.DataFrame, review: Review
    ) -> tuple[pl.DataFrame, dict[str, str], str]:
        """The positions of the book's usable days, their series, and the book's currency."""
        tickers = self._writer["tickers"].scan().filter(pl.col("role") != "unused").collect()
        positions, series = positions_of(book, holdings, tickers)
        base, unusable = book_currency(book, positions)
        unusable |= placeholder_days(holdings)
        last = max(held := holdings["date"].unique())
        if len(unusable) == len(held):
            raise UsageError(unusable[last])
        if unusable:
            review.note_unusable(unusable, held)
            positions, series = positions_of(book, holdings.filter(~on_days(unusable)), tickers)
        notes = list(listing_doubts(book, positions))
        if past := sorted(unusable.keys() - {last}, reverse=True):
            named = some_of(map(str, past), 3)
            notes.append(f"earlier holdings stand in for those of {named}, as {unusable[past[0]]}")
        if not has_rates(self._config, book) and (foreign := currencies_of(positions) - {base}):
            kinds = positions.unique(["date", "currency", "quote_currency"]).group_by("date")
            day = max(day for (day,), rows in kinds if currencies_of(rows) - {base})
            text = f"on {day}, {lacking_rates(foreign)}"
            if day == last:
                self._problems.setdefault(book.name, text)
            else:
                notes.append(text)
        self._notes += [f"book {book.name!r}: {text}" for text in notes]
        return positions, series, base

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
            stored = self._deliveries[name].stored()
            days = _changed_days(stored, rows)
            last = stored.select(_DATE.max()).item()
            if last and last in days and last in rows["date"] and not self._restate:
                self._replaced[name] = last
            since[name] = min(days, default=date.max)
            new.append(rows.filter(_DATE.is_in(days.implode())))
            later.append(rows.filter(since[name] <= _DATE))
        if any(rows.height for rows in new):
            copy_holdings(self._writer.path, self._writer.run, pl.concat(new))
        self._replace("holdings", pl.concat(later), since)
        return since

    def _results(
        self,
        book: PortfolioSection,
        holdings: pl.DataFrame,
        review: Review,
        prices: StoredPrices,
        days: list[date],
        memo: Mapping[str, Any],
        changed: date,
    ) -> tuple[pl.DataFrame, pl.DataFrame, date]:
        """All of the book's totals, its positions from the first changed day on, and that day."""
        writer, today, eps = self._writer, days[-1], self._config.watched.eps
        holdings, review.found = with_missed_splits(holdings, prices, review.kept.confirmed)
        absurd = AbsurdPrices(writer)
        sound = absurd.sound_quotes(holdings)
        positions, series, base = self._usable_positions(book, sound, review)
        update = BookUpdate(self._config, book, writer, positions, series, base)
        rates = writer["exchange_rates"].scan().filter(portfolio=book.name, base=base).collect()
        first = update.first_change(memo, self._backlog.tickers, changed, today)
        totals, parts = update.results(rates, first, today)
        old_totals, old_parts = (writer[name].scan().filter(portfolio=book.name) for name in TABLES)
        totals = pl.concat([old_totals.filter(first > _DATE).collect(), totals])
        old_parts = old_parts.filter(eps=eps).select(PARTS)
        watched = pl.concat(
            [old_parts.filter(first > _DATE).collect(), parts.filter(eps=eps)[PARTS]]
        )
        cash = set(positions.filter(asset_class="cash")["ticker"].unique())
        owners = {name: ticker for ticker, name in series.items()}
        flags = ((day, owners[name]) for day, name, _ in absurd.of(owners))
        review.note_absurd(flags, watched, absurd.doubt(holdings))
        review.found += suspect_falls(watched, update.errors)
        if day := self._replaced.get(book.name):
            review.note_replacement(old_parts.filter(date=day).collect(), watched, cash)
        held = holdings["date"].unique().sort().to_list()
        totals = review.marked(totals, eps, watched, cash, held, days)
        self._state["books"][book.name] = update.memo(today)
        return totals, parts, first

    def _reviews(self, confirmed: Collection[str], day: date) -> dict[str, Review]:
        """Each book's review, after the user has `confirmed` some as they stood on `day`."""
        kept = self._state.setdefault("book_doubts", {})
        reviews = {book.name: Review(book, kept.get(book.name, {})) for book in self._config.books}
        for name in confirmed:
            doubts = reviews[name].confirm(day)
            keep_earliest(self._backlog.books, {name: min((d.since for d in doubts), default=day)})
            ended = all_clear(dict.fromkeys(doubt.kind for doubt in doubts))
            text = f"as confirmed, {ended}" if ended else "there is no doubt to confirm"
            self._notes.append(f"book {name!r}: {text}")
        return reviews

    def _conclude(self, name: str, review: Review) -> None:
        """Keep a computed book's doubts, and say them."""

        def scan(table: str) -> pl.LazyFrame:
            return self._writer[table].scan()

        doubts = (doubt for doubt in review.kept.open if doubt.kind != Kind.LOW_COVERAGE)
        for kind, text in in_full(name, doubts).items():
            # Holdings that seldom change would otherwise fail every run, and each would be retried.
            (self._notes if kind == Kind.STALE else self._doubts).append(f"book {name!r}: {text}")
        history = book_history(scan, self._config, name)
        self.measured[name] = max(
            history.drop_nulls("expected_shortfall")["date"], default=date.min
        )
        for total in history.tail(1).to_dicts():
            if message := coverage_message(book_positions(scan, total)):
                self._notes.append(f"book {name!r}: {message[0].lower()}{message[1:-1]}")

    def update(
        self,
        prices: StoredPrices,
        before: date | None,
        withdrawn: Collection[tuple[str, date]],
        confirmed: Collection[str],
        notes: list[str],
    ) -> None:
        """Stage the holdings and results, after the assets'. `before` is the last run's day."""
        writer, state, books = self._writer, self._state, self._config.books
        days = writer["calendar"].scan().filter("market_day").collect()["date"].sort().to_list()
        days = days or [max(span.last for span in prices.coverage.values())]
        memos, state["books"] = state.get("books"), {}
        if memos is None:
            for name in TABLES:
                writer[name].clear()
        reviews = self._reviews(confirmed, before or days[-1])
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
        totals, parts = ([SCHEMAS[name].to_frame()] for name in TABLES)
        for book in (book for book in books if holdings[book.name].height):
            name = book.name
            with self._noting_failure(book, "its risk cannot be computed"):
                memo = (memos or {}).get(name, {})
                own, rows, since[name] = self._results(
                    book, holdings[name], reviews[name], prices, days, memo, changed[name]
                )
                totals.append(own)
                parts.append(rows)
        if since:
            writer["book_risk"].replace(pl.concat(totals))
        self._replace("position_risk", pl.concat(parts), since)
        for name, review in reviews.items():
            if name in state["books"]:
                self._conclude(name, review)
            elif name not in self._problems:  # its only holdings wait, or have been withdrawn
                review.kept.open = [Doubt(kind=Kind.NO_RESULT, since=days[-1])]
                self._conclude(name, review)
            state["book_doubts"][name] = review.kept.model_dump(mode="json")
        state["book_changes"] = {name: str(changed[name]) for name in reviews}
        state["book_problems"] = self._problems
        notes[:0] = self.problems
        notes += self._notes
