"""Flags for prices that are possible but suspect. They are reported, never removed."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from pelve_frames._panels.calendar import after_holes
from pelve_frames._panels.panel import Panel
from pelve_frames._types import Booleans, Dates, Floats
from pelve_jobs._prices.screening import SCREENING_FLAGS
from pelve_jobs._results.exclusions import Cell
from pelve_storage._staging import date_of_ticker
from pelve_storage._tables import SCHEMAS

_STALE_REPEATS = 4
# A jump is a log move above the first size, or above the second and this many usual moves.
_ALWAYS_A_JUMP, _PERHAPS_A_JUMP, _USUAL_MOVES = 0.4, 0.15, 12
_USUAL_DAYS, _LEAST_USUAL_DAYS = 60, 10


def _is_jump(sizes: Floats, day: int) -> bool:
    usual = sizes[max(0, day - _USUAL_DAYS) : day]
    usual = usual[~np.isnan(usual)]
    sudden = usual.size >= _LEAST_USUAL_DAYS and sizes[day] > _USUAL_MOVES * usual.mean()
    return bool(sudden or sizes[day] > _ALWAYS_A_JUMP)


def _suspects(dates: Dates, prices: Floats) -> dict[str, tuple[Booleans, Floats]]:
    """For each flag, the days that have it and its value on each day."""
    missing = np.isnan(prices)
    priced = np.flatnonzero(~missing)
    ratios = np.full(prices.size, np.nan)
    ratios[priced[1:]] = prices[priced[1:]] / prices[priced[:-1]]
    missing[after_holes(dates)] = True
    sizes = np.abs(np.log(ratios))
    jumps = sizes > _PERHAPS_A_JUMP
    jumps[jumps] = [_is_jump(sizes, int(day)) for day in np.flatnonzero(jumps)]
    repeats = np.convolve(ratios == 1, np.ones(_STALE_REPEATS))[: prices.size]
    return {
        "gap": (missing, prices * np.nan),
        "stale": (repeats == _STALE_REPEATS, prices),
        "jump": (jumps, ratios - 1),
    }


def update_flags(
    flags: pl.DataFrame, panel: Panel, changed: Mapping[str, date], excluded: list[Cell]
) -> pl.DataFrame:
    """`flags`, with each ticker's suspect prices found anew from its `changed` date on."""
    dates, blanked = panel.dates.tolist(), set(excluded)
    found = []
    for ticker in changed.keys() & panel.row_of.keys():
        columns, prices = panel.series(ticker)
        if not prices.size:
            continue
        for flag, (flagged, values) in _suspects(panel.dates[columns], prices).items():
            found += [
                (dates[column], ticker, flag, value)
                for column, value in zip(
                    columns[flagged].tolist(), values[flagged].tolist(), strict=True
                )
                if dates[column] >= changed[ticker]
                and (panel.row_of[ticker], column) not in blanked
            ]
    fresh = pl.DataFrame(found, SCHEMAS["data_flags"], orient="row").fill_nan(None)
    since = date_of_ticker(changed)
    kept = flags.filter(pl.col("flag").is_in(SCREENING_FLAGS) | (pl.col("date") < since))
    return pl.concat([kept, fresh])
