"""The books' part of `pelve show` and `pelve status`."""

from datetime import date

import polars as pl

from pelve_frames.engine import coverage_message, sector_rows
from pelve_jobs._books.results import backtest_book, book_history, book_positions
from pelve_jobs._cli.backtest_printing import print_verdicts
from pelve_jobs._cli.output import print_table, say
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.latest import Scan
from pelve_jobs._support.errors import JobError
from pelve_jobs._support.text import money

BOOK_TABLES = {"books": "book_risk", "positions": "position_risk", "holdings": "holdings"}
_MONEY = ("value", "gross_value", "value_at_risk", "expected_shortfall", "loss")
_FORMATS = {"quantity": ",.10g", "covered_share": ".2%", "covered": ".2%", "pelve_without": ".2f"}
_POSITIONS_SHOWN = 10


def _print(rows: pl.DataFrame) -> None:
    """Small books are shown with cents."""
    sizes = rows.select(pl.max_horizontal(pl.col("^(gross_)?value$").abs().max(), 0)).item()
    print_table(rows, dict.fromkeys(_MONEY, "z,.0f" if sizes >= 1e4 else "z,.2f") | _FORMATS)


def book_rows(scan: Scan, table: str, day: date | None, *, history: bool) -> pl.DataFrame:
    """Each book's last day up to `day`, or all its days."""
    dates = pl.col("date")
    rows = scan(BOOK_TABLES[table]).filter(dates <= (day or date.max))
    rows = rows if history else rows.filter(dates == dates.max().over("portfolio"))
    keys = [
        name for name in ("date", "portfolio", "eps", "ticker") if name in rows.collect_schema()
    ]
    found = rows.sort(keys, descending=[name == "eps" for name in keys]).collect()
    if found.is_empty():
        raise JobError(
            f"this table holds no rows{f' up to {day}' if day else ''}; a book needs `positions` "
            "in a [[portfolio]] section, and `pelve status` says what the last run made of it"
        )
    return found


def latest_totals(config: Config, scan: Scan, day: date = date.max) -> pl.DataFrame:
    latest = [book_history(scan, config, book.name, day).tail(1) for book in config.books]
    return pl.concat(latest) if latest else pl.DataFrame()


def print_totals(totals: pl.DataFrame) -> None:
    """One line for each book."""
    if totals.is_empty():
        return
    say(f"\nBooks: tomorrow's risk in money, eps {totals['eps'][0]:g}; `pelve show --table books`")
    measures = "value", "value_at_risk", "expected_shortfall", "pelve", "lower", "upper"
    book = pl.col("portfolio").alias("book")
    _print(totals.select(book, "date", "currency", *measures, covered="covered_share"))
    for total in totals.to_dicts():
        if total["holdings_date"] != total["date"]:
            say(f"{total['portfolio']} has the holdings of {total['holdings_date']}.")
        if total["likely_errors"]:
            say(f"The window of {total['portfolio']} holds a likely price error.")


def _without_empty(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(column for column in rows if column.count())


def print_holdings(rows: pl.DataFrame) -> None:
    for (name, day), own in rows.group_by("portfolio", "date", maintain_order=True):
        say(f"\nHoldings of {name} on {day}")
        _print(_without_empty(own.drop("portfolio", "date")))


def print_books(config: Config, scan: Scan, day: date | None, *, every_position: bool) -> None:
    totals = latest_totals(config, scan, day or date.max)
    if totals.is_empty():
        raise JobError("the store has no book of this config at its `eps`; start `pelve run`")
    for total in totals.to_dicts():
        currency, positions = total["currency"], book_positions(scan, total)
        say(
            f"\n{total['portfolio']} on {total['date']}, with the holdings of "
            f"{total['holdings_date']}{f', in {currency}' if currency else ''}: {total['model']}, "
            f"eps {total['eps']:g}, {total['window_size']} days"
        )
        measures = "value_at_risk", "expected_shortfall", "pelve", "lower", "upper", "loss"
        own = totals.filter(portfolio=total["portfolio"])
        _print(own.select("value", "gross_value", "covered_share", *measures))
        if message := coverage_message(positions):
            say(message)
        if total["likely_errors"]:
            say("Its window holds a likely price error; `--table flags` has it.")
        if total["es_trades"] is not None:
            steps = [total[f"es_{cause}"] for cause in ("trades", "market", "window")]
            change, trades, market, window = (money(x, sign="+") for x in (sum(steps), *steps))
            say(
                f"ES changed by {change}: {trades} from trades, {market} from market moves, and "
                f"{window} from days that entered or left the window."
            )
        say()
        shown = positions if every_position else positions.head(_POSITIONS_SHOWN)
        columns = "ticker", "sector", "value", *measures[:2], "pelve_without", "loss", "cause"
        _print(_without_empty(shown.select(columns)))
        if shown.height < positions.height:
            say(f"`--table positions` lists all {positions.height:,}.")
        if every_position:
            continue
        if positions["sector"].count():
            say()
            _print(sector_rows(positions))
        if backtest := backtest_book(book_history(scan, config, total["portfolio"], total["date"])):
            say(f"\nBacktest on {backtest.forecasts.height:,} days' losses on unchanged positions")
            print_verdicts(backtest.summary)
