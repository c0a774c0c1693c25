"""Take single days of single tickers out of a panel."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from pelve_frames._core.types import Floats
from pelve_frames._panels.panel import Panel


def exclude_price(prices: Floats, column: int) -> None:
    """Blank a price, and join the later ones to the earlier, so that no portfolio catches up."""
    prices[column] = np.nan
    before, after = (part[~np.isnan(part)] for part in (prices[:column], prices[column:]))
    if before.size and after.size:
        prices[column:] *= before[-1] / after[0]


def exclude_days(panel: Panel, days: Iterable[tuple[str, date]]) -> list[tuple[str, date]]:
    """Make each a missed day. Returns those in the panel's span that are no day of their ticker."""
    unknown = []
    for ticker, day in days:
        row, column = panel.row_of.get(ticker), panel.column_of(day)
        if row is not None and column in panel.series(ticker)[0] and panel.dates[column] == day:
            exclude_price(panel.prices[row], column)
            panel.calendars.due[row, column] = True
        elif row is None or 0 < column < panel.dates.size:
            unknown.append((ticker, day))
    return unknown
