"""Find the factor that puts a source's new prices on the scale of the stored ones."""

import math
from datetime import date, timedelta

import polars as pl

from pelve_jobs._sources.merging import ANCHOR_DAYS, NOISE, ROUNDING
from pelve_jobs._sources.stored import StoredPrices

# Prices that differ by less than this log ratio show a dividend or a late print, not a split.
_LEAST_SPLIT = 0.03
# Besides whole numbers: 3 for 2, 4 for 3 and so on.
_SPLITS = (3 / 2, 4 / 3, 5 / 4, 5 / 3, 5 / 2)
# A new price is a correction if it shrinks its day's move to this share.
_MENDED_SHARE = 1 / 3
_LOOKBACK = timedelta(366)


def _gap(one: float, other: float) -> float:
    return abs(math.log(one / other))


def _is_split(gap: float) -> bool:
    factor = math.exp(gap)
    return any(_gap(factor, usual) < ROUNDING for usual in (*_SPLITS, max(2, round(factor))))


def _settle(
    first: float, later: float, shared: int, known: float, move: float
) -> tuple[float, bool]:
    """The scale where the first shared day disagrees with the rest, and whether it is in doubt.

    `first` is that day's ratio of stored to new price, `later` that of the other days, or else the
    `known` scale of the last run. `move` is the stored log return into that day.
    """
    gap = _gap(first, later)
    if gap < _LEAST_SPLIT:
        return (first if shared == 2 and _gap(later, known) > NOISE else later), False
    if abs(move + math.log(later / first)) < _MENDED_SHARE * abs(move):
        return later, False
    if _is_split(gap) or (shared == 2 and _is_split(_gap(first, known))):
        return first, False
    # Linking at the first day overwrites no stored price, and invents no return.
    return (later, False) if shared > 2 else (first, True)


def links(pairs: pl.DataFrame, stored: StoredPrices) -> tuple[pl.DataFrame, dict[str, date]]:
    """Each ticker's `scale` for rows of `merging.paired`, and the days that leave it in doubt."""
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
    tickers = pairs.group_by("ticker").agg(
        older=pl.first("older"),
        shared=ratios.len(),
        first=ratios.first(),
        later=later,
        middle=ratios.quantile(0.5, "lower"),
        day=pl.col("date").filter(is_shared).first(),
    )
    scales, disputed = {}, {}
    for ticker, older, shared, first, rest, middle, day in tickers.rows():
        known = 1 / stored.scales.get(ticker, 1.0)
        if not shared:
            scales[ticker] = known
        elif not older:  # any scale gives the same returns, so restate as few days as possible
            scales[ticker] = middle
        elif _gap(first, rest or known) <= NOISE:
            scales[ticker] = rest or known
        elif _gap(first, known) <= NOISE:
            scales[ticker] = known
        else:
            disputed[ticker] = day, (first, rest or known, shared, known)
    unclear = {}
    earlier = stored.prices({ticker: day - _LOOKBACK for ticker, (day, _) in disputed.items()})
    for (ticker,), own in earlier.sort("date").group_by("ticker"):
        day, facts = disputed[ticker]
        move = own.filter(pl.col("date") <= day)["price"].log().diff()[-1] or 0.0
        scales[ticker], in_doubt = _settle(*facts, move)
        if in_doubt:
            unclear[ticker] = day
    schema = {"ticker": pl.String, "scale": pl.Float64}
    return pl.DataFrame(list(scales.items()), schema, orient="row"), unclear
