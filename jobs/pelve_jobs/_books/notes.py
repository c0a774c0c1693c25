"""What a reader of `pelve book` should know of the prices, and of how positions were valued."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import DOUBT_DAYS, PriceHistory
from pelve_jobs._books.file_prices import RECENT, far_prices
from pelve_jobs._books.prices import Prices
from pelve_jobs._books.summary import CASES
from pelve_jobs._books.valuation import MarketData, Row, needs_price
from pelve_jobs._sources.series import command_note
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import some_of

# The screening compares a jump with the moves before it, and with a change of units that it undoes.
_SCREENING_LEAD = timedelta(DOUBT_DAYS)


def _likely_errors(risk: pf.BookRisk, market: MarketData) -> Iterator[str]:
    first, last = risk.total.select("start_date", "end_date").row(0)
    if first is None:
        return
    covered = risk.positions.filter(pl.col("cause").is_null())["ticker"]
    rows = market.prices.drop("currency").filter(
        pl.col("ticker").is_in(covered.implode()),
        pl.col("date").is_between(first - _SCREENING_LEAD, last),
    )
    if rows.is_empty():
        return
    flags = PriceHistory.from_frame(rows, {"*": "own"}, market.keep).flags
    errors = flags.drop_nulls("likely_error").filter(pl.col("date") >= first)
    errors = errors.sort(pl.col("value").log1p().abs(), descending=True)
    worst = errors.unique("ticker", keep="first", maintain_order=True)
    if names := [
        f"{t} on {day} ({PriceHistory.ERROR_KINDS[kind]})" for day, t, _, _, kind in worst.rows()
    ]:
        yield f"Likely price errors in the risk: {errors.height:,}, as in {some_of(names, 4)}."


def case_notes(cases: Mapping[str, pf.BookRisk], market: MarketData) -> Iterator[str]:
    """Each note once, under the first case that it applies to."""
    seen = set()
    for case, risk in cases.items():
        notes = command_note(risk.absurd), *risk.notes, *_likely_errors(risk, market)
        for note in filter(None, notes):
            if note not in seen:
                seen.add(note)
                yield note if case == "current" else f"{CASES[case]}: {note}"


def valuation_notes(
    rows: list[Row], prices: Prices, market: MarketData, risk: pf.BookRisk
) -> Iterator[str]:
    """Notes on how positions were valued. Raises if the source's prices cannot value shares."""

    def names(chosen: list[Row]) -> str:
        return some_of(dict.fromkeys(row["ticker"] for row in chosen), 5)

    day, held_on = risk.total["date"].item(), rows[0]["date"]
    unvalued = [row for row in rows if row["series"] and row["value"] is None]
    by_source = [row for row in unvalued if needs_price(row)]
    if unquoted := names([row for row in by_source if row["series"] in prices.unquoted]):
        raise UsageError(
            f"shares of {unquoted} cannot be valued, since the store may have their prices on a "
            "scale from before a split; give their value or price, or wait for its next prices"
        )
    if by_source and held_on and held_on - day > RECENT:
        caveat = "a later split would make that wrong"
        yield f"Valued at the price of {day}, but {caveat}: {names(by_source)}."
    quotes = market.prices.filter(pl.col("date") <= min(day, held_on or day))
    last = dict(quotes.group_by("ticker").agg(pl.col("price").sort_by("date").last()).rows())
    units = {row["ticker"]: prices.currencies.get(row["series"]) for row in unvalued}
    slip, far = far_prices(unvalued, last, units)
    if slip:
        raise UsageError(slip)
    # For old holdings the source's prices may be adjusted, so a difference is expected.
    is_recent = not held_on or abs(held_on - max(market.prices["date"].unique())) <= RECENT
    if far and is_recent:
        yield f"{far[0].upper()}{far[1:]}."
    if futures := names([row for row in rows if row["asset_class"] == "future" and row["value"]]):
        yield f"Futures count in the net and gross values at their notional: {futures}."
    if options := names([row for row in rows if row["asset_class"] == "option"]):
        yield f"Options count at their market value, which may be far below their risk: {options}."
    if others := names([row for row in rows if row["asset_class"] == "other"]):
        yield f"If not at its notional, a swap or the like may risk more than its value: {others}."
