"""When the configured exchange closes, and so when a run is due."""

import logging
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import exchange_calendars

from pelve_jobs._config.sections import Schedule
from pelve_jobs._support.errors import UsageError

_log = logging.getLogger(__name__)


@lru_cache(maxsize=8)
def _closes(name: str, year: int) -> tuple[ZoneInfo, dict[date, datetime]]:
    """The closes of three years. The library's default range would end a year after start-up."""
    try:
        calendar = exchange_calendars.get_calendar(
            name, start=f"{year - 1}-01-01", end=f"{year + 1}-12-31"
        )
    except exchange_calendars.errors.InvalidCalendarName:
        raise UsageError(
            f"schedule.exchange: {name!r} is unknown; use a code such as XNYS, XLON, XETR or XTKS"
        ) from None
    except ValueError:  # some exchanges' holidays are listed for a few years only
        return _closes_past_the_list(name, year)
    closes = {day.date(): close.to_pydatetime() for day, close in calendar.closes.items()}
    return ZoneInfo(str(calendar.tz)), closes


def _closes_past_the_list(name: str, year: int) -> tuple[ZoneInfo, dict[date, datetime]]:
    calendar = exchange_calendars.get_calendar(name)
    zone, last = ZoneInfo(str(calendar.tz)), calendar.default_end().date()
    _log.warning(
        "%s has no holidays listed after %s; upgrade exchange_calendars by then", name, last
    )
    closes = {day.date(): close.to_pydatetime() for day, close in calendar.closes.items()}
    for days in range(1, (date(year + 2, 1, 1) - last).days):
        day = last + timedelta(days)
        if calendar.weekmask[day.weekday()] == "1":
            closes[day] = datetime.combine(day, calendar.close_times[-1][1], zone).astimezone(UTC)
    return zone, closes


class Exchange:
    def __init__(self, schedule: Schedule) -> None:
        self.name = schedule.exchange
        self._delay = timedelta(minutes=schedule.delay_minutes)
        self._as_of = schedule.as_of
        self.zone = _closes(self.name, datetime.now(UTC).year)[0]

    def _due_times(self, now: datetime) -> dict[date, datetime]:
        return {day: close + self._delay for day, close in _closes(self.name, now.year)[1].items()}

    def last_finished_day(self, now: datetime) -> date:
        """The last trading day whose close, and the delay after it, have passed.

        In a replay, no day after the replayed one has.
        """
        last = self._as_of or date.max
        closes = _closes(self.name, min(now.year, last.year))[1]
        return max(day for day, at in closes.items() if at + self._delay <= now and day <= last)

    def last_closed_day(self, now: datetime) -> date:
        return self.last_finished_day(now + self._delay)

    def today(self, now: datetime) -> date:
        """The date at the exchange, or the replayed day."""
        return self._as_of or now.astimezone(self.zone).date()

    def last_begun_day(self, now: datetime) -> date:
        """Today if it is a trading day, or else the last one."""
        today = self.today(now)
        return max(day for day in _closes(self.name, today.year)[1] if day <= today)

    def next_run(self, now: datetime) -> datetime:
        return min(due for due in self._due_times(now).values() if due > now).astimezone(self.zone)
