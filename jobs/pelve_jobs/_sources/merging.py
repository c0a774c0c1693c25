"""Merge a source's prices with the stored ones.

A split or dividend rescales a source's whole history and changes no return. So the stored scale is
kept and new prices are linked to it, which spares rewriting the past.
"""

from datetime import timedelta

import polars as pl

# Yahoo's adjusted closes are single-precision products, and differ by about 1e-6 between downloads.
# A file that is exported again differs by no more.
NOISE = 5e-6
OVERLAP = timedelta(14)
# So long without a price, while others have theirs, and a ticker no longer counts as missing.
PRESUMED_DELISTED = timedelta(30)
ANCHOR_DAYS = 5
# A rescaled price that is rounded to cents may be off by this share.
ROUNDING = 0.005
# Two returns differ if they are further apart than this share of a typical one.
_ROUNDING_SHARE = 0.1
_FEWEST_RETURNS, _TELLING_RETURNS = 4, 10
_OTHER_LEVEL = 0.02
# A stored price is relinked if the source's own has moved by under this share of its change.
_RELINKED_SHARE = 1 / 3

_OLD, _NEW, _SCALE = pl.col("old"), pl.col("new"), pl.col("scale")


def paired(
    stored: pl.DataFrame, fresh: pl.DataFrame, spans: pl.DataFrame, questions: pl.DataFrame
) -> pl.DataFrame:
    """Rows of ticker and date, in order, with the `old` and the `new` price, or nulls.

    `spans` gives each ticker's `start` and `end` in the source, its `source_scale`, and whether the
    store holds `older` or `newer` days. `asked` marks the days of the open `questions`, and
    `quoted` is the old price as the source gave it.
    """
    # The scale has moved by the factor of each question since.
    unsettled = pl.col("factor").fill_null(1.0).cum_prod(reverse=True).over("ticker")
    return (
        stored.rename({"price": "old"})
        .join(fresh.rename({"price": "new"}), on=["ticker", "date"], how="full", coalesce=True)
        .join(spans, on="ticker")
        .join(questions, on=["ticker", "date"], how="left")
        .sort("ticker", "date")
        .with_columns(
            asked=pl.col("factor").is_not_null(), quoted=_OLD * pl.col("source_scale") * unsettled
        )
    )


def merge(pairs: pl.DataFrame, scales: pl.DataFrame, *, mirror: bool) -> pl.DataFrame:
    """The rows of `paired` with the merged `price`, given each ticker's `scale` from `links`.

    With `mirror`, the source is the truth inside its span, so it can take a day away; without, it
    only adds and corrects.
    """
    rows = pairs.join(scales, on="ticker", maintain_order="left")
    copied = pl.lit(mirror) & ~pl.col("older") & ~pl.col("newer")
    linked = _NEW * pl.when(~copied & ((_SCALE - 1).abs() > NOISE)).then(_SCALE).otherwise(1.0)
    price = (
        pl.when(pl.lit(mirror) & pl.col("date").is_between("start", "end") & _NEW.is_null())
        .then(None)
        .when((linked / _OLD - 1).abs() <= NOISE)
        .then(_OLD)
        .otherwise(pl.coalesce(linked, _OLD))
    )
    return rows.select("date", "ticker", "old", "new", "quoted", "older", price=price)


def corrections(merged: pl.DataFrame) -> pl.DataFrame:
    """Rows of ticker, date and the `factor` that corrects a stored price; null if it is withdrawn.

    A split or dividend is no correction. It rescales a history from its very first days.
    """
    change = (pl.col("price") / _OLD).log()
    rescaling = change.drop_nulls().head(ANCHOR_DAYS).quantile(0.5, "lower").over("ticker")
    rescaling = pl.when("older").then(0.0).otherwise(rescaling)
    # The days after an ex-date were not rescaled.
    was_rescaled = (change - rescaling).abs() < change.abs()
    own = pl.when(was_rescaled).then(change - rescaling).otherwise(change)
    # A split that the source adjusts late relinks the days after it, whose own prices stay.
    in_source = (_NEW / pl.col("quoted")).log()
    is_relinked = in_source.abs() < _RELINKED_SHARE * own.abs()
    rows = merged.drop_nulls("old").with_columns(
        own=pl.when(is_relinked).then(in_source).otherwise(own),
        least=pl.when(is_relinked).then(NOISE).when(rescaling != 0).then(ROUNDING).otherwise(0),
    )
    rows = rows.filter(pl.col("price").is_null() | (pl.col("own").abs() > pl.col("least")))
    return rows.select("ticker", "date", factor=pl.col("own").exp())


def verdicts(merged: pl.DataFrame, *, new_source: bool) -> pl.DataFrame:
    """For each ticker of a merge, whether the source has `another` series or `rewrites` this one.

    Returns are compared, since a split changes every price. Corrections change a few of them, and
    rounding changes each a little, but another security differs on nearly every day.
    """
    old, new = (price.log().diff().over("ticker") for price in (_OLD, _NEW))
    shared = merged.drop_nulls(["old", "new"]).with_columns(before=old, after=new)
    before, after = pl.col("before"), pl.col("after")
    # Days without a move are left out, since a stale price may have been corrected to anything.
    both_move = (before != 0) & (after != 0)
    differs = (before - after).abs() > _ROUNDING_SHARE * before.abs().filter(both_move).median()
    mostly_differs = 4 * (differs & both_move).sum() > 3 * both_move.sum()
    another = (both_move.sum() >= _TELLING_RETURNS) & mostly_differs
    # On a short overlap the price level must differ too. For a new source, any overlap will do.
    short = both_move.sum().is_between(0 if new_source else _FEWEST_RETURNS, _TELLING_RETURNS - 1)
    other_level = (_OLD / _NEW).log().abs().min() > _OTHER_LEVEL
    another |= short & other_level & (mostly_differs | (both_move.sum() == 0))
    rewrites = (differs.sum() > _TELLING_RETURNS) | (
        mostly_differs & (differs.sum() >= _FEWEST_RETURNS)
    )
    return shared.group_by("ticker").agg(another=another, rewrites=rewrites)
