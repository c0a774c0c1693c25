"""Find the days on which a book's figures may have fallen for want of data, not of risk.

The `parts` here are one book's rows of `position_risk` at one `eps`.
"""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from itertools import pairwise
from statistics import median_low

import polars as pl

from pelve_jobs._books.doubts import Doubt, Kind

PARTS = ["date", "ticker", "value", "expected_shortfall", "loss", "cause"]
_DATE, _VALUE = pl.col("date"), pl.col("value")
# Positions matter from this share of the gross value, or of the parts of ES.
_MATERIAL = 0.02
# A number that is cut short loses at least one digit.
_REMNANT = 0.11
# A position that keeps this share of its value has not fallen with its price.
_SUSPECT_FALL = 0.8
# A sale may bring this much less than the last close.
_SLIPPAGE = 0.1
# Holdings are stale after this many market days, or after 1.5 of their usual gaps.
_OLDEST, _OLDEST_WITHOUT_RHYTHM, _USUAL_GAPS, _GAPS_COUNTED = 3, 5, 1.5, 5


def stale_spells(
    held: Sequence[date], market_days: Sequence[date], confirmed: Iterable[Doubt]
) -> Iterator[Doubt]:
    """`held` are the days of the holdings, in order. A confirmation renews the last ones."""
    places = [bisect_right(market_days, day) - 1 for day in held]
    gaps = [later - earlier for earlier, later in pairwise(places)]
    renewed = {doubt.last: doubt.until for doubt in confirmed if doubt.kind == Kind.STALE}
    for number, (day, following) in enumerate(pairwise([*held, date.max])):
        recent, oldest = gaps[max(0, number - _GAPS_COUNTED) : number], _OLDEST_WITHOUT_RHYTHM
        if len(recent) > 1:
            oldest = max(_OLDEST, math.ceil(_USUAL_GAPS * median_low(recent)))
        first = bisect_right(market_days, renewed.get(day, day)) + oldest
        if first < len(market_days) and market_days[first] < following:
            yield Doubt(kind=Kind.STALE, since=market_days[first], until=following, last=day)


def low_coverage(totals: pl.DataFrame, least: float) -> Iterator[Doubt]:
    """The spells in which the risk is unknown, or covers less than the share `least`."""
    is_low = (pl.col("covered_share").fill_null(0) < least) | pl.col("expected_shortfall").is_null()
    turns = totals.sort("date").filter(is_low != is_low.shift(fill_value=False))["date"].to_list()
    for since, until in zip(turns[::2], [*turns[1::2], date.max], strict=False):
        yield Doubt(kind=Kind.LOW_COVERAGE, since=since, until=until)


def _by_ticker(parts: pl.DataFrame) -> pl.DataFrame:
    """Each ticker's `value`, `loss` and share of the `risk` on each day, and the day after."""
    size = pl.col("expected_shortfall").abs()
    rows = parts.group_by("date", "ticker").agg(
        pl.when(_VALUE.count() == pl.len()).then(_VALUE.sum()),
        pl.sum("loss"),
        risk=size.sum(),
        covered=pl.col("cause").is_null().all(),
    )
    days = rows.select(_DATE.unique().sort()).with_columns(next=_DATE.shift(-1))
    share = (pl.col("risk") / pl.sum("risk").over("date")).fill_nan(0)
    return rows.with_columns(risk=share).join(days, on="date").sort("date", "ticker")


def lost_coverage(parts: pl.DataFrame) -> Iterator[Doubt]:
    """The spells in which a position that was part of the risk is still held, but left out."""
    rows = _by_ticker(parts)
    follows = (pl.col("next").shift() == _DATE).over("ticker").fill_null(False)
    was_covered = pl.col("covered").shift().over("ticker")
    rows = rows.with_columns(
        lost=pl.when(follows).then(pl.col("risk").shift().over("ticker")).otherwise(0),
        starts=~follows | (pl.col("covered") != was_covered),
    ).with_columns(spell=pl.col("starts").cum_sum().over("ticker"))
    spells = (
        rows.remove("covered")
        .group_by("ticker", "spell", maintain_order=True)
        .agg(_DATE.first(), pl.first("lost"), pl.last("next").fill_null(date.max))
        .filter(pl.col("lost") > 0, pl.sum("lost").over("date") > _MATERIAL)
    )
    for ticker, since, until in spells.select("ticker", "date", "next").rows():
        yield Doubt(kind=Kind.LOST_COVERAGE, since=since, until=until, tickers=(ticker,))


def suspect_falls(parts: pl.DataFrame, errors: Collection[tuple[str, date]]) -> Iterator[Doubt]:
    """Values that fall with a likely price error, until they are halfway back or not held."""
    own = pl.col("ticker").is_in(pl.Series([t for t, _ in errors], dtype=pl.String).implode())
    rows = _by_ticker(parts).filter(own).with_columns(_VALUE.abs())
    for ticker, day in errors:
        held = rows.filter(ticker=ticker).drop_nulls("value")
        was, now = held.filter(next=day)["value"], held.filter(date=day)["value"]
        if len(was) and len(now) and now[0] < _SUSPECT_FALL * was[0]:
            later = held.filter(day <= _DATE)
            back = later.filter(math.sqrt(was[0] * now[0]) < _VALUE)["date"]
            sold = later.filter(pl.col("next").ne_missing(_DATE.shift(-1)))["next"].drop_nulls()
            until = min([*back, *sold], default=date.max)
            yield Doubt(kind=Kind.SUSPECT, since=day, until=until, tickers=(ticker,))


def _flows(parts: pl.DataFrame, cash: Collection[str]) -> pl.DataFrame:
    """For each day after the first: what has gone, and the money that trades have moved."""
    rows = _by_ticker(parts)
    before = rows.with_columns(earlier=_VALUE.shift().over("ticker")).drop_nulls("next")
    before = before.select("ticker", "risk", "earlier", date="next", was="value", held=True)
    later = rows.filter(_DATE.min() < _DATE).select("date", "ticker", "value", "loss", holds=True)
    rows = later.join(before, on=["date", "ticker"], how="full", coalesce=True)
    now = pl.when("holds").then("value").otherwise(0)
    untraded = pl.when("held").then(pl.col("was") - pl.col("loss").fill_null(0)).otherwise(0)
    is_cash = pl.col("ticker").is_in(pl.Series(list(cash), dtype=pl.String).implode())
    # A position that returns to its size of two days ago has not been cut short.
    usual = pl.min_horizontal(untraded.abs(), pl.col("earlier").abs())
    is_gone = ~is_cash & (untraded.abs() > 0) & ((now == 0) | (now.abs() < _REMNANT * usual))
    gone = untraded.filter(is_gone)
    share = (gone.abs().sum() / pl.col("was").abs().sum()).fill_nan(0)
    return (
        rows.group_by("date")
        .agg(
            tickers=pl.col("ticker").filter(is_gone).sort(),
            size=pl.max_horizontal(share, pl.col("risk").filter(is_gone).sum()),
            gone_gross=gone.abs().sum(),
            gone_net=gone.sum(),
            bought=now.abs().filter(~is_cash, untraded == 0).sum(),
            gross=(now.abs() - untraded.abs()).filter(~is_cash).sum(),
            # A row of cash that is cut off too must not pass for the price of closing a short.
            net=(now - untraded).filter(~is_cash | pl.col("holds")).sum(),
        )
        .sort("date")
    )


def cuts(parts: pl.DataFrame, cash: Collection[str]) -> Iterator[Doubt]:
    """Positions that go without a trace, until they return or cash or purchases replace them."""
    flows = _flows(parts, cash)
    for cut in flows.filter(pl.col("size") > _MATERIAL).to_dicts():
        regained = pl.col("gross").cum_sum(), pl.col("bought").cum_sum() - cut["gone_gross"]
        lacking = -pl.max_horizontal(regained) / cut["gone_gross"]
        # Closing longs and shorts of one size leaves no trace in cash.
        if abs(cut["gone_net"]) > _SLIPPAGE * cut["gone_gross"]:
            lacking = pl.min_horizontal(lacking, -pl.col("net").cum_sum() / cut["gone_net"])
        is_explained = lacking < max(_SLIPPAGE, _MATERIAL / cut["size"])
        ends = flows.filter(cut["date"] <= _DATE).filter(is_explained)["date"]
        if (until := min(ends, default=date.max)) > cut["date"]:
            yield Doubt(kind=Kind.CUT, since=cut["date"], until=until, tickers=cut["tickers"])


def cuts_within_a_day(old: pl.DataFrame, new: pl.DataFrame, cash: Collection[str]) -> list[Doubt]:
    """The `cuts` between two files for one day. A smaller number is taken as a correction."""
    pairs = old.join(new, on="ticker")
    shrunk = pairs.filter(pl.col("value_right").abs() < _REMNANT * _VALUE.abs())["ticker"]
    both = pl.concat([old.with_columns(date=date.min), new]).with_columns(loss=0.0)
    both = both.remove(pl.col("ticker").is_in(shrunk.implode()))
    return list(cuts(both, cash))


def until_return(cut: Doubt, parts: pl.DataFrame) -> Doubt:
    """The cut, ended on the first day on which all of its tickers are held again."""
    own = parts.filter(cut.since <= _DATE, pl.col("ticker").is_in(cut.tickers), _VALUE != 0)
    days = own.filter(pl.col("ticker").n_unique().over("date") == len(cut.tickers))["date"]
    return cut.model_copy(update={"until": min(days, default=date.max)})
