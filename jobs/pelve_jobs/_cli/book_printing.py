"""A book's risk on the terminal, in 100 columns."""

import textwrap

import polars as pl

from pelve_jobs._books.summary import BookStudy
from pelve_jobs._cli.output import print_table, say
from pelve_jobs._support.text import printable

_WIDTH, _MOST_ROWS, _WORST_DAYS = 100, 10, 5


def wrapped(text: str, indent: str) -> str:
    """`indent` starts every line but the first."""
    return textwrap.fill(printable(text), _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _wrap(text: str, label: str = "") -> None:
    say(wrapped(label + text, " " * len(label)))


def _cut(name: str, most: int = 24) -> pl.Expr:
    text = pl.col(name)
    return (
        pl.when(text.str.len_chars() > most).then(text.str.head(most - 3) + "...").otherwise(text)
    )


def _table(study: BookStudy, title: str, rows: pl.DataFrame, most: int = _MOST_ROWS) -> None:
    if rows.is_empty():
        return
    money = ("value", "value_at_risk", "expected_shortfall", "loss", "its_loss", "before", "after")
    formats = dict.fromkeys((*money, "ES_before", "ES_after"), study.money_format)
    shares = {"share_of_ES": ".1%", "PELVE_without": ".2f"}
    say()
    _wrap(title + (f" (the first {most} of {rows.height:,})" if rows.height > most else ""))
    print_table(rows.head(most), formats | shares)


def _print_answer(study: BookStudy, case: str) -> None:
    width = max(len(figure) for _, figure, _ in study.headline(case))
    for label, figure, meaning in study.headline(case):
        _wrap(f"{figure:>{width}}  {meaning}", f"{label:<6}")
    _wrap(study.coverage(case))


def _print_trades(study: BookStudy) -> None:
    say()
    _wrap(f"After the trades ({'; '.join(text for _, text in study.trades)}):")
    _print_answer(study, "after")
    _wrap(study.change("current", "after"))
    rows = study.traded().select(
        _cut("ticker", 20),
        before="value_before",
        after="value_after",
        ES_before="expected_shortfall_before",
        ES_after="expected_shortfall_after",
    )
    _table(study, "The traded positions: value and part of ES", rows, rows.height)


def _print_stress(study: BookStudy, case: str, which: str) -> None:
    total = study.total(case)
    say()
    _wrap(f"Stressed{which}: the worst 12 months are {total['start_date']} to {total['end_date']}.")
    _print_answer(study, case)


def print_study(study: BookStudy) -> None:
    _print_answer(study, "current")
    _wrap(study.holdings_line())
    _wrap(study.scenarios_line())
    for note in study.notes:
        _wrap(note, "Note: ")
    if "after" in study.cases:
        _print_trades(study)
    for case, which in (("stressed", ""), ("stressed_after", ", after the trades")):
        if case in study.cases:
            _print_stress(study, case, which)

    risk, parts = study.cases["current"], ("value", "value_at_risk", "expected_shortfall")
    covered = study.positions("current").drop_nulls("expected_shortfall")
    covered = covered.sort(pl.col("expected_shortfall").abs(), descending=True, maintain_order=True)
    share = pl.col("share").alias("share_of_ES")
    rows = covered.select(_cut("ticker", 16), *parts, share, PELVE_without="pelve_without")
    _table(study, "Who drives ES" + (", before the trades" if study.trades else ""), rows)
    if study.has_sectors and covered.height:
        rows = study.sectors("current").select(_cut("sector").fill_null("none"), *parts, share)
        _table(study, "By sector", rows, 15)
    days = risk.tail.select(
        "date", "loss", _cut("ticker").alias("lost most"), its_loss="ticker_loss"
    )
    _table(study, "The days in the tail", days, _WORST_DAYS)
    if risk.uncovered.height:
        rows = risk.uncovered.select(_cut("ticker"), "value", _cut("cause", 52))
        _table(study, "Not covered", rows)
        say("To cover one, add its prices or name a stand-in: --proxy TICKER=OTHER.")
