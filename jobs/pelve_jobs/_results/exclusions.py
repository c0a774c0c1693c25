"""Single days that the config excludes."""

import logging
from datetime import date

import numpy as np

from pelve_frames._panels.panel import Panel

_log = logging.getLogger(__name__)

Cell = tuple[int, int]


def blank_days(panel: Panel, days: list[tuple[str, date]]) -> list[Cell]:
    """Make those prices missing, so that the returns to and from them are too."""
    cells = []
    for ticker, day in days:
        column = int(np.searchsorted(panel.dates, np.datetime64(day)))
        row = panel.row_of.get(ticker)
        if column < panel.dates.size and row is not None and panel.dates[column] == day:
            panel.prices[row, column] = np.nan
            cells.append((row, column))
        elif row is None or 0 < column < panel.dates.size:
            _log.warning("universe.exclude names %s on %s, which has no price", ticker, day)
    return cells


def level_across(panel: Panel, cells: list[Cell]) -> None:
    """Take out the move across each blanked day, which a portfolio would otherwise catch up on."""
    for row, column in cells:
        prices = panel.prices[row]
        before, after = (part[~np.isnan(part)] for part in (prices[:column], prices[column:]))
        if before.size and after.size:
            prices[column:] *= before[-1] / after[0]
