"""Send pending alerts through apprise. Its URLs hold secrets, so only their positions are named."""

import logging
import os
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import polars as pl

_log = logging.getLogger(__name__)

_GIVE_UP_AFTER = timedelta(7)
_TIMEOUT_SECONDS = 30
# Room for the markup with which apprise joins a title to its text.
_TITLE_MARKUP = 12


def destinations(variable: str) -> list[str]:
    return os.environ.get(variable, "").split()


class _Line(NamedTuple):
    """An alert's text, or a piece of it, and the `mark` that `delivered_to` gains once it is sent.

    The mark is the destination's position. A piece before the last adds the characters sent so
    far, as in "1:120".
    """

    alert: int
    raised: bool
    text: str
    mark: str


def _title(lines: list[_Line]) -> str:
    raised = sum(line.raised for line in lines)
    return f"PELVE alerts: {raised} raised, {len(lines) - raised} cleared"


def _body(lines: list[_Line]) -> str:
    return "\n".join(line.text for line in lines)


class _Destination:
    def __init__(self, position: int, url: str) -> None:
        import apprise

        logging.getLogger("apprise").disabled = True
        self._position = position
        self._convert: Any = apprise.conversion.convert_between
        self._services: Any = apprise.Apprise()
        self.is_valid = bool(self._services.add(url))

    def _fits(self, lines: list[_Line]) -> bool:
        """Some services count bytes, or the title too, so this counts both."""
        text = f"{_title(lines)}\n{_body(lines)}"
        for service in self._services:
            sent = self._convert("text", service.notify_format, text)
            if 0 < service.body_maxlen < len(sent.encode()) + _TITLE_MARKUP:
                return False
            if 0 < service.body_max_line_count < len(lines) + 1:
                return False
        return True

    def _lines(self, alerts: pl.DataFrame) -> Iterator[_Line]:
        """What is still to be sent of each alert, in pieces if it fits no message by itself."""
        columns = "alert", "state", "subject", "message", "delivered_to"
        prefix = f"{self._position}:"
        for alert, state, subject, message, marks in alerts.select(columns).rows():
            text = f"{state.upper()} {subject}: {message}"
            sent = (int(mark.removeprefix(prefix)) for mark in marks if mark.startswith(prefix))
            start = max(sent, default=0)
            while start < len(text):
                line = _Line(alert, state == "raised", text[start:], str(self._position))
                while len(line.text) > 1 and not self._fits([line]):
                    shorter = line.text[: line.text.rstrip().rfind(" ") + 1]
                    shorter = shorter if shorter.strip() else line.text[:-1]
                    line = line._replace(text=shorter, mark=f"{prefix}{start + len(shorter)}")
                yield line
                start += len(line.text)

    def messages(self, alerts: pl.DataFrame) -> list[list[_Line]]:
        """The alerts in order, with as many in each message as the service takes."""
        messages: list[list[_Line]] = []
        for line in self._lines(alerts):
            if messages and self._fits([*messages[-1], line]):
                messages[-1].append(line)
            else:
                messages.append([line])
        return messages

    def accepts(self, lines: list[_Line]) -> bool:
        """Send one message, and tell whether the service took it."""
        kind = "warning" if any(line.raised for line in lines) else "success"
        options = {"body_format": "text", "timeout": _TIMEOUT_SECONDS}
        return bool(self._services.notify(_body(lines), _title(lines), kind, **options))


def _send(position: int, url: str, alerts: pl.DataFrame) -> tuple[dict[int, str], str | None]:
    """The mark of each alert that was sent, and why the rest was not, in words of our own.

    It stops at the first message that fails twice, so that alerts arrive in order.
    """
    marks: dict[int, str] = {}
    try:
        destination = _Destination(position, url)
        if not destination.is_valid:
            return marks, "it is not an apprise URL"
        for lines in destination.messages(alerts):
            if not (destination.accepts(lines) or destination.accepts(lines)):
                return marks, "the service did not accept it"
            marks |= {line.alert: line.mark for line in lines}
    except ImportError:
        return marks, "apprise is not installed; run `pip install apprise`"
    except Exception as error:  # its text may quote the URL
        return marks, type(error).__name__
    return marks, None


def _marked(alerts: pl.DataFrame, rows: pl.Expr, delivery: str) -> pl.DataFrame:
    return alerts.with_columns(delivery=pl.when(rows).then(pl.lit(delivery)).otherwise("delivery"))


def deliver(alerts: pl.DataFrame, urls: list[str]) -> pl.DataFrame:
    """Send each destination what it lacks. Returns the table brought up to date."""
    pending, delivered_to = pl.col("delivery") == "pending", pl.col("delivered_to")
    too_old = pl.col("at") < datetime.now(UTC) - _GIVE_UP_AFTER
    alerts = _marked(alerts, pending & too_old, "given up")
    for position, url in enumerate(urls, 1):
        lacking = pending & ~delivered_to.list.contains(str(position))
        if not (due := alerts.filter(lacking)).height:
            continue
        marks, cause = _send(position, url, due)
        if cause:
            _log.warning("Alerts wait for destination %d: %s", position, cause)
        if marks:
            mark = pl.col("alert").replace_strict(marks, default=None, return_dtype=pl.String)
            others = delivered_to.list.filter(~pl.element().str.starts_with(f"{position}:"))
            marked = pl.when(mark.is_not_null()).then(others.list.concat(mark))
            alerts = alerts.with_columns(marked.otherwise(delivered_to))
    whole = delivered_to.list.filter(~pl.element().str.contains(":"))
    everywhere = pl.lit(bool(urls)) & (whole.list.len() >= len(urls))
    return _marked(alerts, pending & everywhere, "sent")


def waiting_note(alerts: pl.DataFrame, variable: str) -> str | None:
    """A line on the alerts that have not reached every destination, if there are any."""
    if not (count := alerts.filter(delivery="pending").height):
        return None
    return (
        f"Alerts waiting for delivery: {count}. For {_GIVE_UP_AFTER.days} days, each run or "
        f"scheduler that has URLs in {variable} tries to send them."
    )
