"""Choose the columns of a table of series."""

from dataclasses import dataclass, replace

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import quoted
from pelve_jobs._reading.series.kinds import kind_in_header
from pelve_jobs._reading.series.vendors import Vendor, vendor_of
from pelve_jobs._reading.table import layout
from pelve_jobs._reading.table.model import Column, Table, column_names

SNAPSHOT = (
    "each ticker has only one price or value, as in a list of holdings; give a history with a row "
    "for each date, or for the risk of these holdings use `pelve book`"
)


@dataclass(frozen=True)
class ChosenColumns:
    date: Column | None
    ticker: Column | None
    values: list[Column]


def choose_columns(table: Table) -> ChosenColumns:
    vendor = vendor_of(table)
    date = layout.find_date_column(table)
    ticker = _ticker_or_identifier(table, vendor)
    if date and not ticker:
        ticker = _ticker_for_repeated_dates(table, date)
    # Refuse a list of holdings. The job, whose kind is "prices", may add one day's to its store.
    if ticker and (not date or (table.headed(names.HOLDING) and table.options.kind != "prices")):
        _require_histories(table, ticker)
    returns = [column for key in vendor.returns for column in table.headed({key})]
    has_other_price = table.headed(names.PRICES.difference(vendor.unadjusted))
    if returns and not table.options.columns and not has_other_price:
        if table.options.kind in (None, vendor.kind):
            return ChosenColumns(date, ticker, returns[:1])
        for price in table.headed(vendor.unadjusted) if table.options.kind == "prices" else ():
            raise table.error(
                f"{vendor.name}'s {quoted(price.name)} is not adjusted for splits or dividends; "
                f"compound {quoted(returns[0].name)} into prices, or to read it anyway, name it "
                f"with {table.options.spell('columns')}"
            )
    if vendor.kind and not (vendor.returns or table.options.columns or ticker):
        return ChosenColumns(date, None, [column for column in table.columns if column != date])
    return ChosenColumns(date, ticker, layout.find_value_columns(table, date, ticker))


def _ticker_or_identifier(table: Table, vendor: Vendor) -> Column | None:
    """Prefer the vendor's identifier to tickers that change, are shared or have gaps."""
    identifiers = table.headed({vendor.identifier or "-"})
    if not identifiers or table.options.ticker_column:
        return layout.find_ticker_column(table)
    for ticker in table.headed(names.TICKER)[:1]:
        pairs = table.frame.select(ticker.id, identifiers[0].id).unique().collect()
        if all(column.drop_nulls().n_unique() == pairs.height for column in pairs):
            return ticker
    return identifiers[0]


def _require_histories(table: Table, ticker: Column) -> None:
    counts = table.frame.select(ticker.id).drop_nulls().group_by(ticker.id).len().collect()["len"]
    if is_snapshot(counts):
        raise table.error(SNAPSHOT)


def is_snapshot(counts: pl.Series) -> bool:
    """Whether most tickers have one row, as in a list of holdings. Cash and lots may have more."""
    return len(counts) > 1 and counts.median() == 1 and bool((counts < 20).all())


def _ticker_for_repeated_dates(table: Table, date: Column) -> Column | None:
    """Find the tickers under an unusual header, rather than run several series into one."""
    if (table.options.kind or kind_in_header(table.headed(names.FIELDS))) == "losses":
        return None
    others = [
        column
        for column in table.columns
        if column.content in ("text", "numbers")
        and column != date
        and column.key not in names.FIELDS
        and not names.is_date_word(column.name)
        and column.name not in table.options.columns
        and not column.ticker
    ][:10]
    if not others or len(table.columns) < 3:
        return None
    sample = table.frame.select(date.id, *(column.id for column in others)).head(200_000).collect()
    sample = sample.drop_nulls(date.id)
    dates = sample[date.id].n_unique()
    if dates == sample.height:
        return None
    # A column of tickers has few distinct values, and tells apart the rows that share a date.
    candidates = [
        column
        for column in others
        if not column.dtype.is_nested()
        and not sample[column.id].cast(pl.String).str.contains(r"^\d\d?:\d\d").any()
        and sample.select(date.id, column.id).n_unique()
        > dates * (1 if column.key in names.PERHAPS_TICKER else 1.2)
        and (column.content == "text" or 2 * sample[column.id].n_unique() <= sample.height)
    ]
    if not candidates:
        return None
    narrowed = replace(table, columns=tuple(candidates))
    if ticker := layout.find_ticker_column(narrowed, vague_headers=True):
        return ticker
    spell = table.options.spell
    raise table.error(
        f"dates repeat, so there may be several series; name the tickers' column with "
        f"{spell('ticker_column')} (perhaps {column_names(candidates)}), or set {spell('kind')} to "
        "losses if each row is a claim"
    )
