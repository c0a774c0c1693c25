"""Prices that are possible but suspect, and which of them are likely errors rather than crashes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import polars as pl

from pelve_frames._core.types import Booleans, Dates, Floats, Integers
from pelve_frames._panels.calendar import after_holes
from pelve_frames._panels.panel import Panel

ErrorKind = Literal["spike", "units", "split", "after_stale"]
ERROR_KINDS = {
    "spike": "a spike that reverts",
    "units": "a change of units",
    "split": "a split ratio",
    "after_stale": "the end of a stale run",
}

_STALE_REPEATS, _LONG_STALE_REPEATS = 4, 9
# A jump is a log move above the first size, or above the second and this many usual moves.
_ALWAYS_A_JUMP, _PERHAPS_A_JUMP, _USUAL_MOVES = 0.4, 0.15, 12
_USUAL_DAYS, _LEAST_USUAL_DAYS, _WEEK = 60, 10, 5

# A spike is undone by one opposite move, within three prices and this many days.
SPIKE_DAYS = 10
_SPIKE_PRICES = 3
# The price then ends up within this share of the jump from where it began.
_SPIKE_REMAINDER = 0.1
# Almost no real move is by this factor, while a change from pence to pounds is by 100.
_LEAST_UNIT_FACTOR = 20
# Each split ratio, and how far the day's own move may take the log price from it. Real crashes
# can nearly halve a price, and often take a third, so 2 has a tight margin and 3:2 is not listed.
_SPLITS = {2: 0.03, 3: 0.04} | dict.fromkeys((4, 5, 6, 7, 8, 10, 12, 15, 20), 0.05)

_FLAGS = pl.Schema(
    {
        "date": pl.Date,
        "ticker": pl.String,
        "flag": pl.String,
        "value": pl.Float64,
        "likely_error": pl.String,
    }
)


@dataclass(frozen=True)
class PriceError:
    """A likely error on a date of the panel. A spike of one day ends with the move after it."""

    ticker: str
    column: int
    last_column: int
    kind: ErrorKind
    move: float


Errors = Mapping[str, Sequence[PriceError]]


def _usual_moves(sizes: Floats) -> Floats:
    """The mean size of the moves before each day; NaN if they are too few."""
    earlier = pl.Series(sizes, nan_to_null=True).shift()
    return earlier.rolling_mean(_USUAL_DAYS, min_samples=_LEAST_USUAL_DAYS).to_numpy()


def _run_lengths(marked: Booleans) -> Integers:
    """How many marked entries in a row end at each one."""
    positions = np.arange(marked.size)
    return np.asarray(positions - np.maximum.accumulate(np.where(marked, -1, positions)))


def _reversal(day: int, dates: Dates, moves: Floats, usual: float) -> int | None:
    """The position of the move that undoes the jump on `day`, if one does."""
    size = abs(moves[day])
    for later in range(day + 1, min(day + _SPIKE_PRICES + 1, moves.size)):
        if dates[later] - dates[day] > np.timedelta64(SPIKE_DAYS, "D"):
            break
        # Allow two usual moves too, which can exceed that share of a small jump.
        allowed = np.fmax(_SPIKE_REMAINDER * size, 2 * usual)
        if abs(moves[day : later + 1].sum()) <= allowed and abs(moves[later]) > 0.75 * size:
            return later
    return None


def _lasting_error(size: float, *, stands_out: bool, was_stale: bool) -> ErrorKind | None:
    if size > np.log(_LEAST_UNIT_FACTOR) + _SPLITS[_LEAST_UNIT_FACTOR]:
        return "units"
    if stands_out and any(abs(size - np.log(ratio)) <= most for ratio, most in _SPLITS.items()):
        return "split"
    return "after_stale" if was_stale else None


def _errors(
    dates: Dates, moves: Floats, usual: Floats, repeats: Integers, jumps: Booleans
) -> Iterator[tuple[int, int, ErrorKind]]:
    """The position of each likely error, that of its last false move, and its kind."""
    explained, after_absence = -1, after_holes(dates)
    for day in map(int, np.flatnonzero(jumps)):
        if day <= explained:
            continue
        # In a panic, rebounds and round ratios are real. So compare the jump with the last week's
        # moves too, which show a panic sooner than the 60-day mean does.
        week = np.abs(moves[max(1, day - _WEEK) : day])
        lately = np.fmax(usual[day], np.median(week) if week.size else np.nan)
        stands_out = not abs(moves[day]) < _USUAL_MOVES * lately
        if stands_out and (end := _reversal(day, dates, moves, usual[day])):
            explained = end
            if end == day + 1:
                yield day, end, "spike"
            else:
                yield from ((day, day, "spike"), (end, end, "spike"))
            continue
        was_stale = repeats[day - 1] >= _LONG_STALE_REPEATS or day in after_absence
        if kind := _lasting_error(abs(moves[day]), stands_out=stands_out, was_stale=was_stale):
            yield day, day, kind


def _screen_ticker(
    panel: Panel, ticker: str, excluded: Collection[int]
) -> tuple[list[tuple[int, str, float, ErrorKind | None]], list[PriceError]]:
    """Flags as (column, flag, value, kind of error), and the likely errors."""
    columns, prices = panel.series(ticker)
    missing = np.isnan(prices)
    gaps = _run_lengths(missing) == 1
    gaps[after_holes(panel.dates[columns])] = True
    flags: list[tuple[int, str, float, ErrorKind | None]] = [
        (column, "gap", np.nan, None) for column in columns[gaps]
    ]

    columns, prices = columns[~missing], prices[~missing]
    ratios = np.append(np.nan, prices[1:] / prices[:-1])[: prices.size]
    moves, repeats = np.log(ratios), _run_lengths(ratios == 1)
    flags += [
        (columns[day], "stale", prices[day], None)
        for day in np.flatnonzero(repeats == _STALE_REPEATS)
    ]
    sizes = np.abs(moves)
    if not (sizes > _PERHAPS_A_JUMP).any():
        return flags, []
    usual = _usual_moves(sizes)
    jumps = (sizes > _ALWAYS_A_JUMP) | ((sizes > _PERHAPS_A_JUMP) & (sizes > _USUAL_MOVES * usual))
    # Excluding a day takes out the moves to it and from it.
    dropped = np.isin(columns, list(excluded))
    dropped[1:] |= dropped[:-1].copy()
    errors = {
        day: PriceError(ticker, int(columns[day]), int(columns[end]), kind, ratios[day] - 1)
        for day, end, kind in _errors(panel.dates[columns], moves, usual, repeats, jumps)
        if not dropped[day : end + 1].all()
    }
    flags += [
        (columns[day], "jump", ratios[day] - 1, errors[day].kind if day in errors else None)
        for day in sorted({*errors, *np.flatnonzero(jumps & ~dropped).tolist()})
    ]
    return flags, list(errors.values())


def screen_panel(
    panel: Panel, excluded: Collection[tuple[str, date]] = ()
) -> tuple[pl.DataFrame, Errors]:
    """The flags `gap`, `stale` and `jump`, and each ticker's likely errors among the jumps.

    A run of missed or stale days has one flag. Days that are to be `excluded` have none.
    """
    dates, rows, errors = panel.dates.tolist(), [], {}
    column_of = {day: column for column, day in enumerate(dates)}
    columns: dict[str, set[int]] = {}
    for ticker, day in excluded:
        columns.setdefault(ticker, set()).add(column_of.get(day, -1))
    for ticker in panel.tickers:
        own = columns.get(ticker, set())
        flags, found = _screen_ticker(panel, ticker, own)
        rows += [(dates[column], ticker, *rest) for column, *rest in flags if column not in own]
        if found:
            errors[ticker] = found
    return pl.DataFrame(rows, _FLAGS, orient="row").fill_nan(None), errors
