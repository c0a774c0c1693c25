"""A user's holdings: read them, add up the lots of each ticker, and value them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from pelve_frames._books.currencies import cash_currency, major_unit
from pelve_frames._books.market import PricesAndRates
from pelve_frames._core.checks import check_columns, checked_floats
from pelve_frames._core.long_frames import as_dates
from pelve_frames._core.types import Floats, Frame

_TEXTS = ("ticker", "currency", "quote_currency", "sector", "proxy", "asset_class")
_NUMBERS = ("quantity", "value", "price")
_NO_SHARE = r"(?i)bond|fixed.income|option|warrant|^(put|call)s?$"


class Lot(NamedTuple):
    """One row of the holdings. Unknown numbers are NaN."""

    ticker: str
    currency: str | None
    quote_currency: str | None
    sector: str | None
    proxy: str | None
    asset_class: str | None
    quantity: float
    value: float
    price: float


@dataclass(frozen=True)
class Holdings:
    lots: list[Lot]
    date: date | None

    @property
    def tickers(self) -> set[str]:
        return {name for lot in self.lots for name in (lot.ticker, lot.proxy) if name}


def read_holdings(positions: Frame, until: date) -> Holdings:
    """All rows or, if they are dated, those of the latest date up to `until`."""
    schema = check_columns("positions", positions, ["ticker"])
    if not {"quantity", "value"} & schema.keys():
        raise ValueError(
            f"`positions` needs a column `quantity` or `value`; it has {schema.names()}, "
            "so rename or add one"
        )
    rows, day = positions.lazy().collect(), None
    if rows.is_empty():
        raise ValueError("`positions` has no rows; check the filter or file it came from")
    if "date" in schema and rows["date"].count():
        dates = rows.select(as_dates("positions", "date", schema)).to_series()
        if dates.has_nulls():
            raise ValueError("`positions` has rows without a date; fill them, or drop the column")
        day = max(dates.filter(dates <= until).unique(), default=None)
        if day is None:
            raise ValueError(
                f"`positions` start on {min(dates)}, after {until}; use a later `date`"
            )
        rows = rows.filter(dates == day)
    rows = rows.with_columns(pl.lit(None).alias(c) for c in Lot._fields if c not in schema)
    texts = rows.select(pl.col(_TEXTS).cast(pl.String).str.strip_chars().replace("", None))
    if texts["ticker"].has_nulls():
        raise ValueError("`positions` has rows without a ticker; name them, cash as 'CASH'")
    is_share = ~pl.col("asset_class").str.contains(_NO_SHARE).fill_null(False)
    for ticker in texts.filter(is_share.n_unique().over("ticker") > 1)["ticker"]:
        raise ValueError(
            f"`positions` has {ticker} both as a share and as a bond or option, which would take "
            "the share's moves; give each its own ticker"
        )
    numbers = (checked_floats(rows[name]).tolist() for name in _NUMBERS)
    return Holdings(list(map(Lot, *texts.to_dict(as_series=False).values(), *numbers)), day)


@dataclass
class Position:
    """The lots of one ticker in one currency."""

    ticker: str
    currency: str  # the currency whose exchange rate moves its value
    is_cash: bool
    sector: str | None = None
    proxy: str | None = None
    asset_class: str | None = None
    quantity: float = 0.0
    # The money that the holdings state (a value, or quantity times price), by its currency.
    amounts: dict[str, float] = field(default_factory=dict)
    # The quantity without a stated value. Times the market price, it is money in `currency`.
    unvalued: float = 0.0
    is_ambiguous: bool = False

    @property
    def key(self) -> tuple[str, str, bool]:
        return self.ticker, self.currency, self.is_cash

    @property
    def is_closed(self) -> bool:
        """Whether nothing is held. A future with a quantity but no value is still open."""
        return not (any(self.amounts.values()) or self.unvalued or abs(self.quantity) > 0)

    def add(self, lot: Lot, home: str, prices_name_currency: bool) -> None:
        self.sector, self.proxy = self.sector or lot.sector, self.proxy or lot.proxy
        self.asset_class = self.asset_class or lot.asset_class
        self.quantity += lot.quantity
        amount, (code, unit) = lot.value, major_unit(lot.currency or home)
        if math.isnan(amount):
            amount = lot.quantity * (1.0 if self.is_cash else lot.price or math.nan)
            code, unit = major_unit(lot.quote_currency or lot.currency or self.currency)
            if self.is_cash and code != self.currency:
                code, unit = self.currency, 1.0
        if math.isnan(amount):
            self.unvalued += lot.quantity * (1.0 if prices_name_currency else unit)
        elif amount:
            # Some brokers sign only the quantity of a short position.
            amount = -abs(amount) if lot.quantity < 0 else amount
            self.amounts[code] = self.amounts.get(code, 0.0) + amount * unit


def _cash_code(lot: Lot, market: PricesAndRates, home: str, until: date) -> str | None:
    """Return None for a security; for cash, the currency in its name, or "" if there is none."""
    kind = (lot.asset_class or "").lower()
    named = major_unit(lot.quote_currency or lot.currency or home)[0], home
    if kind == "cash":
        return cash_currency(lot.ticker, named, is_cash=True) or ""
    # CASH and USD are also listed securities, so a ticker with prices is not cash.
    if kind or lot.proxy or market.prices.has(lot.ticker, until):
        return None
    return cash_currency(lot.ticker, named, is_cash=False)


def home_currency(
    holdings: Holdings, market: PricesAndRates, currency: str | None, has_fx: bool
) -> str:
    """The book's currency, or "" if nothing names it."""
    codes = {code for lot in holdings.lots for code in (lot.currency, lot.quote_currency)}
    named = {major_unit(code)[0] for code in codes if code}
    named.update(filter(None, (market.currencies.get(lot.ticker) for lot in holdings.lots)))
    cash = (_cash_code(lot, market, currency or "", date.max) for lot in holdings.lots)
    named.update(filter(None, cash))
    rates = market.rates
    foreign = {c for c, row in rates.row_of.items() if (abs(rates.values[row] - 1) > 1e-9).any()}
    if currency is None:
        if len(named - foreign) > 1:
            raise ValueError(
                f"the positions are in {', '.join(sorted(named))}; name the book's `currency`, "
                "and give `fx`"
            )
        return min(named - foreign, default="")
    if currency in foreign:
        raise ValueError(
            f"`fx` has a rate other than 1 for {currency}, the book's own currency; each rate must "
            f"be the price of one unit in {currency}"
        )
    if not has_fx and (others := sorted(named - {currency})):
        raise ValueError(
            f"positions in {', '.join(others)} need `fx`, a frame of `date`, `currency` and "
            f"`rate`, the price of one unit in {currency}"
        )
    return currency


def merge_lots(
    holdings: Holdings, market: PricesAndRates, home: str, until: date
) -> list[Position]:
    """The positions, in the order of their first lots."""
    positions: dict[tuple[str, str, bool], Position] = {}
    for lot in holdings.lots:
        currency, _ = major_unit(lot.quote_currency or lot.currency or home)
        code = _cash_code(lot, market, home, until)
        is_cash = code is not None
        if not is_cash:
            currency = market.currencies.get(lot.ticker, currency)
        elif code and (home or market.rates.names):
            currency = code
        new = Position(lot.ticker, currency, is_cash)
        positions.setdefault(new.key, new).add(lot, home, lot.ticker in market.currencies)
    listings: dict[str, list[Position]] = {}
    for position in positions.values():
        if not (position.is_cash or position.is_closed):
            listings.setdefault(position.ticker, []).append(position)
    for same in listings.values():
        for position in same:
            position.is_ambiguous = len(same) > 1
    return list(positions.values())


def value_positions(
    positions: Sequence[Position],
    market: PricesAndRates,
    home: str,
    held_on: date | None,
    day: date,
) -> Floats:
    """Values on `day` in the book's currency, or NaN.

    An amount that was stated on an earlier day has moved with the price since. A ratio of adjusted
    prices is right across a split, where an old quantity times a new price is not.
    """
    days = [np.array([each], "datetime64[D]") for each in (min(held_on or day, day), day)]
    tickers = [None if p.is_cash or p.is_ambiguous else p.ticker for p in positions]
    before, now = (market.prices.on(tickers, each)[0][:, 0] for each in days)
    proxies = [market.prices.on([p.proxy for p in positions], each)[0][:, 0] for each in days]
    growth = np.where(np.isnan(now / before), proxies[1] / proxies[0], now / before)
    quotes = now if market.has_quotes else np.full(now.size, np.nan)
    quotes = np.where([p.ticker in market.changed_units for p in positions], np.nan, quotes)
    codes = sorted({code for p in positions for code in (p.currency, *p.amounts)})
    then, today = (
        dict(zip(codes, market.rates_on(codes, home, each)[:, 0].tolist(), strict=True))
        for each in days
    )

    def stated(position: Position, code: str) -> float:
        if code == position.currency:
            return float(today[code])
        move = today[position.currency] / then[position.currency]
        return float(then[code] * (1.0 if math.isnan(move) else move))

    return np.array(
        [
            sum(amount * stated(p, code) for code, amount in p.amounts.items()) * grown
            + (p.unvalued and p.unvalued * price * today[p.currency])
            for p, grown, price in zip(
                positions, np.nan_to_num(growth, nan=1.0), quotes, strict=True
            )
        ]
    )
