"""The rules on books: their files, their doubts, their limits, and their VaR breaches."""

import json
from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial
from typing import Any

import polars as pl

from pelve_frames.engine import coverage_message
from pelve_jobs._alerts.conditions import RUNS_REVISITED, Condition, Topic, first_unjudged
from pelve_jobs._alerts.watching import Watches
from pelve_jobs._books.doubts import BookDoubts, Kind, all_clear, in_brief, in_full, marked_kinds
from pelve_jobs._books.queries import book_history, book_positions, scored_days
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._support.text import money
from pelve_storage import Store

_DATE = pl.col("date")
# Low coverage is raised by its limit.
_DOUBTS = [kind for kind in Kind if kind != Kind.LOW_COVERAGE]


def _limits(book: PortfolioSection) -> dict[str, float]:
    return {name: float(limit) for name, limit in book.limits.model_dump().items() if limit}


def _watches_breaches(config: Config) -> bool:
    return config.alerts.var_breach and "portfolios" in config.alerts.watch


def watched_limits(config: Config) -> set[tuple[str, Topic, float | None]]:
    """The name, topic and threshold of each rule that the config sets on a book."""
    rules: dict[str, float | None] = dict.fromkeys(["holdings", *map(str, _DOUBTS)])
    if _watches_breaches(config):
        rules["var_breach"] = config.watched.eps
    return {
        (rule, Topic("book", book.name), threshold)
        for book in config.books
        for rule, threshold in (rules | _limits(book)).items()
    }


def _limit_conditions(
    book: PortfolioSection, total: Mapping[str, Any], positions: pl.DataFrame, *, is_sound: bool
) -> Iterator[Condition]:
    """One day's limits. They clear only if it has no doubt, and the book's files are sound."""
    topic, currency, top = Topic("book", book.name), total["currency"], positions.row(0, named=True)
    measures = {
        "value_at_risk": ("VaR", total["value_at_risk"]),
        "expected_shortfall": ("ES", total["expected_shortfall"]),
        "position_expected_shortfall": (f"{top['ticker']}'s part of ES", top["expected_shortfall"]),
    }
    left_out, kinds, day = coverage_message(positions), marked_kinds(total["doubts"]), total["date"]
    caveats = " It leaves out some positions." * bool(left_out)
    caveats += " Its window holds a likely price error." * bool(total["likely_errors"])
    caveats += f" It is in doubt, as {in_brief(kinds)}." * bool(kinds)
    for rule, limit in _limits(book).items():
        if rule == Kind.LOW_COVERAGE:
            value = total[rule]
            is_broken = value is None or value < limit or total["expected_shortfall"] is None
            text = f"on {day}: {left_out or 'Every position is covered.'}"
        elif (value := measures[rule][1]) is not None:
            is_broken = value > limit
            text = (
                f"{measures[rule][0]} at eps {total['eps']:g} is {money(value, currency)} on "
                f"{day}, against a limit of {money(limit, currency)}.{caveats}"
            )
        else:
            continue
        clears = is_sound and not (is_broken or kinds)
        yield Condition(rule, topic, limit, is_broken, clears, text, value, day, total["is_past"])


def _doubt_conditions(
    topic: Topic, texts: Mapping[Kind, str], day: date, *, may_clear: bool, is_past: bool
) -> Iterator[Condition]:
    for kind in _DOUBTS:
        text = texts.get(kind) or f"on {day}, {all_clear([kind])}"
        raises = kind in texts
        yield Condition(
            kind.value, topic, None, raises, may_clear and not raises, text, None, day, is_past
        )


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


def open_doubts(run: Mapping[str, Any], name: str) -> dict[Kind, str]:
    """A book's doubts after a run, in words. Low coverage has its own, `coverage_message`."""
    kept = BookDoubts(**json.loads(run["state"]).get("book_doubts", {}).get(name, {}))
    return in_full(name, (doubt for doubt in kept.open if doubt.kind in _DOUBTS))


def book_conditions(
    config: Config, store: Store, runs: pl.DataFrame, watches: Watches
) -> Iterator[Condition]:
    """Each book's conditions on its recent days, oldest first."""
    finished = runs.filter(pl.col("outcome") != "failed")
    last = finished.row(-1, named=True)
    scan, problems = partial(store.scan, run=last["run"]), book_problems(last)
    changes = [
        json.loads(text).get("book_changes", {}) for text in finished["state"].tail(RUNS_REVISITED)
    ]
    for book in config.books:
        topic, problem = Topic("book", book.name), problems.get(book.name)
        # Holdings that come late, or are restated, have their days judged however old they are.
        changed = (date.fromisoformat(each[book.name]) for each in changes if book.name in each)
        start = max(watches.first_day(topic), min([first_unjudged(finished), *changed]))
        text = problem or f"run {last['run']} has read its files"
        yield Condition("holdings", topic, None, bool(problem), not problem, text)
        history, doubts = book_history(scan, config, book.name), open_doubts(last, book.name)
        days = history.with_columns(is_past=_DATE.max() > _DATE)
        days = days.filter((start <= _DATE) | ~pl.col("is_past"))
        for total in days.to_dicts():
            day = total["date"]
            yield from _limit_conditions(
                book, total, book_positions(scan, total), is_sound=not problem
            )
            if total["is_past"]:
                # A doubt that is still open is raised once, with what ends it.
                texts = {
                    k: doubts.get(k) or f"on {day}, {in_brief([k])}"
                    for k in marked_kinds(total["doubts"])
                }
                own = _doubt_conditions(topic, texts, day, may_clear=True, is_past=True)
                yield from (each for each in own if each.rule != Kind.NO_RESULT)
        is_known = not problem or not history.is_empty()
        yield from _doubt_conditions(
            topic, doubts, last["as_of"], may_clear=is_known, is_past=False
        )
        if history.height and _watches_breaches(config):
            yield from _breaches(book.name, history, start)
