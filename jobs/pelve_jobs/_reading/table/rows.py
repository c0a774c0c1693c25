"""Check that each row with a value has its date and ticker, and count the rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from pelve_jobs._reading.account import Account, Format, Reason, Skipped, quoted
from pelve_jobs._reading.table.dates import read_dates
from pelve_jobs._reading.table.model import Column, Table
from pelve_jobs._reading.table.numbers import read_numbers


@dataclass(frozen=True)
class Rows:
    """`frame` has `line`, `date` and `ticker` if the table does, and the values under their ids."""

    frame: pl.LazyFrame
    tickers: list[str]
    percent: frozenset[Column]
    account: Account
    mixed_dates: bool


def read_rows(
    table: Table,
    date: Column | None,
    ticker: Column | None,
    values: Sequence[Column],
    codes: Sequence[str] = (),
) -> Rows:
    """Type the chosen columns. Stored ones stay lazy, and are checked in one streaming pass."""
    dates = read_dates(table, [date]) if date else None
    numbers = read_numbers(table, values, codes)
    ids = [column.id for column in values]
    keys = {"date": dates.expressions[0]} if dates else {}
    if ticker:
        keys["ticker"] = ticker.cell if ticker.dtype == pl.String else table.ticker_cell(ticker)
    frame = numbers.frame.select("line", *ids, **keys)
    if table.account.format is not Format.PARQUET:
        frame = frame.collect().lazy()

    present = pl.sum_horizontal(pl.col(ids).is_not_null())
    counts = [
        pl.len().cast(pl.Int64).alias("rows"),
        (present > 0).sum().cast(pl.Int64).alias("used"),
        present.cast(pl.Int64).sum().alias("values"),
        (pl.col("date").null_count() if date else pl.lit(0)).alias("undated"),
    ]
    tally = (frame.group_by("ticker").agg(counts) if ticker else frame.select(counts)).collect(
        engine="streaming"
    )
    tickers: list[str] = []
    incomplete = {"date": date} if date and tally["undated"].sum() else {}
    if ticker:
        # Tidying the few distinct tickers is much faster than tidying every row.
        tidy = table.ticker_cell(replace(ticker, id="ticker", dtype=pl.String()))
        tidied = tally.select(tidy).to_series()
        if not tidied.equals(tally["ticker"]):
            frame = frame.with_columns(tidy)
        if tidied.str.contains(r"\p{Cc}").any():
            table.require_printable(frame)
        if tidied.has_nulls():
            incomplete["ticker"] = ticker
        tickers = tidied.drop_nulls().unique().sort().to_list()
    for key, column in incomplete.items():
        line = replace(table, frame=frame).first_line(pl.col(key).is_null() & (present > 0))
        if line is not None:
            raise table.error(
                f"there is a value but no {key} in column {quoted(column.name)}; fill it in, or "
                "remove the row",
                line,
            )
        frame = frame.drop_nulls(key)

    rows, used, count = (int(tally[name].sum()) for name in ("rows", "used", "values"))
    skipped = list(table.account.skipped)
    if rows > used:
        first: list[int] = []
        if table.account.format is Format.TEXT:
            first = frame.filter(present == 0).select("line").head(3).collect()["line"].to_list()
        skipped.append(Skipped(Reason.EMPTY_ROW, rows - used, tuple(first)))
    if used * len(values) > count:
        skipped.append(Skipped(Reason.MISSING_CELL, used * len(values) - count))
    chosen = {date, ticker, *values}
    account = replace(
        table.account,
        date_column=date.name if date else None,
        date_format=dates.format if dates else None,
        ticker_column=ticker.name if ticker else None,
        value_columns=tuple(column.name for column in values),
        ignored_columns=tuple(column.name for column in table.columns if column not in chosen),
        decimal=numbers.decimal,
        rows_used=used,
        values_used=count,
        skipped=tuple(skipped),
    )
    mixed_dates = dates is not None and len(dates.forms) > 1
    return Rows(frame, tickers, numbers.percent, account, mixed_dates)


def require_distinct_dates(table: Table, rows: Rows, ids: Sequence[str]) -> None:
    """Refuse two rows with values for one date and ticker."""
    keys = [key for key in ("date", "ticker") if key in rows.frame.collect_schema()]
    frame = rows.frame.filter(pl.any_horizontal(pl.col(ids).is_not_null()))
    # The dates are checked in several passes, to bound the memory that grouping takes.
    passes = 1 + rows.account.rows_used // 2_000_000
    for remainder in range(passes):
        found = (
            frame.filter(pl.col("date").to_physical() % passes == remainder)
            .group_by(keys)
            .agg(first=pl.col("line").min(), last=pl.col("line").max())
            .filter(pl.col("first") != pl.col("last"))
            .bottom_k(1, by="first")
            .collect(engine="streaming")
        )
        for repeat in found.iter_rows(named=True):
            whose = f" for {quoted(repeat['ticker'])}" if "ticker" in repeat else ""
            raise table.error(
                f"{repeat['date']}{whose} is also on {table.unit} {repeat['first']}; intraday "
                "rows are not read, so keep one row a day, or name the tickers' column with "
                + table.options.spell("ticker_column"),
                repeat["last"],
            )


def require_finite(table: Table, rows: Rows, columns: Sequence[Column]) -> None:
    """Refuse an infinite value, which no statistic can use."""
    ids = [column.id for column in columns]
    infinite = rows.frame.filter(pl.any_horizontal(pl.col(ids).is_infinite()))
    for line, *values in infinite.select("line", *ids).head(1).collect().iter_rows():
        column, value = next(
            pair for pair in zip(columns, values, strict=True) if math.isinf(pair[1] or 0)
        )
        raise table.error(
            f"column {quoted(column.name)} holds {value}, perhaps from a division by zero; "
            "correct the cell, or empty it",
            line,
        )
