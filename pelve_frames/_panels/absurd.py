"""The one rule for prices that cannot be right, and how they are left out.

A spike loses its prices, so the true move across it counts. A lasting change loses only its move:
that day's price is blanked, and the two sides of it are put on one scale.
"""

import math
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from pelve_frames._core.types import Dates, Floats, Integers

# Tickers, or pairs of a ticker and a day, whose prices count as they are. "*" is every ticker.
Keep = Collection[str | tuple[str, date | str | int]]

SPIKE, MOVE, RETURN = "absurd_spike", "absurd_move", "absurd_return"
ABSURD_KINDS = {
    SPIKE: "a spike that reverts",
    MOVE: "too large a rise, or a change of units",
    RETURN: "a return to the earlier units",
}
SPIKE_PRICES = 3
# For this many days after a lasting change, it is unknown which of the two scales is right.
DOUBT_DAYS = 365

SPIKE_FACTOR, _LARGEST_RISE, _UNITS, _UNITS_MARGIN = 3, 20, 100, 0.05
# A spike ends within this share of its log size from where it began. A move that is impossible in
# itself only has to come half way back, so that a real crash behind it is measured from before it.
_REMAINDER, _REMAINDER_IF_IMPOSSIBLE = 0.2, 0.5
# The log sizes of a lasting change and of its return differ by two days' real moves.
_TWO_MOVES = 0.2


class AbsurdPriceWarning(UserWarning):
    """Prices that cannot be right are left out of a result. The argument `keep` counts them.

    Examples
    --------
    To make a program stop at one:

    >>> import warnings
    >>> warnings.simplefilter("error", pf.AbsurdPriceWarning)
    """


class Absurd(NamedTuple):
    """A price that is left out. `factor` is that price over the one before the spike or move."""

    row: int
    column: int
    flag: str
    factor: float


def _is_impossible(move: float) -> bool:
    near_units = abs(abs(move) - math.log(_UNITS)) <= -math.log1p(-_UNITS_MARGIN)
    return move > math.log(_LARGEST_RISE) or near_units


def _spike_end(logs: Floats, day: int) -> int | None:
    """The position of the price whose move undoes that of `day`, if there is one."""
    move = logs[day] - logs[day - 1]
    share = _REMAINDER_IF_IMPOSSIBLE if _is_impossible(move) else _REMAINDER
    for later in range(day + 1, min(day + SPIKE_PRICES + 1, logs.size)):
        moves = np.diff(logs[day - 1 : later + 1])
        # A real crash can be made good over several days, but not by way of an impossible move.
        is_false = -moves[-1] / move >= 1 - share or any(map(_is_impossible, moves))
        if is_false and abs(moves.sum()) <= share * abs(move):
            return later
    return None


def _events(
    prices: Floats, days: Integers, is_kept: Callable[[int], bool]
) -> Iterator[tuple[range, str, bool]]:
    """Each absurd event among prices without gaps: its positions, its kind, and if it is kept."""
    logs, ratios = np.log(prices), prices[1:] / prices[:-1]
    explained, changed_on = 0, None
    for day in (1 + np.flatnonzero(np.maximum(ratios, 1 / ratios) > SPIKE_FACTOR)).tolist():
        if day <= explained:
            continue
        move = logs[day] - logs[day - 1]
        # Without this, a price that is 50 times too high for a week would end in a loss of 98%.
        returns = (
            changed_on is not None
            and days[day] - days[changed_on] <= DOUBT_DAYS
            and abs(move + logs[changed_on] - logs[changed_on - 1]) <= _TWO_MOVES
        )
        if end := _spike_end(logs, day):
            explained = end
            yield range(day, end), SPIKE, any(map(is_kept, range(day, end)))
        elif returns or _is_impossible(move):
            changed_on = changed_on if is_kept(day) else None if returns else day
            yield range(day, day + 1), RETURN if returns else MOVE, is_kept(day)


def _day_number(day: object) -> int:
    """Days since 1970, or a row's number as it is."""
    if isinstance(day, int):
        return day
    if not isinstance(day, date | str):
        raise TypeError(f"`keep` must name a day by a date, got {day!r}")
    try:
        day = date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise ValueError(f"`keep` must have dates such as 2024-01-31, got {day!r}") from None
    return ((day.date() if isinstance(day, datetime) else day) - date(1970, 1, 1)).days


def _kept_days(keep: Keep) -> set[tuple[str, int | None]]:
    """Pairs of a ticker and a day's number, which is None for all of its days."""
    kept = set[tuple[str, int | None]]()
    for item in keep if isinstance(keep, Collection) and not isinstance(keep, str) else [keep]:
        match item:
            case str():
                kept.add((item, None))
            case (str() as ticker, day):
                kept.add((ticker, _day_number(day)))
            case _:
                raise TypeError(f"`keep` must list tickers or (ticker, date) pairs, got {item!r}")
    return kept


def _has_large_move(prices: Floats) -> bool:
    own = prices[prices == prices]
    ratios = own[1:] / own[:-1]
    return bool(ratios.max(initial=1) > SPIKE_FACTOR or ratios.min(initial=1) < 1 / SPIKE_FACTOR)


@dataclass(frozen=True)
class Screened:
    """What `leave_out_absurd` found in a matrix of `tickers` by `dates`."""

    tickers: Sequence[str]
    dates: Dates | Integers
    left_out: list[Absurd]
    # The row and column of each absurd move that counts because `keep` names it.
    kept: list[tuple[int, int]]

    def flags(self) -> pl.DataFrame:
        """`date`, `ticker`, `flag` and the factor as `value`, for each price that is left out."""
        found = self.left_out
        return pl.DataFrame(
            [
                pl.Series("date", self.dates[[each.column for each in found]]),
                pl.Series("ticker", [self.tickers[each.row] for each in found], pl.String),
                pl.Series("flag", [each.flag for each in found], pl.String),
                pl.Series("value", [each.factor for each in found], pl.Float64),
            ]
        )


def leave_out_absurd(
    tickers: Sequence[str], dates: Dates | Integers, prices: Floats, keep: Keep
) -> Screened:
    """Blank the absurd `prices[ticker, date]` in place. Each last sound price keeps its level."""
    named, days = _kept_days(keep), dates.astype(np.int64)
    found = Screened(tickers, dates, [], [])

    def screen(row: int, own: Floats) -> None:
        columns = np.flatnonzero(own == own)
        values, ticker, changes = own[columns], tickers[row], []

        def is_kept(at: int) -> bool:
            keys = ("*", None), (ticker, None), (ticker, int(days[columns[at]]))
            return not named.isdisjoint(keys)

        for span, flag, kept in _events(values, days[columns], is_kept):
            if kept:
                moves = columns[span.start : span.stop + (flag == SPIKE)]
                found.kept.extend((row, column) for column in moves.tolist())
                continue
            for at in span:
                factor = float(values[at] / values[span.start - 1])
                found.left_out.append(Absurd(row, int(columns[at]), flag, factor))
                own[columns[at]] = np.nan
                changes += [(columns[at], factor)] * (flag != SPIKE)
        last = np.flatnonzero(own == own)[-1]
        for column, factor in changes:
            if column < last:
                own[:column] *= factor

    for row, own in enumerate(prices):
        if _has_large_move(own):
            screen(row, own)
    return found


def without_absurd(rows: pl.DataFrame, keep: Keep) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows less those of absurd prices, and the flags. Each ticker's are in order of `date`."""
    parts, flags = [], []
    for own in rows.partition_by("ticker") or [rows]:
        prices = own["price"].to_numpy().astype(np.float64)
        names = own["ticker"].head(1).to_list()
        found = leave_out_absurd(names, own["date"].to_numpy(), prices[None], keep)
        sound = ~np.isin(np.arange(own.height), [each.column for each in found.left_out])
        parts.append(own.with_columns(price=pl.Series(prices, nan_to_null=True)).filter(sound))
        flags.append(found.flags().cast({"date": rows["date"].dtype}))
    return pl.concat(parts), pl.concat(flags)


def change_in_doubt(flags: pl.DataFrame, ticker: str, day: date) -> date | None:
    """The date of the lasting change, if any, that leaves the level of a day's price in doubt."""
    before = flags.filter(pl.col("flag") != SPIKE, pl.col("date") < day, ticker=ticker)
    latest = before.sort("date").tail(1).filter(flag=MOVE)
    return next((on for on in latest["date"] if (day - on).days <= DOUBT_DAYS), None)


def absurd_note(
    flags: pl.DataFrame, fix: Callable[[Iterable[tuple[str, date]]], str] | None = None
) -> str | None:
    """Name the largest of the `flags`. `fix` words how to count them, by default in Python."""
    if flags.is_empty():
        return None
    worst = flags.sort(-pl.col("value").log().abs(), "ticker", "date").head(5)
    named = ", ".join(
        f"{ticker} {'in row' if isinstance(day, int) else 'on'} {day} "
        f"({factor:.3g} times the price before: {ABSURD_KINDS[flag]})"
        for day, ticker, flag, factor in worst.select("date", "ticker", "flag", "value").rows()
    )
    more = f", and {flags.height - worst.height:,} more" if flags.height > worst.height else ""
    days = worst.select("ticker", "date").rows()
    line = fix(days) if fix else f"keep={[(ticker, str(day)) for ticker, day in days]}"
    return f"Left out, as they cannot be right: {named}{more}. If they are real, add {line}"


def warn_of_absurd(flags: pl.DataFrame, stacklevel: int) -> None:
    if note := absurd_note(flags):
        warnings.warn(note, AbsurdPriceWarning, stacklevel=stacklevel + 1)
