"""Prices from the user's own file."""

import logging
from collections.abc import Collection, Iterator
from datetime import date, timedelta

import polars as pl

from pelve_jobs._config.model import Config
from pelve_jobs._errors import UsageError
from pelve_jobs._prices.intake import Intake
from pelve_jobs._prices.merging import OVERLAP, PRESUMED_DELISTED
from pelve_jobs._prices.screening import POSSIBLE, in_the_future
from pelve_jobs._progress import tracked
from pelve_jobs._reading import ReadOptions, read_series
from pelve_jobs._text import some_of
from pelve_storage._staging import date_of_ticker

_log = logging.getLogger(__name__)
_ROWS_PER_BATCH = 3_000_000


def _config_key(option: str) -> str:
    return "the job" if option == "kind" else f"source.{option}"


def _read(config: Config) -> pl.LazyFrame:
    source = config.source
    keys = source.model_dump(include=set(ReadOptions.__dataclass_fields__) - {"kind", "columns"})
    options = ReadOptions(
        "prices", columns=tuple(source.columns), keep_missing=True, spell=_config_key, **keys
    )
    path = config.locate(source.path or "")
    if not path.exists():
        raise UsageError(f"source.path: there is no file at {path}; point it at your prices")
    file = read_series(path, options)
    if not file.dated:
        raise UsageError(f"{path} has no dates; add them, or name them with source.date_column")
    for line in file.account.lines():
        _log.info("%s", line)
    rows = file.frame.select("date", "ticker", price="value")
    return rows.filter(pl.col("date") >= source.start) if source.start else rows


def _survey(rows: pl.LazyFrame, intake: Intake) -> pl.DataFrame:
    """Each ticker's checksums: of all its rows, and of those that the store should already hold."""
    lasts = {ticker: coverage.last for ticker, coverage in intake.coverage.items()}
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
            negative=(pl.col("price") < 0).sum(),
            checksum=pl.sum("hash").cast(pl.String),
            known_checksum=(pl.col("hash") * pl.col("known")).sum().cast(pl.String),
        )
        .sort("ticker")
        .collect()
    )


def _batches(survey: pl.DataFrame, intake: Intake) -> Iterator[dict[str, date]]:
    """Tickers to read together, each with the first date that is not known to be unchanged."""
    batch: dict[str, date] = {}
    size = 0
    for row in survey.iter_rows(named=True):
        ticker = row["ticker"]
        if row["known_checksum"] != intake.checksums.get(ticker):
            batch[ticker], size = date.min, size + row["rows"]
        elif row["new_rows"]:
            batch[ticker], size = intake.coverage[ticker].last - OVERLAP, size + row["new_rows"]
        if size >= _ROWS_PER_BATCH:
            yield batch
            batch, size = {}, 0
    if batch:
        yield batch


def _shortfalls(
    survey: pl.DataFrame, intake: Intake, excluded: set[str], *, all_stored: bool
) -> Iterator[str]:
    """What the file lacks of the latest day, and of what the store holds."""
    lasts = dict(survey.drop_nulls("last").select("ticker", "last").rows())
    newest = max(lasts.values(), default=date.max)
    if behind := [
        t for t, last in lasts.items() if timedelta(0) < newest - last < PRESUMED_DELISTED
    ]:
        yield f"no price for {newest}: {some_of(behind)}"
    tickers = intake.coverage.keys() - excluded if all_stored else lasts.keys()
    if kept := sorted(t for t in tickers if intake.coverage[t].last > lasts.get(t, date.min)):
        yield f"prices that the file lacks are kept for {some_of(kept)}; --refetch drops them"


def take_from_file(
    config: Config, wanted: Collection[str] | None, intake: Intake, notes: list[str]
) -> dict[str, str]:
    """Take the `wanted` tickers, or all. Returns those that are missing, with the reason."""
    rows = _read(config)
    survey = _survey(rows, intake).filter(~pl.col("ticker").is_in(config.universe.excluded_tickers))
    if survey["negative"].sum() > max(5, survey["prices"].sum() / 4):
        raise UsageError(
            f"source.path: over a quarter of the values in {config.source.path} are negative, "
            "so they look like returns; give the job prices"
        )
    takes_all = wanted is None
    if wanted is None:
        wanted = {*survey["ticker"], *config.holdings}
    elif unlisted := set(survey["ticker"]) - set(wanted):
        _log.info("Not in the universe, so skipped: %s", some_of(sorted(unlisted)))
        survey = survey.filter(~pl.col("ticker").is_in(unlisted))

    for batch in tracked(list(_batches(survey, intake)), "Reading prices"):
        chosen = rows.filter(
            pl.col("ticker").is_in(list(batch)), pl.col("date") >= date_of_ticker(batch)
        )
        intake.take(chosen.collect(), mirror=True)
    intake.checksums.update(survey.select("ticker", "checksum").rows())
    notes += _shortfalls(survey, intake, config.universe.excluded_tickers, all_stored=takes_all)
    missing = set(wanted) - set(survey.filter("usable")["ticker"])
    return dict.fromkeys(sorted(missing), "no usable price in the file")
