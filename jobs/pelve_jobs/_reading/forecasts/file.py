"""Read a table of outcomes and their forecasts, at all the levels that it has."""

from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from pelve_frames.engine import LONGEST_HOLIDAY
from pelve_jobs._reading import names
from pelve_jobs._reading.account import Account, Reason, Skipped, quoted
from pelve_jobs._reading.errors import reporting_damage
from pelve_jobs._reading.forecasts.headers import OUTCOMES, Meaning, meaning_of
from pelve_jobs._reading.options import ReadOptions
from pelve_jobs._reading.table import layout
from pelve_jobs._reading.table.loading import load_table
from pelve_jobs._reading.table.model import Column, Table, column_names
from pelve_jobs._reading.table.non_data import without_non_data
from pelve_jobs._reading.table.rows import read_rows, require_distinct_dates, require_finite

# Words that tell the header from a title above it.
_KNOWN = (
    *("date", "desk", "book", "return", "returns", "loss", "losses", "PnL", "P&L", "APL", "HPL"),
    *("Actual P&L", "Hypothetical P&L", "Clean P&L", "Dirty P&L"),
    *("VaR", "VaR 99", "VaR 97.5", "VaR 95", "Value at Risk", "ES", "Expected Shortfall"),
)
_DESKS = ("desk", "tradingdesk", "deskname", "deskid", "book", "tradingbook", "portfolio")


@dataclass(frozen=True)
class Forecast:
    """A column of forecasts. `id` is its name in the frame."""

    id: str
    header: str
    role: str
    tail: float | None


@dataclass(frozen=True)
class ForecastFile:
    """`frame` is sorted by `ticker` and `date`, where the file has them.

    It has `return` or `loss`, perhaps `hypothetical` in the same sign, and each of `forecasts`.
    A missing cell is null. `outcomes` gives the header of the first two.
    """

    frame: pl.DataFrame
    outcomes: dict[str, str]
    forecasts: list[Forecast]
    account: Account


def read_forecasts(path: Path, options: ReadOptions) -> ForecastFile:
    """Cells with a percent sign are divided by 100. A file without dates keeps its order."""
    with reporting_damage(path):
        table = load_table(path, options, known=_KNOWN)
        date = layout.find_date_column(table)
        meanings = {
            column: meaning
            for column in table.columns
            if column != date and (meaning := meaning_of(column.name))
        }
        outcomes = _outcomes(table, meanings)
        first, *_ = outcomes.values()
        forecasts = _forecasts(table, meanings, first)
        values = [*outcomes.values(), *forecasts]
        table = without_non_data(table, date, values)
        ticker = layout.find_ticker_column(table) or _desk_column(table, date)
        rows = read_rows(table, date, ticker, values)
        require_finite(table, rows, [c for c in values if meanings[c].role != "pelve"])
        ids = [column.id for column in values]
        if date:
            require_distinct_dates(table, rows, ids)
        keys = [key for key, column in (("date", date), ("ticker", ticker)) if column]
        signed = {
            name: column.cell
            if meanings[column].is_loss == meanings[first].is_loss
            else -column.cell
            for name, column in outcomes.items()
        }
        filled = pl.any_horizontal(pl.col(ids).is_not_null())
        frame = (
            rows.frame.sort(keys[::-1] if date else "line")
            .filter(filled | _is_outage(filled, keys) if date else filled)
            .select(*keys, *(column.id for column in forecasts), **signed)
            .collect()
        )
    blank = frame.drop(keys).select(pl.all_horizontal(pl.all().is_null()).sum()).item()
    if blank == frame.height:
        raise table.error(f"every value in {column_names(values)} is missing")
    return ForecastFile(
        frame,
        {name: column.name for name, column in outcomes.items()},
        [Forecast(c.id, c.name, meanings[c].role, meanings[c].tail) for c in forecasts],
        _with_blanks_kept(rows.account, blank),
    )


def _is_outage(filled: pl.Expr, keys: list[str]) -> pl.Expr:
    """Match the rows of a blank run too long for a holiday, which count as missing days."""
    run = pl.struct(filled.alias("filled"), *keys[1:]).rle_id()
    return (pl.len().over(run) > LONGEST_HOLIDAY) & pl.struct(keys).is_unique()


def _with_blanks_kept(account: Account, blank_rows: int) -> Account:
    """Report missing cells and an outage's rows as kept, where `read_rows` calls them skipped."""
    skipped, notes = [], list(account.notes)
    for entry in account.skipped:
        if entry.reason is Reason.MISSING_CELL:
            notes.append(f"cells without a value, which are kept as missing: {entry.count:,}")
        elif entry.reason is Reason.EMPTY_ROW and blank_rows:
            notes.append(f"blank rows in long runs, which are kept: {blank_rows:,}")
            if entry.count > blank_rows:
                skipped.append(Skipped(Reason.EMPTY_ROW, entry.count - blank_rows))
        else:
            skipped.append(entry)
    return replace(account, skipped=tuple(skipped), notes=tuple(notes))


def _outcomes(table: Table, meanings: dict[Column, Meaning]) -> dict[str, Column]:
    """Give the column for `return` or `loss`, and then any for `hypothetical`."""
    found = {c: meaning for c, meaning in meanings.items() if meaning.role in OUTCOMES}
    shortest = min((meaning.days for meaning in found.values()), default=1)
    plain, actual, hypothetical = (
        [c for c, meaning in found.items() if (meaning.role, meaning.days) == (role, shortest)]
        for role in OUTCOMES
    )
    main = actual if actual and hypothetical else plain or actual or hypothetical
    signs = {meanings[column].is_loss for column in main}
    if len(signs) != 1:
        raise table.error(
            "it needs one column of outcomes, headed return or P&L (a gain is positive) or loss; "
            f"it has {'both' if main else 'neither'} among {column_names(table.columns)}"
        )
    outcomes = {"loss" if signs.pop() else "return": table.only(main, "the outcome", None)}
    if hypothetical and main is not hypothetical:
        outcomes["hypothetical"] = table.only(hypothetical, "the hypothetical P&L", None)
    return outcomes


def _forecasts(table: Table, meanings: dict[Column, Meaning], outcome: Column) -> list[Column]:
    """Give the forecasts whose horizon is that of the outcome."""
    days = meanings[outcome].days
    found = [column for column, meaning in meanings.items() if meaning.role not in OUTCOMES]
    fitting = [column for column in found if meanings[column].days == days]
    if not any(meanings[column].role == "value_at_risk" for column in fitting):
        for column in found:
            if meanings[column].role == "value_at_risk":
                raise table.error(
                    f"{quoted(column.name)} is a {meanings[column].days}-day VaR, but "
                    f"{quoted(outcome.name)} a {days}-day outcome; give both for one horizon, and "
                    "name it in both headers or in neither"
                )
        raise table.error(
            f"there is no column for value_at_risk among {column_names(table.columns)}; head it "
            "VaR, or with its level, as in 'VaR 99%'"
        )
    if days > 1:
        raise table.error(
            f"{quoted(outcome.name)} is a {days}-day outcome. Such periods overlap, so the tests "
            "would fail right forecasts, and Basel's count is of single days. Give one-day "
            f"figures, or pass one row in every {days} to `pf.score_forecasts` in Python"
        )
    return fitting


def _desk_column(table: Table, date: Column | None) -> Column | None:
    """Find the column that tells apart the rows of one date, such as Desk or Book."""
    desks = [column for word in _DESKS for column in table.headed({word})]
    if date is None:
        return desks[0] if desks else None
    others = [column for column in table.headed(names.PERHAPS_TICKER) if column not in desks]
    dated = table.frame.drop_nulls(date.id)

    def repeats(*columns: Column) -> bool:
        keys = pl.struct(column.id for column in (date, *columns))
        return bool(dated.select(keys.n_unique() < pl.len()).collect().item())

    if not (desks or others) or not repeats():
        return None
    # If no column makes the rows unique, take the first desk: an error then names the repeat.
    return next((c for c in desks + others if not repeats(c)), desks[0] if desks else None)
