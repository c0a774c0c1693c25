"""Take single days of single tickers out of a panel."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from pelve_frames._core.types import Floats
from pelve_frames._panels.panel import Panel


def exclude_price(prices: Floats, column: int) -> None:
    """Blank a price, and rescale the later ones so that no portfolio sees the move across it."""
    prices[column] = np.nan
    before, after = (part[~np.isnan(part)] for part in (prices[:column], prices[column:]))
    if before.size and after.size:
        prices[column:] *= before[-1] / after[0]


def exclude_days(panel: Panel, days: Iterable[tuple[str, date]]) -> list[tuple[str, date]]:
    """Blank each day. Return those of unknown tickers, or on which the ticker does not trade."""
    unknown = []
    for ticker, day in days:
        row, column = panel.row_of.get(ticker), panel.column_of(day)
        trades = row is not None and (
            column in panel.series(ticker)[0] or row in panel.left_out.get(column, ())
        )
        if row is not None and trades and panel.dates[column] == day:
            exclude_price(panel.prices[row], column)
            panel.calendars.due[row, column] = True
        elif row is None or 0 < column < panel.dates.size:
            unknown.append((ticker, day))
    return unknown
