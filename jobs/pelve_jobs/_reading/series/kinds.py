"""Decide whether values are prices, returns or losses, from their header or else their size."""

from collections.abc import Sequence

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import quoted
from pelve_jobs._reading.options import Kind
from pelve_jobs._reading.series.yields import about_yields
from pelve_jobs._reading.table.model import Column, Table
from pelve_jobs._support.errors import UsageError

_SAMPLE_ROWS = 500_000
# As a fraction, a move this large is rare; in percent, it is an ordinary day.
_LARGE_MOVE = 0.25
# Cash earns less than this in a month.
_CASH_RETURN = 0.015
# Prices and yields move little from one row to the next, compared with their whole range.
_IS_LEVEL = (pl.col("count") >= 20) & (pl.col("step") <= 0.3 * pl.col("spread"))
# A price may have a few negative errors. A rate is low and often negative: 2% of rows suffice.
_IS_OFTEN_NEGATIVE = pl.col("negative") >= pl.when(pl.col("level") < 10).then(0.02).otherwise(0.1)
_HEADERS: dict[Kind, frozenset[str]] = {
    "prices": names.PRICES,
    "returns": names.RETURN,
    "log-returns": names.LOG_RETURN,
    "losses": names.LOSS,
    "pnl": names.PNL,
}


def kind_in_header(columns: Sequence[Column]) -> Kind | None:
    kinds = {
        next((kind for kind, keys in _HEADERS.items() if column.key in keys), None)
        for column in columns
    }
    return kinds.pop() if len(kinds) == 1 else None


def decide_kind(
    table: Table,
    columns: Sequence[Column],
    series: pl.LazyFrame,
    yields: list[str],
    *,
    percent_signs: bool,
) -> tuple[Kind, str]:
    """Give the kind and the reason for it. Cells with percent signs are already fractions."""
    if table.options.kind is not None:
        return table.options.kind, f"set by {table.options.spell('kind')}"
    named = kind_in_header(columns)
    by_header = f"the column is headed {quoted(columns[0].header)}"
    if named in ("losses", "pnl"):
        return named, by_header
    is_dated = "date" in series.collect_schema()
    if named == "prices" and not percent_signs and not yields:
        _require_prices(table, series, by_header, is_dated=is_dated)
        return named, by_header
    profile = _profile(series, is_dated=is_dated)
    # Beside returns, a risk-free rate says nothing about the kind, since it is always positive.
    is_risk_free = pl.col("ticker").is_in([*yields, *filter(names.is_risk_free, profile["ticker"])])
    is_small = (pl.col("negative") <= 0.1) & (pl.col("level") < _CASH_RETURN)
    risky = profile.filter(~is_risk_free, ~is_small)
    if risky.height and risky.select(((pl.col("negative") > 0.1) & ~_IS_LEVEL).all()).item():
        profile = risky
    elif yields and named not in ("returns", "log-returns"):
        fix = "give their changes or the bonds' returns instead"
        if len(columns) > len(yields):
            fix = f"choose the other series with {table.options.spell('columns')}"
        raise table.error(
            f"{about_yields(yields)}; {fix}, or if they are prices, set "
            f"{table.options.spell('kind')} to prices"
        )
    if is_dated and profile.height and profile.select(_IS_LEVEL.all()).item():
        is_return = named or names.says_percent(columns[0].name)
        if is_return or profile.select(_IS_OFTEN_NEGATIVE.any()).item():
            raise _kind_error(
                table, "each value is near the last, as with yields and not with returns"
            )
    return _from_profile(table, columns, profile, percent_signs, is_dated=is_dated)


def _require_prices(table: Table, series: pl.LazyFrame, why: str, *, is_dated: bool) -> None:
    value = pl.col("value")
    negative = series.select(value).head(10_000).select((value < 0).mean()).collect().item()
    if (negative or 0) > 0.25:
        raise _kind_error(table, f"{why}, but many of its values are negative")
    is_scattered = (pl.col("move") > 0.3) & (pl.col("count") >= 10)
    if not is_dated and _profile(series, is_dated=False).filter(is_scattered).height:
        raise table.error(
            f"{why}, but there are no dates and each value is far from the last, as in a list of "
            f"holdings; give a history of prices, or set {table.options.spell('kind')}"
        )


def _from_profile(
    table: Table,
    columns: Sequence[Column],
    profile: pl.DataFrame,
    percent_signs: bool,
    *,
    is_dated: bool,
) -> tuple[Kind, str]:
    named, by_header = kind_in_header(columns), f"the column is headed {quoted(columns[0].header)}"
    large = profile.filter((pl.col("large") > 0.05) | (pl.col("lowest") < -1))
    if percent_signs:
        if named in ("returns", "log-returns") or (profile["negative"] > 0).all():
            return named if named == "log-returns" else "returns", "the cells have percent signs"
        raise _kind_error(
            table, "the values are percentages but none is negative, so they may be rates or losses"
        )
    if all(names.says_percent(column.name) for column in columns):
        # A spreadsheet stores a cell shown as 1.5% as 0.015.
        if (
            large.is_empty()
            or named == "log-returns"
            or not (named or (profile["negative"] > 0).all())
        ):
            raise _kind_error(
                table, f"{by_header}, but its values do not look like simple returns in percent"
            )
        return "percent", by_header
    if named is not None:
        if large.height:
            raise _kind_error(
                table, f"{by_header}, but its values are large for fractions and may be in percent"
            )
        return named, by_header
    return _from_values(table, profile, large, is_dated=is_dated)


def _from_values(
    table: Table, profile: pl.DataFrame, large: pl.DataFrame, *, is_dated: bool
) -> tuple[Kind, str]:
    # Series of under 20 values are ignored as evidence, unless all are that short.
    long_series = profile.filter(pl.col("count") >= 20)
    profile = long_series if long_series.height else profile
    # Gross returns such as 1.01 look like prices, but each is unrelated to the one before.
    is_noise = (
        (pl.col("count") >= 20)
        & (pl.col("step") > 0.8 * pl.col("spread"))
        & pl.col("level").is_between(0.9, 1.1)
    )
    like_prices = (
        ~_IS_OFTEN_NEGATIVE
        & (pl.col("move").fill_null(0) < 0.15)
        & (pl.col("level") > 0)
        & ~is_noise
    )
    odd = profile.filter(~like_prices.fill_null(value=False))
    if is_dated and odd.is_empty():
        return "prices", "the values are positive and each is near the last"
    if large.is_empty() and (profile["negative"] > 0.1).all():
        return "returns", "the values are small and of both signs"
    if odd.height < profile.height and is_dated:
        raise _kind_error(
            table,
            f"some series look like prices but {quoted(odd['ticker'][0])} does not; choose those "
            f"of one kind with {table.options.spell('columns')}, or if all are alike",
            ",",
        )
    if (profile["negative"] > 0.1).all():
        raise _kind_error(
            table,
            "the values have both signs but are large for fractions, so they may be in percent",
        )
    raise _kind_error(
        table, "neither the header nor the values show whether these are prices, returns or losses"
    )


def _profile(series: pl.LazyFrame, *, is_dated: bool) -> pl.DataFrame:
    value = pl.col("value")
    sample = series.filter(value.is_finite()).head(_SAMPLE_ROWS).collect()
    if is_dated:
        sample = sample.sort("date", maintain_order=True)
    return sample.group_by("ticker", maintain_order=True).agg(
        count=pl.len(),
        negative=(value < 0).mean(),
        large=(value.abs() > _LARGE_MOVE).mean(),
        lowest=value.min(),
        level=value.median(),
        spread=value.std(),
        step=value.diff().abs().mean(),
        move=(value / value.shift()).log().abs().fill_nan(None).median(),
    )


def _kind_error(table: Table, doubt: str, mark: str = ";") -> UsageError:
    return table.error(
        f"{doubt}{mark} set {table.options.spell('kind')} to prices, returns (0.01 is 1%), "
        "percent (1 is 1%), log-returns, losses, or pnl (money, a gain being positive)"
    )
