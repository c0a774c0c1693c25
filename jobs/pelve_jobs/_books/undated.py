"""The one rule that gives undated holdings their day.

A delivery is of the last close before it arrived. If that day has holdings, it corrects them on
the date that they arrived, and later is of the next market day, if that had begun.
"""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

_RECENT_DAYS = 20


class Arrival(NamedTuple):
    """The exchange's last closed day, and its date, when a delivery was read."""

    closed: date
    on: date


def _may_follow(market_days: Sequence[date], until: date) -> bool:
    """Whether the prices can still bring a market day up to `until`."""
    weekdays, today = {day.weekday() for day in market_days[-_RECENT_DAYS:]}, market_days[-1]
    later = (today + timedelta(days + 1) for days in range((until - today).days))
    return any(day.weekday() in weekdays for day in later)


def days_of(
    arrivals: Sequence[Arrival], market_days: Sequence[date], held: date, held_on: date | None
) -> list[date | None]:
    """Each delivery's day, or None while its prices are to come. A day may occur twice.

    `held` is the last market day with holdings, or `date.min`, and `held_on` the date on which
    they arrived.
    """
    days: list[date | None] = []
    for place, (closed, on) in enumerate(arrivals):
        if lagging := closed > market_days[-1]:
            # The prices are behind the clock, so the latest deliveries take their latest days.
            back = len(arrivals) - place if held > date.min else 1
            closed = market_days[-min(back, len(market_days))]
        day = max((day for day in market_days if day <= closed), default=market_days[0])
        if day > held:
            days.append(day)
            if not lagging:
                held, held_on = day, on
        elif on == held_on and not lagging:
            days.append(held)
        else:
            otherwise = None if _may_follow(market_days, on) else held
            days.append(next((day for day in market_days if held < day <= on), otherwise))
    return days
