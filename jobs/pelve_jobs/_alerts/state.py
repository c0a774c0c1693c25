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


def _is_watched(alert: dict[str, Any], rules: Alerts, subjects: set[str] | None) -> bool:
    if alert["rule"] in ("stale", "failed_run"):
        return bool(getattr(rules, alert["rule"]))
    if alert["rule"] == "pelve":
        level = alert["subject"].partition(" ")[0].replace("ticker", "asset") + "s"
        watched = level in rules.watch and alert["threshold"] in rules.pelve_above
    else:
        watched = alert["threshold"] in rules.e_process
    return watched and (subjects is None or alert["subject"] in subjects)


def changes(
    alerts: pl.DataFrame,
    conditions: Iterable[Condition],
    rules: Alerts,
    subjects: set[str] | None,
    run: int,
) -> pl.DataFrame:
    """The rows to add. An alert whose rule or subject has left the config ends unannounced.

    `subjects` is None where they are not known.
    """
    raised = {tuple(row[name] for name in _KEY): row for row in open_alerts(alerts).to_dicts()}
    rows = [
        row
        | {"state": "cleared", "message": "no longer watched", "value": None, "delivery": "none"}
        for row in raised.values()
        if not _is_watched(row, rules, subjects)
    ]
    for condition in conditions:
        is_raised = (condition.rule, condition.subject, condition.threshold) in raised
        if condition.clears if is_raised else condition.raises:
            state = "cleared" if is_raised else "raised"
            rows.append(vars(condition) | {"state": state, "delivery": "pending"})
    now = datetime.now(UTC)
    stamp = {"run": run, "at": now, "date": now.date(), "delivered_to": []}
    first = max(alerts["alert"], default=0) + 1
    numbered = [row | stamp | {"alert": n} for n, row in enumerate(rows, first)]
    return pl.DataFrame(numbered, SCHEMAS["alerts"])
