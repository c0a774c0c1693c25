"""Turn conditions into rows of `alerts`. An alert's state is that of its last row."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import polars as pl

from pelve_jobs._alerts.conditions import Condition
from pelve_jobs._config.sections import Alerts
from pelve_storage.engine import SCHEMAS

_KEY = ("rule", "subject", "threshold")


def open_alerts(alerts: pl.DataFrame) -> pl.DataFrame:
    latest = alerts.sort("alert").unique(_KEY, keep="last", maintain_order=True)
    return latest.filter(state="raised")


def _is_watched(
    alert: dict[str, Any], rules: Alerts, breach_eps: float | None, subjects: set[str] | None
) -> bool:
    if alert["rule"] in ("stale", "failed_run"):
        return bool(getattr(rules, alert["rule"]))
    level = alert["subject"].partition(" ")[0].replace("ticker", "asset") + "s"
    if alert["rule"] == "pelve":
        watched = level in rules.watch and alert["threshold"] in rules.pelve_above
    elif alert["rule"] == "var_breach":
        watched = level in rules.watch and rules.var_breach and alert["threshold"] == breach_eps
    else:
        watched = alert["threshold"] in rules.e_process
    return watched and (subjects is None or alert["subject"] in subjects)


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
    events = set(alerts.filter(state="raised").select("rule", "subject", "date").rows())
    for condition in conditions:
        key, row = (condition.rule, condition.subject, condition.threshold), vars(condition)
        if condition.day:
            is_new, row = (*key[:2], condition.day) not in events, row | {"date": condition.day}
        else:
            is_new = key not in raised
        if condition.raises and is_new:
            rows.append(row | {"state": "raised", "delivery": "pending"})
            raised[key] = row
        elif condition.clears and key in raised:
            rows.append(
                row | {"state": "cleared", "delivery": "none" if condition.day else "pending"}
            )
            del raised[key]
    now = datetime.now(UTC)
    stamp = {"run": run, "at": now, "date": now.date(), "delivered_to": []}
    first = max(alerts["alert"], default=0) + 1
    numbered = [stamp | row | {"alert": n} for n, row in enumerate(rows, first)]
    return pl.DataFrame(numbered, SCHEMAS["alerts"])
