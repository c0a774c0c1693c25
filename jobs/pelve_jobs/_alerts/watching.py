"""From which day on each rule applies, so that a change of config raises nothing for the past.

A run stores this with its results. Every check then judges the days from there on, so those
that a killed run stored, but did not judge, are judged by the next.
"""

import hashlib
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from typing import Any

from pydantic import BaseModel, TypeAdapter
from pydantic_core import to_json

from pelve_jobs._alerts.conditions import Condition, Topic
from pelve_jobs._books.doubts import Kind
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.update import fingerprint

_DAY = timedelta(1)


class _Watch(BaseModel):
    """Digests of what a rule watches and of how that is computed, and the days that it covers."""

    what: str
    how: str
    since: date
    until: date


_WATCHES = TypeAdapter(dict[str, dict[str, _Watch]])


def _digest(value: object) -> str:
    """Unlike a `fingerprint`, this stays when a release revises the results."""
    return hashlib.sha256(to_json(value)).hexdigest()[:8]


def _rules(config: Config, state: Mapping[str, Any]) -> Iterator[tuple[Topic, str, Any, Any]]:
    """Each topic and rule, with what it watches and how that is computed."""
    alerts, watched = config.alerts, config.watched.setting
    how = state.get("assets"), state.get("groups"), watched, config.watched_forecast
    topics: dict[Topic, Any] = {Topic("portfolio", p.name): p for p in config.weighted_portfolios}
    for topic, own in (topics | {Topic("sector"): None, Topic("ticker"): None}).items():
        is_on = f"{topic.kind.replace('ticker', 'asset')}s" in alerts.watch
        yield topic, "var_breach", (own, is_on, alerts.var_breach), how
        yield topic, "pelve", (own, is_on, alerts.pelve_above, alerts.pelve_margin), how
        for rule in ("es_e_process", "pelve_e_process"):
            yield topic, rule, (own, alerts.e_process, alerts.e_process_start), how
    for book in config.books:
        of_book = state.get("assets"), config.universe, watched, book.model_dump(exclude={"limits"})
        rules = dict.fromkeys(map(str, Kind)) | book.limits.model_dump()
        rules["var_breach"] = alerts.var_breach and "portfolios" in alerts.watch
        for rule, limit in rules.items():
            yield Topic("book", book.name), rule, limit, of_book


class Watches:
    """The watches of `state` brought up to `today`, after a run whose results reached `before`.

    `measured` has the last day with a known risk of each book.
    """

    def __init__(
        self,
        config: Config,
        state: Mapping[str, Any],
        before: date | None,
        today: date,
        measured: Mapping[str, date],
    ) -> None:
        stored = _WATCHES.validate_python(state.get("watches", {}))
        unseen = before + _DAY if before else today
        self._watches: dict[str, dict[str, _Watch]] = {}
        for topic, rule, *digested in _rules(config, state):
            what, how = _digest(digested[0]), fingerprint(digested[1])
            old = stored.get(str(topic), {}).get(rule)
            if not stored:  # the first run, or that of a new release on an older store
                since = unseen
            elif not old or old.what != what:  # nothing says since when it has been so
                since = max(today, unseen)
            else:
                since = old.since if old.how == how else max(old.since, old.until + _DAY)
            reached = measured.get(topic.name, date.min) if topic.kind == "book" else today
            until = max(reached, since - _DAY, old.until if old else date.min)
            watch = _Watch(what=what, how=how, since=since, until=until)
            self._watches.setdefault(str(topic), {})[rule] = watch

    def as_state(self) -> dict[str, Any]:
        return {"watches": _WATCHES.dump_python(self._watches, mode="json")}

    def first_day(self, topic: Topic) -> date:
        return min(watch.since for watch in self._watches[str(topic)].values())

    def covers(self, condition: Condition) -> bool:
        """What holds now always counts, and what happened on a day counts if that was watched."""
        if not (condition.day and (condition.is_past or condition.is_event)):
            return True
        topic = condition.topic
        rules = self._watches.get(str(topic)) or self._watches.get(topic.kind)
        return bool(rules and rules[condition.rule].since <= condition.day)
