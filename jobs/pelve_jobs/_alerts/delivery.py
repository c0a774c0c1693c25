"""Send pending alerts through apprise. Its URLs hold secrets, so only their positions are named."""

import logging
import os
from datetime import UTC, datetime, timedelta

import polars as pl

_log = logging.getLogger(__name__)

_GIVE_UP_AFTER = timedelta(7)
_TIMEOUT_SECONDS = 30
_MOST_LINES = 40


def destinations(variable: str) -> list[str]:
    return os.environ.get(variable, "").split()


def _send(url: str, alerts: pl.DataFrame) -> str | None:
    """Returns why it failed, in words of our own."""
    try:
        import apprise
    except ImportError:
        return "apprise is not installed; run `pip install apprise`"
    logging.getLogger("apprise").disabled = True
    lines = [
        f"{state.upper()} {subject}: {message}"
        for state, subject, message in alerts.select("state", "subject", "message").rows()
    ]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES} more; see `pelve status`"]
    raised = alerts.filter(state="raised").height
    try:
        sender = apprise.Apprise()
        if not sender.add(url):
            return "it is not an apprise URL"
        sent = sender.notify(
            "\n".join(lines),
            f"PELVE alerts: {raised} raised, {alerts.height - raised} cleared",
            apprise.NotifyType.WARNING if raised else apprise.NotifyType.SUCCESS,
            body_format=apprise.NotifyFormat.TEXT,
            timeout=_TIMEOUT_SECONDS,
        )
    except Exception as error:  # its text may quote the URL
        return type(error).__name__
    return None if sent else "the service did not accept it"


def _marked(alerts: pl.DataFrame, rows: pl.Expr, delivery: str) -> pl.DataFrame:
    return alerts.with_columns(delivery=pl.when(rows).then(pl.lit(delivery)).otherwise("delivery"))


def deliver(alerts: pl.DataFrame, urls: list[str]) -> pl.DataFrame:
    """Send each destination what it lacks, as one message. Returns the table brought up to date."""
    pending, delivered_to = pl.col("delivery") == "pending", pl.col("delivered_to")
    too_old = pl.col("at") < datetime.now(UTC) - _GIVE_UP_AFTER
    alerts = _marked(alerts, pending & too_old, "given up")
    for position, url in enumerate(urls, 1):
        lacking = pending & ~delivered_to.list.contains(str(position))
        if not (due := alerts.filter(lacking)).height:
            continue
        if cause := _send(url, due) and _send(url, due):
            _log.warning("Alerts wait for destination %d: %s", position, cause)
        else:
            marked = delivered_to.list.concat(pl.lit(str(position)))
            alerts = alerts.with_columns(pl.when(lacking).then(marked).otherwise(delivered_to))
    everywhere = pl.lit(bool(urls)) & (delivered_to.list.len() >= len(urls))
    return _marked(alerts, pending & everywhere, "sent")


def waiting_note(alerts: pl.DataFrame, variable: str) -> str | None:
    """A line on the alerts that have not reached every destination, if there are any."""
    if not (count := alerts.filter(delivery="pending").height):
        return None
    return (
        f"Alerts waiting for delivery: {count}. For {_GIVE_UP_AFTER.days} days, each run or "
        f"scheduler that has URLs in {variable} tries to send them."
    )
