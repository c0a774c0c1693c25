"""Turn conditions into rows of `alerts`. An alert's state is that of its last row."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import polars as pl

from pelve_jobs._alerts.books import BOOK, limit_key
from pelve_jobs._alerts.conditions import Condition
from pelve_jobs._config.sections import Alerts
from pelve_storage.engine import SCHEMAS

_KEY = ("rule", "subject", "threshold")
# A breach is sent again if a corrected or late price changes its loss by more than this.
_RESTATED_SHARE = 0.25


def open_alerts(alerts: pl.DataFrame) -> pl.DataFrame:
    latest = alerts.sort("alert").unique(_KEY, keep="last", maintain_order=True)
    return latest.filter(state="raised")


def _is_watched(
    alert: dict[str, Any], rules: Alerts, breach_eps: float | None, subjects: set[str] | None
) -> bool:
    if alert["rule"] in ("stale", "failed_run"):
        return bool(getattr(rules, alert["rule"]))
    if alert["subject"].startswith(BOOK):
        return subjects is None or limit_key(*(alert[name] for name in _KEY)) in subjects
    level = alert["subject"].partition(" ")[0].replace("ticker", "asset") + "s"
    if alert["rule"] == "pelve":
        watched = level in rules.watch and alert["threshold"] in rules.pelve_above
    elif alert["rule"] == "var_breach":
        watched = level in rules.watch and rules.var_breach and alert["threshold"] == breach_eps
    else:
        watched = alert["threshold"] in rules.e_process
    return watched and (subjects is None or alert["subject"] in subjects)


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


def changes(
    alerts: pl.DataFrame,
    conditions: Iterable[Condition],
    rules: Alerts,
    breach_eps: float | None,
    subjects: set[str] | None,
    run: int,
) -> pl.DataFrame:
    """The rows to add. An alert whose rule or subject has left the config ends unannounced.

    `breach_eps` is that of the watched forecasts. `subjects` is None where they are not known.
    """
    raised = {tuple(row[name] for name in _KEY): row for row in open_alerts(alerts).to_dicts()}
    rows = [
        {name: row[name] for name in _KEY}
        | {"state": "cleared", "message": "no longer watched", "delivery": "none"}
        for row in raised.values()
        if not _is_watched(row, rules, breach_eps, subjects)
    ]
    days = alerts.sort("alert").unique(["rule", "subject", "date"], keep="last")
    reported = {
        tuple(row[:3]): row[3]
        for row in days.filter(state="raised").select("rule", "subject", "date", "value").rows()
    }
    for condition in conditions:
        key = condition.rule, condition.subject, condition.threshold
        if condition.day:
            row = _event(condition, reported.get((*key[:2], condition.day)), raised.get(key))
        elif condition.clears if key in raised else condition.raises:
            row = {"state": "cleared" if key in raised else "raised"}
        else:
            row = None
        if row:
            rows.append(vars(condition) | {"delivery": "pending"} | row)
            raised.pop(key, None)
            if row["state"] == "raised":
                raised[key] = rows[-1]
    now = datetime.now(UTC)
    stamp = {"run": run, "at": now, "date": now.date(), "delivered_to": []}
    first = max(alerts["alert"], default=0) + 1
    numbered = [stamp | row | {"alert": n} for n, row in enumerate(rows, first)]
    return pl.DataFrame(numbered, SCHEMAS["alerts"])
