"""Turn conditions into rows of `alerts`. An alert's state is that of its last row."""

from collections.abc import Iterable
from datetime import UTC, date, datetime
from typing import Any

import polars as pl

from pelve_jobs._alerts.conditions import Condition, Topic
from pelve_jobs._config.sections import Alerts
from pelve_storage.engine import SCHEMAS

# The topics that the config watches. A book's rules are each listed, with their thresholds.
Watched = set[Topic | tuple[str, Topic, float | None]]
# How `alerts.watch` names each kind of topic.
_WATCH_KEYS = {"ticker": "assets", "sector": "sectors", "portfolio": "portfolios"}
_KEY = ("rule", "subject", "threshold")
# A breach is sent again if a corrected or late price changes its loss by more than this.
_RESTATED_SHARE = 0.25


def open_alerts(alerts: pl.DataFrame) -> pl.DataFrame:
    latest = alerts.sort("alert").unique(_KEY, keep="last", maintain_order=True)
    return latest.filter(state="raised")


def _is_watched(
    alert: dict[str, Any], rules: Alerts, breach_eps: float | None, watched: Watched | None
) -> bool:
    if alert["rule"] in ("stale", "failed_run"):
        return bool(getattr(rules, alert["rule"]))
    topic = Topic.from_stored(alert["subject"])
    if topic.kind == "book":
        return watched is None or (alert["rule"], topic, alert["threshold"]) in watched
    level = _WATCH_KEYS[topic.kind]
    if alert["rule"] == "pelve":
        applies = level in rules.watch and alert["threshold"] in rules.pelve_above
    elif alert["rule"] == "var_breach":
        applies = level in rules.watch and rules.var_breach and alert["threshold"] == breach_eps
    else:
        applies = alert["threshold"] in rules.e_process
    return applies and (watched is None or topic in watched)


def _event(
    event: Condition, reported: float | None, still_open: dict[str, Any] | None
) -> dict[str, Any] | None:
    """What to record of one day, given the value `reported` for it so far; None for nothing."""
    day = {"date": event.day}
    if event.raises and reported is None:
        return day | {"state": "raised"}
    if event.raises and reported is not None:
        is_restated = abs((event.value or 0) - reported) > _RESTATED_SHARE * abs(reported)
        return (
            day | {"state": "raised", "message": f"restated: {event.message}"}
            if is_restated
            else None
        )
    if reported is not None:
        return day | {"state": "cleared", "message": f"withdrawn: {event.message}"}
    if still_open and still_open["date"] < event.day:
        return day | {"state": "cleared", "delivery": "none"}
    return None


def _spells(alerts: pl.DataFrame) -> dict[tuple[Any, ...], list[tuple[date, date]]]:
    """The days on which each alert was raised and then cleared; `date.max` if it is open."""
    until = pl.col("date").shift(-1).over(_KEY, order_by="alert").fill_null(date.max)
    rows = alerts.sort("alert").with_columns(until=until).filter(state="raised")
    spells: dict[tuple[Any, ...], list[tuple[date, date]]] = {}
    for *key, since, end in rows.select(*_KEY, "date", "until").rows():
        spells.setdefault(tuple(key), []).append((since, end))
    return spells


def _is_told(condition: Condition, spells: list[tuple[date, date]]) -> bool:
    """Whether the alerts so far settle a past day, so that judging it again repeats nothing."""
    if not (condition.is_past and (day := condition.day) and spells):
        return False
    if spells[-1][1] == date.max:
        return day < spells[-1][0] or any(since <= day < until for since, until in spells[:-1])
    return any(since <= day < until for since, until in spells)


def changes(
    alerts: pl.DataFrame,
    conditions: Iterable[Condition],
    rules: Alerts,
    breach_eps: float | None,
    watched: Watched | None,
    run: int,
    day: date,
) -> pl.DataFrame:
    """The rows to add. An alert whose rule or subject has left the config ends unannounced.

    `breach_eps` is that of the watched forecasts. `watched` is None where it is not known.
    `day` dates the rows that have no day of their own.
    """
    raised = {tuple(row[name] for name in _KEY): row for row in open_alerts(alerts).to_dicts()}
    rows = [
        {name: row[name] for name in _KEY}
        | {"state": "cleared", "message": "no longer watched", "delivery": "none"}
        for row in raised.values()
        if not _is_watched(row, rules, breach_eps, watched)
    ]
    days = alerts.sort("alert").unique(["rule", "subject", "date"], keep="last")
    reported = {
        tuple(row[:3]): row[3]
        for row in days.filter(state="raised").select("rule", "subject", "date", "value").rows()
    }
    spells = _spells(alerts)
    for condition in conditions:
        key = condition.rule, str(condition.topic), condition.threshold
        if condition.day and condition.is_event:
            row = _event(condition, reported.get((*key[:2], condition.day)), raised.get(key))
        elif _is_told(condition, spells.get(key, [])):
            row = None
        elif condition.clears if key in raised else condition.raises:
            on = condition.day or day
            row = {"state": "cleared" if key in raised else "raised", "date": on}
            if key in raised:
                spells[key][-1] = spells[key][-1][0], on
            else:
                spells.setdefault(key, []).append((on, date.max))
        else:
            row = None
        if row:
            rows.append(vars(condition) | {"subject": key[1], "delivery": "pending"} | row)
            raised.pop(key, None)
            if row["state"] == "raised":
                raised[key] = rows[-1]
    stamp = {"run": run, "at": datetime.now(UTC), "date": day, "delivered_to": []}
    first = max(alerts["alert"], default=0) + 1
    numbered = [stamp | row | {"alert": n} for n, row in enumerate(rows, first)]
    return pl.DataFrame(numbered, SCHEMAS["alerts"])
