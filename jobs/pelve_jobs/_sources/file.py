"""Prices from the user's own file."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from pelve_frames.engine import POSSIBLE, in_the_future
from pelve_jobs._config.sources import FileSection
from pelve_jobs._reading import (
    Account,
    ReadOptions,
    UnfinishedFileError,
    about_yields,
    read_series,
    read_universe,
)
from pelve_jobs._reading.holdings.currencies import named
from pelve_jobs._reading.holdings.words import HEADERS
from pelve_jobs._reading.names import key
from pelve_jobs._sources.merging import OVERLAP
from pelve_jobs._sources.protocol import (
    Batch,
    Delivery,
    Order,
    PriceSource,
    Reading,
    SourceContext,
)
from pelve_jobs._sources.shortfall import Shortfall
from pelve_jobs._sources.stored import StoredPrices
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.progress import tracked
from pelve_jobs._support.text import some_of
from pelve_storage.engine import date_of_ticker

_log = logging.getLogger(__name__)
_ROWS_PER_BATCH = 3_000_000
_UNFINISHED = "the file may be half written"


def _config_key(option: str) -> str:
    return "the job" if option == "kind" else f"source.{option}"


def stated_currencies(path: Path, account: Account, options: ReadOptions) -> dict[str, str]:
    """Each ticker's currency, if a file of prices has a column for it."""
    headers = [name for name in account.ignored_columns if key(name) in HEADERS["currency"]]
    if not (headers and account.ticker_column and path.is_file()):
        return {}
    options = replace(options, kind=None, date_column=None, ticker_column=account.ticker_column)
    stated = read_universe(path, replace(options, columns=(headers[0],)))
    return {name: named(code) or code for name, code in stated.drop_nulls().rows()}


def _survey(rows: pl.LazyFrame, stored: StoredPrices) -> pl.DataFrame:
    """Each ticker's checksums: of all its rows, and of those that the store should already hold."""
    lasts = {ticker: coverage.last for ticker, coverage in stored.coverage.items()}
    stored_until = date_of_ticker(lasts, date.min)
    # A new polars may hash differently, which costs one full comparison and nothing else.
    row_hash = (pl.struct("date", "price").hash() // 2**20).cast(pl.Int64)
    return (
        rows.with_columns(hash=row_hash, known=pl.col("date") <= stored_until)
        .group_by("ticker")
        .agg(
            rows=pl.len(),
            prices=pl.count("price"),
            new_rows=(~pl.col("known")).sum(),
            usable=POSSIBLE.any(),
            last=pl.col("date").filter(POSSIBLE & ~in_the_future()).max(),
            first=pl.col("date").filter(POSSIBLE).min(),
            negative=(pl.col("price") < 0).sum(),
            checksum=pl.sum("hash").cast(pl.String),
            known_checksum=(pl.col("hash") * pl.col("known")).sum().cast(pl.String),
        )
        .sort("ticker")
        .collect()
    )


def _batches(
    survey: pl.DataFrame, stored: StoredPrices, checksums: Mapping[str, str]
) -> Iterator[dict[str, date]]:
    """Tickers to read together, each with the first date that is not known to be unchanged."""
    batch: dict[str, date] = {}
    size = 0
    for row in survey.iter_rows(named=True):
        ticker = row["ticker"]
        if row["known_checksum"] != checksums.get(ticker):
            batch[ticker], size = date.min, size + row["rows"]
        elif row["new_rows"]:
            batch[ticker], size = stored.coverage[ticker].last - OVERLAP, size + row["new_rows"]
        if size >= _ROWS_PER_BATCH:
            yield batch
            batch, size = {}, 0
    if batch:
        yield batch


class Source(PriceSource):
    def __init__(self, section: FileSection, context: SourceContext) -> None:
        self._path, self._start = context.locate(section.path), section.start
        self._end = context.schedule.as_of or date.max
        if not self._path.exists():
            raise UsageError(
                f"source.path: there is no file at {self._path}; point it at your prices"
            )
        keys = section.model_dump(exclude={"kind", "path", "start", "columns"})
        columns = tuple(section.columns)
        self._options = ReadOptions("prices", columns=columns, spell=_config_key, **keys)

    def _read(
        self, start: date | None, *, expects_line_break: bool
    ) -> tuple[pl.LazyFrame, Account]:
        options = replace(self._options, keep_missing=True, expects_line_break=expects_line_break)
        file = read_series(self._path, options)
        if not file.dated:
            raise UsageError(
                f"{self._path} has no dates; add them, or name them with source.date_column"
            )
        if file.yields and len(file.yields) == len(file.tickers) and not options.columns:
            raise UsageError(
                f"{self._path}: {about_yields(file.yields)}; give the job prices, or if they are, "
                "name their columns with source.columns"
            )
        file.account.log(_log)
        if file.yields:
            _log.warning("Read as prices, although %s", about_yields(file.yields))
        rows = file.frame.select("date", "ticker", price="value")
        return rows.filter(pl.col("date").is_between(start or date.min, self._end)), file.account

    def read(self, order: Order, stored: StoredPrices) -> Reading:
        used = order.used(stored)
        had_line_break = bool(order.memo.get("line_break")) and not order.new_source
        try:
            rows, account = self._read(
                stored.first_day(self._start), expects_line_break=had_line_break
            )
        except UnfinishedFileError as error:
            if not used or order.new_source:
                raise
            return Delivery(dict.fromkeys(sorted(used), _UNFINISHED), [str(error)], order.memo)
        survey = _survey(rows, stored)
        in_file, surveyed = set(survey["ticker"]), survey
        survey = survey.filter(~pl.col("ticker").is_in(order.excluded))
        if survey["negative"].sum() > max(5, survey["prices"].sum() / 4):
            raise UsageError(
                f"source.path: over a quarter of the values in {self._path} are negative, "
                "so they look like returns; give the job prices"
            )
        wanted = {*survey["ticker"], *order.holdings} if order.wanted is None else order.wanted
        if unlisted := set(survey["ticker"]) - set(wanted):
            _log.info("Not in the universe, so skipped: %s", some_of(sorted(unlisted)))
            survey = survey.filter(~pl.col("ticker").is_in(unlisted))
        # The file may hold a day only once, so stored tickers go on whatever the config selects.
        kept = surveyed.filter(pl.col("ticker").is_in({*survey["ticker"], *stored.coverage}))

        cut = account.has_cut_line
        whole = order.scope == "everything" and not cut
        checksums = {} if whole else stored.checksums
        for batch in tracked(list(_batches(kept, stored, checksums)), "Reading prices"):
            chosen = rows.filter(
                pl.col("ticker").is_in(list(batch)), pl.col("date") >= date_of_ticker(batch)
            )
            yield Batch(chosen.collect(), mirror=True, whole=whole)

        unusable = sorted(set(wanted) - set(survey.filter("usable")["ticker"]))
        lasts = dict(survey.drop_nulls("last").select("ticker", "last").rows())
        shortfall = Shortfall(stored, used, lasts)
        missing = dict.fromkeys(unusable, "no usable price in the file")
        missing |= dict.fromkeys(shortfall.many, _UNFINISHED)
        notes, current = shortfall.notes("file"), shortfall.current
        if cut:
            newest = survey["last"].max()
            behind = current - set(survey.filter(last=newest)["ticker"])
            missing |= dict.fromkeys(sorted(behind or current), _UNFINISHED)
            notes.append("its last line looks cut short and is left out; end it with a line break")
        named = stated_currencies(self._path, account, self._options) if order.for_books else {}
        return Delivery(
            missing,
            notes,
            {"line_break": cut or account.ends_in_line_break},
            shortfall.tolerated,
            checksums=dict(kept.select("ticker", "checksum").rows()),
            currencies=named,
            tickers=in_file if survey["usable"].any() and not cut else None,
            unknown=unusable,
        )
