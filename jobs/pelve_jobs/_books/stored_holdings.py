"""Take a book's file into the table `holdings`, whose past days no later file changes."""

import logging
import re
from collections.abc import Collection
from dataclasses import fields
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import polars as pl

from pelve_frames.engine import LONGEST_CLOSURE_DAYS
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._reading import ReadOptions, read_holdings
from pelve_jobs._reading.holdings.instruments import UNLIKE_SHARES, could_be_cash
from pelve_jobs._sources.intake import Intake
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import some_of
from pelve_storage.engine import SCHEMAS, StagedTable

_log = logging.getLogger(__name__)

IS_SHARE = ~pl.col("asset_class").is_in(["cash", *UNLIKE_SHARES]).fill_null(False)
NEEDS_QUOTE = IS_SHARE & pl.col("value").is_null() & pl.col("price").is_null()
_DATE = pl.col("date")
_SIZES = ["date", "ticker", "quantity", "value"]
_STATED = [name for name in SCHEMAS["holdings"] if name not in ("quote", "quote_date")]
# Funds date their files by the next trading day.
_FURTHEST_AHEAD = timedelta(7)
_SHARE_CLASS = re.compile(r"([A-Z]+)[ ./-]([A-C])")


def spellings(ticker: str) -> list[str]:
    """The ticker, and the other ways in which a file of prices may write a share class."""
    match = _SHARE_CLASS.fullmatch(ticker)
    return (
        [ticker, *(mark.join(match.groups()) for mark in (".", "-", "/", ""))]
        if match
        else [ticker]
    )


def series_of(tickers: Collection[str], priced: Collection[str]) -> dict[str, str]:
    """The stored series of each ticker that has one."""
    found = {t: [name for name in spellings(t) if name in priced] for t in tickers}
    return {ticker: names[0] for ticker, names in found.items() if names}


def read_positions(section: PortfolioSection, path: Path, notes: list[str]) -> pl.DataFrame:
    """The file as rows of `holdings`. An undated file has null dates."""
    if not path.exists():
        raise UsageError(f"there is no file at {path}")
    keys = {field.name for field in fields(ReadOptions)}
    options = ReadOptions(**section.model_dump(include=keys), spell="portfolio.{}".format)
    file = read_holdings(path, options)
    for line in file.notes:
        _log.info("%s", line)
    notes += [f"book {section.name!r}: {warning.rstrip('.')}" for warning in file.warnings]
    rows = file.frame
    if not rows["quantity"].count() and not rows["value"].count():
        raise UsageError(f"{path} has only weights; add quantities or values")
    if (last := max(rows["date"].drop_nulls().unique(), default=date.min)) > (
        datetime.now(UTC).date() + _FURTHEST_AHEAD
    ):
        raise UsageError(f"{path} has holdings of {last}, in the future; check its dates")
    # A value without a currency is in that of the file's other values.
    of_values = pl.when(pl.col("value").is_not_null()).then(pl.lit(file.currency, pl.String))
    rows = rows.with_columns(
        pl.col("currency").fill_null(of_values),
        portfolio=pl.lit(section.name),
        quote=None,
        quote_date=None,
    )
    return rows.select(pl.col(name).cast(dtype) for name, dtype in SCHEMAS["holdings"].items())


def refuse_unclear_cash(rows: pl.DataFrame) -> None:
    """Raise on a symbol such as CASH or USD that has no asset class: Yahoo has prices for both."""
    for ticker in filter(could_be_cash, rows.filter(pl.col("asset_class").is_null())["ticker"]):
        raise UsageError(
            f"{ticker} could be cash or the security with that symbol; call it 'Cash USD' or the "
            "like, or add a column of asset classes"
        )


def _differing_days(first: pl.DataFrame, second: pl.DataFrame, columns: list[str]) -> set[date]:
    return set(pl.concat([first, second]).unique(columns, keep="none")["date"])


def _is_stale_file(stored: pl.DataFrame, file: pl.DataFrame, today: date) -> bool:
    """Whether an undated file with prices equals an earlier day's holdings, and so is stale."""
    last = max(stored["date"].unique(), default=today)
    has_amount = pl.col("value").is_not_null() | pl.col("price").is_not_null()
    priced = file.filter(IS_SHARE, has_amount, pl.col("quantity").is_not_null())
    if file["date"].count() or last >= today or priced.is_empty():
        return False
    return not _differing_days(stored.filter(date=last), file.with_columns(date=last), _STATED)


def merged_holdings(
    stored: pl.DataFrame, file: pl.DataFrame, today: date, notes: list[str], *, restate: bool
) -> pl.DataFrame:
    """One book's holdings after a file. `today` is the last day with prices.

    Stored days before `today` are the past. Only `restate` changes one, or adds one among them.
    """
    name = file["portfolio"][0]
    if _is_stale_file(stored, file, today):
        notes.append(f"book {name!r} has the same file as on {max(stored['date'])}")
        return stored
    file = file.with_columns(_DATE.fill_null(today))
    held = set(stored["date"])
    past = date.min if restate else max((day for day in held if day < today), default=date.min)
    known = stored.filter(_DATE.is_in(file["date"].unique().implode()))
    if kept := sorted(day for day in _differing_days(known, file, _SIZES) if day <= past):
        notes.append(
            f"book {name!r} keeps its stored past, although the file differs on "
            f"{some_of(map(str, kept), 3)}; `pelve run --restate-holdings` takes the file's"
        )
    taken = sorted(day for day in _differing_days(known, file, _STATED) if day > past)
    if replaced := [str(day) for day in taken if day in held]:
        notes.append(f"book {name!r} has new holdings for {some_of(replaced, 3)}")
    is_taken = _DATE.is_in(pl.Series(taken, dtype=pl.Date).implode())
    return pl.concat([stored.filter(~is_taken), file.filter(is_taken)])


def source_prices(
    tickers: Collection[str], prices: StagedTable, intake: Intake, since: date
) -> pl.DataFrame:
    """Rows of `ticker`, date (`found_on`) and price (`found`), on the source's present scale."""
    series = series_of(tickers, intake.coverage)
    owners = pl.DataFrame(
        [(name, ticker, intake.scales.get(name) or 1.0) for ticker, name in series.items()],
        {"ticker": pl.String, "owner": pl.String, "scale": pl.Float64},
        orient="row",
    )
    return (
        prices.scan(since)
        .join(owners.lazy(), on="ticker")
        .select(ticker="owner", found_on="date", found=pl.col("price") * pl.col("scale"))
        .sort("found_on")
        .collect()
    )


def with_quotes(
    rows: pl.DataFrame, prices: StagedTable, intake: Intake, today: date
) -> pl.DataFrame:
    """Give shares without a value their day's price, on the scale that the source now has.

    That quote is then kept, since the source's price for the day changes with each split. It is
    taken again only on the day itself, or when a price arrives late.
    """
    open_quote = NEEDS_QUOTE & (pl.col("quote_date").ne_missing(_DATE) | (today <= _DATE))
    wanted = rows.filter(open_quote & (today >= _DATE))
    if wanted.is_empty():
        return rows
    gap, tickers = timedelta(LONGEST_CLOSURE_DAYS), wanted["ticker"].unique().to_list()
    quotes = source_prices(tickers, prices, intake, min(wanted["date"]) - gap)
    joined = rows.sort("date", maintain_order=True).join_asof(
        quotes,
        left_on="date",
        right_on="found_on",
        by="ticker",
        tolerance=gap,
        check_sortedness=False,
        coalesce=False,
    )
    is_newer = pl.col("found_on") > pl.col("quote_date").fill_null(date.min)
    takes = open_quote & (today >= _DATE) & (is_newer | (today == _DATE))
    return joined.with_columns(
        quote=pl.when(takes).then("found").otherwise("quote"),
        quote_date=pl.when(takes).then("found_on").otherwise("quote_date"),
    ).select(rows.columns)


def doubtful_quotes(before: pl.DataFrame, after: pl.DataFrame, today: date) -> str | None:
    """A note on new quotes of earlier days, which the source may have adjusted since."""
    is_old = pl.col("quote").is_not_null() & (today > _DATE)
    following = pl.col("quantity", "date").shift(-1).over("ticker", order_by="date")
    old = after.with_columns(following.name.prefix("next_")).filter(is_old)
    old = old.join(before.filter(is_old), on=["date", "ticker"], how="anti")
    ratio = pl.col("next_quantity") / pl.col("quantity")
    factor = pl.max_horizontal(ratio, 1 / ratio)
    is_split = (factor > 1.9) & ((factor / factor.round() - 1).abs() < 0.03)
    splits = old.filter(is_split).sort("date", "ticker").select("ticker", "next_date").rows()
    if not splits and old.filter(today - _FURTHEST_AHEAD > _DATE).is_empty():
        return None
    named = some_of((f"{ticker} on {day}" for ticker, day in splits), 5)
    return (
        f"book {after['portfolio'][0]!r} values past quantities at adjusted prices, which is wrong "
        f"before any split{f', as seems the case for {named}' if splits else ''}; add values or "
        "prices to its file, and use `pelve run --restate-holdings`"
    )
