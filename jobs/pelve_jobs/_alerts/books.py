"""The rules on books: their files, their limits, and their VaR breaches."""

import json
from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial
from typing import Any

import polars as pl

from pelve_frames.engine import coverage_message
from pelve_jobs._alerts.conditions import BREACHES_REPORTED, Condition, Topic
from pelve_jobs._books.queries import book_history, book_positions, scored_days
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._support.text import money
from pelve_storage import Store


def _limits(book: PortfolioSection) -> dict[str, float]:
    return {name: float(limit) for name, limit in book.limits.model_dump().items() if limit}


def _watches_breaches(config: Config) -> bool:
    return config.alerts.var_breach and "portfolios" in config.alerts.watch


def watched_limits(config: Config) -> set[tuple[str, Topic, float | None]]:
    """The name, topic and threshold of each rule that the config sets on a book."""
    rules: dict[str, float | None] = {"holdings": None}
    if _watches_breaches(config):
        rules["var_breach"] = config.watched.eps
    return {
        (rule, Topic("book", book.name), threshold)
        for book in config.books
        for rule, threshold in (rules | _limits(book)).items()
    }


def _limit_conditions(
    book: PortfolioSection, total: Mapping[str, Any], positions: pl.DataFrame
) -> Iterator[Condition]:
    topic, currency, top = Topic("book", book.name), total["currency"], positions.row(0, named=True)
    measures = {
        "value_at_risk": ("VaR", total["value_at_risk"]),
        "expected_shortfall": ("ES", total["expected_shortfall"]),
        "position_expected_shortfall": (f"{top['ticker']}'s part of ES", top["expected_shortfall"]),
    }
    left_out = coverage_message(positions)
    doubts = " It leaves out some positions." * bool(left_out)
    doubts += " Its window holds a likely price error." * bool(total["likely_errors"])
    for rule, limit in _limits(book).items():
        if rule == "covered_share":
            share = total[rule]
            is_low = share is None or share < limit or total["expected_shortfall"] is None
            text = f"on {total['date']}: {left_out or 'Every position is covered.'}"
            yield Condition(rule, topic, limit, is_low, not is_low, text, share)
        elif (value := measures[rule][1]) is not None:
            text = (
                f"{measures[rule][0]} at eps {total['eps']:g} is {money(value, currency)} on "
                f"{total['date']}, against a limit of {money(limit, currency)}.{doubts}"
            )
            yield Condition(rule, topic, limit, value > limit, value <= limit, text, value)


def _breaches(name: str, history: pl.DataFrame, start: date) -> Iterator[Condition]:
    eps, currency = history.select("eps", "currency").row(-1)
    days = scored_days(history).filter(pl.col("date") >= start)
    for day, loss, var in days.select("date", "loss", "value_at_risk").rows():
        text = f"no breach on {day}"
        if loss > var:
            text = (
                f"its unchanged positions lost {money(loss, currency)} on {day}, more than the VaR "
                f"of {money(var, currency)} at eps {eps:g}"
            )
        yield Condition(
            "var_breach", Topic("book", name), eps, loss > var, loss <= var, text, loss, day
        )


def book_problems(run: Mapping[str, Any]) -> dict[str, str]:
    """What went wrong with each book in a run, from its row in the ledger."""
    problems: dict[str, str] = json.loads(run["state"]).get("book_problems", {})
    return problems


def book_conditions(config: Config, store: Store, runs: pl.DataFrame) -> Iterator[Condition]:
    finished = runs.filter(pl.col("outcome") != "failed")
    last = finished.row(-1, named=True)
    scan, problems = partial(store.scan, run=last["run"]), book_problems(last)
    for book in config.books:
        problem = problems.get(book.name)
        text = problem or f"run {last['run']} has read its files"
        yield Condition(
            "holdings", Topic("book", book.name), None, bool(problem), not problem, text
        )
        history = book_history(scan, config, book.name)
        for total in history.tail(1).to_dicts():
            yield from _limit_conditions(book, total, book_positions(scan, total))
            if _watches_breaches(config):
                start = max(finished["as_of"][0], last["as_of"] - BREACHES_REPORTED)
                yield from _breaches(book.name, history, start)
