"""What committed records have changed, and no finished run has yet computed or reported."""

from collections.abc import Mapping
from datetime import date

from pydantic import BaseModel


def keep_earliest(dates: dict[str, date], more: Mapping[str, date]) -> None:
    dates |= {name: min(day, dates.get(name, day)) for name, day in more.items()}


class Backlog(BaseModel):
    """It is committed with the records, so that a later run can finish the work."""

    # The first date on which each ticker's prices, or each book's rates, have changed.
    tickers: dict[str, date] = {}
    books: dict[str, date] = {}
    # The first date of each ticker's stored history that the source has altered.
    restated: dict[str, date] = {}
    notes: list[str] = []
