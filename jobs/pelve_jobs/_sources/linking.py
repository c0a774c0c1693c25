"""Find the factor that puts a source's new prices on the scale of the stored ones."""

import math
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from pelve_jobs._sources.merging import ANCHOR_DAYS, NOISE, ROUNDING
from pelve_jobs._sources.stored import StoredPrices

# A shared day that may show a split or a correction. It is linked as a split meanwhile, and
# `factor` is the source's earlier price of that day over its new one.
QUESTIONS = pl.Schema({"ticker": pl.String, "date": pl.Date, "factor": pl.Float64})

# Prices that differ by less than this log ratio show a dividend or a late print, not a split.
_LEAST_SPLIT = 0.03
# Besides whole numbers: 3 for 2, 4 for 3 and so on.
_SPLITS = (3 / 2, 4 / 3, 5 / 4, 5 / 3, 5 / 2)
# A change mends a stored move if it shrinks it to this share.
_MENDED_SHARE = 1 / 3
# A day's fall of 95% or rise to threefold may be real. A larger move that is undone was a slip.
_DEEPEST_FALL, _STEEPEST_RISE = math.log(0.05), math.log(3)
_LOOKBACK = timedelta(366)


class _Overlap(NamedTuple):
    """A ticker's shared days, the first of which is `day`. Ratios are of stored to new prices."""

    day: date
    shared: int
    first: float
    # The ratio of the other shared days, or else the `known` one of the last run.
    later: float
    known: float
    # The stored log return into the day on which the ratio leaves the first one.
    onward: float


def _gap(one: float, other: float) -> float:
    return abs(math.log(one / other))


def _is_split(one: float, other: float) -> bool:
    factor = math.exp(_gap(one, other))
    return any(_gap(factor, usual) < ROUNDING for usual in (*_SPLITS, max(2, round(factor))))


def _mends(move: float, change: float) -> bool:
    return abs(move + change) < _MENDED_SHARE * abs(move)


def _scale_of_one_day(days: _Overlap, move: float) -> float | None:
    """The scale from the only shared day, whose stored log return is `move`; None if unclear."""
    change = math.log(days.known / days.first)
    if abs(change) < _LEAST_SPLIT:  # a dividend only ever lowers a past price
        return days.known if change > -ROUNDING else None
    is_split, is_correction = _is_split(days.first, days.known), _mends(move, change)
    if is_correction and not (is_split and _DEEPEST_FALL < move < _STEEPEST_RISE):
        return days.known
    return days.first if is_split and not is_correction else None


def _scale_of_several_days(days: _Overlap, move: float) -> float | None:
    """The scale if the first shared day, with the stored log return `move`, is the odd one."""
    first, later, known = days.first, days.later, days.known
    is_later_sure = days.shared > 2 or _gap(later, known) <= NOISE
    change = math.log(later / first)
    if abs(change) < _LEAST_SPLIT:
        return later if is_later_sure else first
    if _mends(move, change):
        return later
    # A source that adjusts for a split some days late has left a jump in the stored prices.
    shrinks_jump = abs(days.onward - change) < abs(days.onward)
    if _mends(days.onward, -change) or (shrinks_jump and _is_split(first, later)):
        return first
    if is_later_sure:
        return later
    splits = [ratio for ratio in (first, later) if _is_split(ratio, known)]
    return splits[0] if len(splits) == 1 else None


def answers_question() -> pl.Expr:
    """Whether a ticker's row of `merging.paired` was asked about, and follows a shared day."""
    is_shared = pl.col("old").is_not_null() & pl.col("new").is_not_null()
    return pl.col("asked") & (is_shared.cum_sum() > is_shared.cast(pl.UInt32))


def links(pairs: pl.DataFrame, stored: StoredPrices) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each ticker's `scale` for rows of `merging.paired`, and the `QUESTIONS` that they raise."""
    ratio = pl.col("old") / pl.col("new")
    ratios, is_shared = ratio.drop_nulls(), ratio.is_not_null()
    # A median, so that one corrected price cannot set the scale.
    later = (
        pl.when(ratios.len() >= ANCHOR_DAYS)
        .then(ratios.head(ANCHOR_DAYS).median())
        .when(ratios.len() >= 3)
        .then(ratios.head(3).median())
        .when(ratios.len() == 2)
        .then(ratios.last())
    )
    answers = answers_question()
    before_question = ratio.filter(answers.any() & (answers.cum_sum() == 0)).drop_nulls()
    has_left = (ratios / ratios.first()).log().abs() >= _LEAST_SPLIT
    tickers = pairs.group_by("ticker").agg(
        older=pl.first("older"),
        shared=ratios.len(),
        first=ratios.first(),
        later=later,
        middle=ratios.quantile(0.5, "lower"),
        day=pl.col("date").filter(is_shared).first(),
        onward=pl.col("old").filter(is_shared).log().diff().filter(has_left).first(),
        answer=before_question.head(ANCHOR_DAYS).quantile(0.5, "lower"),
    )
    scales, disputed = {}, {}
    for ticker, older, shared, first, rest, middle, day, onward, answer in tickers.rows():
        known = 1 / stored.scales.get(ticker, 1.0)
        if not shared:
            scales[ticker] = known
        elif not older:  # any scale gives the same returns, so restate as few days as possible
            scales[ticker] = middle
        elif answer:
            scales[ticker] = answer
        elif _gap(first, rest or known) <= NOISE:
            scales[ticker] = rest or known
        elif _gap(first, known) <= NOISE:
            scales[ticker] = known
        else:
            disputed[ticker] = _Overlap(day, shared, first, rest or known, known, onward or 0.0)
    questions = []
    earlier = stored.prices({ticker: days.day - _LOOKBACK for ticker, days in disputed.items()})
    for (ticker,), own in earlier.sort("date").group_by("ticker"):
        days = disputed[ticker]
        move = own.filter(pl.col("date") <= days.day)["price"].log().diff()[-1] or 0.0
        scale = (_scale_of_one_day if days.shared == 1 else _scale_of_several_days)(days, move)
        # Linking at the first day overwrites no stored price, and invents no return.
        scales[ticker] = scale or days.first
        if scale is None:
            questions.append((ticker, days.day, days.first / days.known))
    schema = {"ticker": pl.String, "scale": pl.Float64}
    return (
        pl.DataFrame(list(scales.items()), schema, orient="row"),
        pl.DataFrame(questions, QUESTIONS, orient="row"),
    )
