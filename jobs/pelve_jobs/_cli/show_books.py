"""The books' part of `pelve show` and `pelve status`."""

from datetime import date

import polars as pl

from pelve_frames.engine import coverage_message, sector_rows
from pelve_jobs._books.doubts import in_brief, marked_kinds
from pelve_jobs._books.queries import backtest_book, book_history, book_positions, latest_totals
from pelve_jobs._cli.backtest_printing import print_verdicts
from pelve_jobs._cli.output import print_table, say
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.latest import Scan
from pelve_jobs._support.errors import JobError
from pelve_jobs._support.text import money

_MONEY = ("value", "gross_value", "value_at_risk", "expected_shortfall", "loss")
_FORMATS = {"quantity": ",.10g", "covered_share": ".2%", "covered": ".2%", "pelve_without": ".2f"}
_POSITIONS_SHOWN = 10


def _print(rows: pl.DataFrame) -> None:
    """Small books are shown with cents."""
    sizes = rows.select(pl.max_horizontal(pl.col("^(gross_)?value$").abs().max(), 0)).item()
    print_table(rows, dict.fromkeys(_MONEY, "z,.0f" if sizes >= 1e4 else "z,.2f") | _FORMATS)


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
        if kinds := marked_kinds(total["doubts"]):
            say(f"{total['portfolio']} is in doubt, as {in_brief(kinds)}.")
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
        if kinds := marked_kinds(total["doubts"]):
            say(f"These figures are in doubt, as {in_brief(kinds)}.")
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
