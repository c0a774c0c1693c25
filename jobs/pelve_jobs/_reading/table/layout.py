"""Decide which columns hold the dates, the tickers and the values."""

from collections import Counter

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import Format, quoted
from pelve_jobs._reading.options import Kind
from pelve_jobs._reading.table.model import Column, Table, column_names
from pelve_jobs._reading.table.numeric_dates import find_numeric_dates

_PRICE_RANKS = (names.ADJUSTED, names.CLOSE, names.LAST, names.PRICE)
_RANKS: dict[Kind | None, tuple[frozenset[str], ...]] = {
    None: (*_PRICE_RANKS, names.RETURN | names.LOG_RETURN | names.LOSS, names.VALUE),
    "prices": (*_PRICE_RANKS, names.VALUE),
    "returns": (names.RETURN, names.VALUE),
    "percent": (names.RETURN, names.VALUE),
    "log-returns": (names.LOG_RETURN, names.RETURN, names.VALUE),
    "losses": (names.LOSS, names.VALUE),
    "pnl": (names.PNL, names.VALUE),
}
# Beside this many other series, a column headed NAV or LOW is taken for a ticker too.
_MANY_SERIES = 5


def find_date_column(table: Table) -> Column | None:
    if (name := table.options.date_column) is not None:
        if name.lower() == "none" and not table.headed({"none"}):
            return None
        return table.only(table.named(name, "date_column"), "the dates", None)
    with_dates = [
        column
        for column in table.columns
        if column.content == "dates"
        and column.key not in names.FIELDS | names.TICKER | names.IDENTIFIER | {"id", "claimid"}
        and column.name not in table.options.columns
    ]
    headed = table.headed(names.DATE)
    # "Data" is a date in Italian and Polish, and a heading for anything in English.
    headed = [column for column in headed if column.key != "data" or column.content == "dates"]
    # Text under a header such as Period is taken for bad dates, so that it gets an error.
    unread = [
        column
        for column in table.headed(names.PERHAPS_DATE - names.NOT_ONLY_DATES)
        if column.content == "text"
    ]
    # With its other two header rows deleted, a yfinance file has its dates under Price.
    first, *rest = table.columns
    misheaded = [first] if rest and first.content == "dates" and first.key == "price" else []
    candidates = (
        [column for column in with_dates if column in headed]
        or headed
        or [column for column in with_dates if column.key in names.PERHAPS_DATE]
        or with_dates
        or misheaded
        or unread
    )
    return (
        table.only(candidates, "the dates", "date_column")
        if candidates
        else find_numeric_dates(table)
    )


def find_ticker_column(table: Table, *, vague_headers: bool = False) -> Column | None:
    if table.options.ticker_column is not None:
        matches = table.named(table.options.ticker_column, "ticker_column")
        return table.only(matches, "the tickers", None)
    ranks = [names.TICKER, names.VENDOR_TICKER, names.IDENTIFIER]
    if vague_headers:
        ranks += [frozenset({"code"}), names.PERHAPS_TICKER]
    for keys in ranks:
        matches = [
            column
            for column in table.headed(keys)
            if column.name not in table.options.columns and not _holds_fractions(table, column)
        ]
        if matches:
            return table.only(matches, "the tickers", "ticker_column")
    return None


def find_value_columns(table: Table, date: Column | None, ticker: Column | None) -> list[Column]:
    """Choose one column, or one for each series of a wide table."""
    free = [column for column in table.columns if column not in (date, ticker)]
    if table.options.columns:
        chosen = _chosen_by_user(table, free)
    elif any(column.ticker for column in free):
        chosen = _best_field(table, [column for column in free if column.ticker])
    else:
        chosen = _by_header(table, free, is_wide=date is not None and ticker is None)
    if ticker is not None:
        table.only(chosen, f"the value for each {quoted(ticker.name)}", "columns")
    counts = Counter(column.name for column in chosen)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise table.error(
            f"several columns are headed {quoted(repeated[0])}; rename or remove all but one"
        )
    return chosen


def _chosen_by_user(table: Table, free: list[Column]) -> list[Column]:
    chosen: list[Column] = []
    for name in table.options.columns:
        of_ticker = [column for column in free if column.ticker == name]
        chosen += _best_field(table, of_ticker) if of_ticker else table.named(name, "columns")
    if taken := [column for column in chosen if column not in free]:
        raise table.error(
            f"column {quoted(taken[0].name)} holds the dates or the tickers; set "
            f"{table.options.spell('columns')} to one of {column_names(free)}"
        )
    return list(dict.fromkeys(chosen))


def _best_field(table: Table, columns: list[Column]) -> list[Column]:
    """Choose each ticker's best price, from columns that have both a field and a ticker."""
    fields: dict[str | None, list[Column]] = {}
    for column in columns:
        fields.setdefault(column.ticker, []).append(column)
    chosen = []
    for own in fields.values():
        # yfinance adds an empty Adj Close for a ticker that failed, and for no other.
        filled = [column for column in own if column.content != "nothing"] or own
        chosen += _best_ranked(filled, _PRICE_RANKS) or [table.only(own, "the price", "columns")]
    return chosen


def _best_ranked(columns: list[Column], ranks: tuple[frozenset[str], ...]) -> list[Column]:
    matches = ([column for column in columns if column.key in keys] for keys in ranks)
    return next(filter(None, matches), [])


def _by_header(table: Table, free: list[Column], *, is_wide: bool) -> list[Column]:
    numeric = [column for column in free if _may_hold_series(table, column, is_wide=is_wide)]
    # Polygon and Finnhub head their bars with small letters. In capitals, all four are tickers.
    if set("ohlc") <= {column.header for column in numeric}:
        return table.named("c", "columns")
    unknown = [column for column in numeric if column.key not in names.FIELDS]
    quote = [column for column in numeric if column.key in names.QUOTE]
    is_quote = len(quote) >= 3 and len(unknown) < _MANY_SERIES
    has_series = is_wide and bool(unknown) and not is_quote
    ranks = _RANKS[table.options.kind]
    filled = [column for column in free if column.content != "nothing"]
    best = _best_ranked(filled, ranks) or _best_ranked(free, ranks)
    # The best header may name one series of many: the ticker NAV, or the factor Value.
    is_doubtful = has_series and all(
        names.could_be_ticker(column.name) or column.key in names.VALUE for column in best
    )
    if best and not is_doubtful:
        adjusted = [column for column in unknown if "adj" in column.key and "clos" in column.key]
        return [
            table.only(
                best if best[0].key in names.ADJUSTED else best + adjusted, "the values", "columns"
            )
        ]
    if has_series and (not best or len(unknown) >= _MANY_SERIES):
        series = [
            column
            for column in numeric
            if column in best
            or column.key not in names.FIELDS
            or names.could_be_ticker(column.name)
        ]
        if all(column.header for column in series):
            return series
    option = table.options.spell("columns")
    if not numeric:
        raise table.error(
            f"none of the columns {column_names(table.columns)} holds numbers to read; name one "
            f"with {option}, or set {table.options.spell('separator')}"
        )
    # Finam writes the time of day as a number, before the open.
    close = _close_of_bars(table, numeric) or _close_of_bars(table, numeric[1:])
    column = close or table.only(numeric, "the values", "columns")
    if column in quote and not names.could_be_ticker(column.name):
        raise table.error(
            f"the only column of numbers is {quoted(column.name)}, which is not a closing price; "
            f"to read it anyway, name it with {option}"
        )
    return [column]


def _close_of_bars(table: Table, numeric: list[Column]) -> Column | None:
    """Find the close in bars without a header, as MetaTrader and Binance save them."""
    if len(numeric) < 4 or any(column.header for column in table.columns):
        return None
    first, high, low, close = (
        column.cell.cast(pl.String).str.replace(",", ".").cast(pl.Float64, strict=False)
        for column in numeric[:4]
    )
    is_bar = first.is_between(low, high) & close.is_between(low, high)
    # Four unrelated series can have this order too, but their range far exceeds a day's move.
    fits = (is_bar.mean() > 0.95) & ((high - low).mean() < 10 * close.diff().abs().mean())
    return numeric[3] if table.frame.head(1000).select(fits).collect().item() else None


def _may_hold_series(table: Table, column: Column, *, is_wide: bool) -> bool:
    if column.content == "dates":
        return False
    if column.content == "nothing":
        return is_wide and column.header is not None and column.key not in names.REMARK
    if column.content == "text":
        # Keep a series that starts with text such as "not listed", so that it gets an error.
        return is_wide and column.dtype == pl.String and _holds_fractions(table, column, rows=None)
    if len(table.columns) == 1:
        return True
    if column.key in names.COUNTER:
        return is_wide and names.could_be_ticker(column.name) and _holds_fractions(table, column)
    return column.header is not None or not _is_row_index(table, column)


def _is_row_index(table: Table, column: Column) -> bool:
    """Recognise the unnamed row numbers that pandas and R write."""
    if table.account.format is Format.PARQUET:
        return column.dtype.is_integer()
    if column != table.columns[0]:
        return False
    numbers = table.frame.select(column.cell.cast(pl.Int64, strict=False)).head(50).collect()
    first = numbers.to_series()
    return first[0] in (0, 1) and bool((first.diff() == 1).all())


def _holds_fractions(table: Table, column: Column, rows: int | None = 1000) -> bool:
    """Whether a cell has decimals, which tells prices headed Stock from a column of codes."""
    if column.dtype != pl.String and not column.dtype.is_float():
        return False
    frame = table.frame if rows is None else table.frame.head(rows)
    is_fraction = column.cell.cast(pl.String).str.contains(r"^-?[\d.,]*\d[.,]0*[1-9]\d*(e0)?$")
    return bool(frame.select(is_fraction.any()).collect().item())
