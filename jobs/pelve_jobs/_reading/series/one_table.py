"""Read prices, returns or losses from one table."""

from dataclasses import dataclass, replace

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import Account, quoted, quoted_list
from pelve_jobs._reading.options import Kind
from pelve_jobs._reading.series.choice import ChosenColumns
from pelve_jobs._reading.series.kinds import decide_kind, kind_in_header
from pelve_jobs._reading.series.vendors import FRACTION_CODES, PERCENT_CODES, Vendor, vendor_of
from pelve_jobs._reading.series.yields import find_yields, yearly_rates
from pelve_jobs._reading.table.model import Column, Table, column_names
from pelve_jobs._reading.table.rows import Rows, read_rows, require_distinct_dates, require_finite


@dataclass(frozen=True)
class SeriesFile:
    """One or more series in long form.

    `frame` has `date` if `dated`, `ticker` and `value`. Undated rows keep the file's order.
    `kind` is never "percent": such values are divided by 100 and called returns. Nor is it
    "pnl": those are negated and called losses. `yields` are the tickers that look like yields.
    `mixed_dates` says that one table writes its dates in several ways.
    """

    frame: pl.LazyFrame
    kind: Kind
    dated: bool
    tickers: list[str]
    account: Account
    yields: list[str]
    mixed_dates: bool = False


def read_table(table: Table, choice: ChosenColumns, *, in_folder: bool) -> SeriesFile:
    date, ticker, values = choice.date, choice.ticker, choice.values
    vendor = vendor_of(table)
    rows = read_rows(table, date, ticker, values, _missing_codes(table, values, vendor))
    tickers = rows.tickers if ticker else _series_names(values, table.stem, in_folder=in_folder)
    if rows.percent and len(rows.percent) < len(values):
        _require_percent_throughout(table, rows, values)

    frame = _long(rows.frame, values, tickers, has_ticker=ticker is not None)
    notes = table.account.notes
    if values[0].key in vendor.unadjusted:
        frame = frame.with_columns(pl.col("value").abs())
        notes += (
            f"{quoted(values[0].name)} is not adjusted for splits; its minus signs are dropped",
        )
    yields = find_yields(table, values, frame, tickers)
    # Headers such as RET prove the vendor only beside its identifier, such as PERMNO.
    is_certain = vendor.identifier is None or table.headed({vendor.identifier})
    if table.options.kind is None and is_certain and (kind := vendor.kind_of(table, values)):
        reason = f"as in files from {vendor.name}"
    else:
        kind, reason = decide_kind(table, values, frame, yields, percent_signs=bool(rows.percent))
    if kind in ("returns", "percent") and len(values) > 1 and not table.options.columns:
        rates = yearly_rates(frame, [*yields, *filter(names.is_risk_free, tickers)])
        if rates:
            kept = [
                column for column, name in zip(values, tickers, strict=True) if name not in rates
            ]
            note = f"{quoted_list(rates)} is left out, as it is too high for a return in each row"
            table = replace(table, account=replace(table.account, notes=(*notes, note)))
            return read_table(table, replace(choice, values=kept), in_folder=in_folder)
    # An infinite price is screened out later, with the other impossible ones.
    if kind != "prices":
        require_finite(table, rows, values)
    if kind == "percent":
        kind, reason = "returns", f"in percent, {reason}"
        if not rows.percent:
            frame = frame.with_columns(pl.col("value") / 100)
    if kind == "pnl":
        kind, reason = "losses", f"profit and loss with the sign turned, {reason}"
        frame = frame.with_columns(-pl.col("value"))
    if date and kind in ("returns", "log-returns"):
        require_distinct_dates(table, rows, [column.id for column in values])
    if not table.options.keep_missing:
        frame = frame.drop_nulls("value")
    account = replace(rows.account, kind=kind, kind_reason=reason, notes=notes)
    return SeriesFile(frame, kind, date is not None, tickers, account, yields, rows.mixed_dates)


def _missing_codes(table: Table, values: list[Column], vendor: Vendor) -> tuple[str, ...]:
    kind = table.options.kind or kind_in_header(values)
    if vendor.kind_of(table, values) and table.options.kind in (None, vendor.kind):
        return vendor.missing
    if table.options.kind == "returns":
        return FRACTION_CODES
    is_percent = kind is None and all(names.says_percent(column.name) for column in values)
    return PERCENT_CODES if is_percent or kind in ("returns", "log-returns", "percent") else ()


def _series_names(values: list[Column], stem: str, *, in_folder: bool) -> list[str]:
    tickers = [column.ticker for column in values if column.ticker]
    if len(set(tickers)) == len(values):
        return tickers
    [first, *others] = values
    is_generic = first.header is None or first.key in names.PRICES | names.VALUE
    if not others and (is_generic or in_folder):
        return [stem]
    return [column.name for column in values]


def _require_percent_throughout(table: Table, rows: Rows, values: list[Column]) -> None:
    plain = [column for column in values if column not in rows.percent]
    has_values = (
        rows.frame.select((pl.col(column.id) != 0).any() for column in plain).collect().row(0)
    )
    if plain := [column for column, found in zip(plain, has_values, strict=True) if found]:
        raise table.error(
            f"some columns have percent signs but {column_names(plain)} not; choose columns of "
            f"one kind with {table.options.spell('columns')}"
        )


def _long(
    frame: pl.LazyFrame, values: list[Column], tickers: list[str], *, has_ticker: bool
) -> pl.LazyFrame:
    date = ["date"] if "date" in frame.collect_schema() else []
    if len(values) == 1:
        ticker = pl.col("ticker") if has_ticker else pl.lit(tickers[0], pl.String)
        return frame.select(*date, ticker=ticker, value=values[0].cell)
    ids = [column.id for column in values]
    if not date:
        # Stacking one by one keeps each series in the file's order.
        return pl.concat(
            frame.select(ticker=pl.lit(name, pl.String), value=pl.col(id))
            for name, id in zip(tickers, ids, strict=True)
        )
    stacked = frame.unpivot(ids, index=date, variable_name="ticker", value_name="value")
    return stacked.with_columns(
        pl.col("ticker").replace_strict(ids, tickers, return_dtype=pl.String)
    )
