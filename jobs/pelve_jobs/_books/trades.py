"""`--trade`: parse each one, and turn it into a lot to add to the book."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pelve_jobs._books.prices import symbol_key
from pelve_jobs._books.valuation import Row
from pelve_jobs._reading.holdings.currencies import PENCE, named
from pelve_jobs._support.errors import UsageError

_TRADE = re.compile(r"\s*(.+?)\s*=\s*([-+]?\d[\d_]*(?:\.\d+)?)\s*(%|[A-Za-z]{3})?\s*")


@dataclass(frozen=True)
class Trade:
    """`unit` is None for shares, "%" for a part of the position, or a currency."""

    ticker: str
    amount: float
    unit: str | None

    @property
    def is_money(self) -> bool:
        return self.unit not in (None, "%")

    def in_words(self, ticker: str) -> str:
        if self.unit == "%":
            return f"change {ticker} by {self.amount:+g}%"
        side = "buy" if self.amount >= 0 else "sell"
        return f"{side} {abs(self.amount):,.12g} {self.unit or 'shares'} of {ticker}"


def parse_trade(text: str) -> Trade:
    found = _TRADE.fullmatch(text)
    unit = found and (named(found[3]) or found[3])
    if not found or not (unit in (None, "%") or named(unit)):
        raise UsageError(
            f"--trade: cannot read {text!r}; write AAPL=-500 for shares, AAPL=20000USD for money "
            "or AAPL=-50% for a part of the position, with no thousands marks"
        )
    amount = float(found[2].replace("_", ""))
    return Trade(found[1], amount / 100, "GBP") if unit == PENCE else Trade(found[1], amount, unit)


def _lot(trade: Trade, held: Row) -> Row:
    lot = held | {"quantity": None, "value": None, "weight": None}
    if trade.is_money:
        return lot | {"value": trade.amount, "price": None, "currency": trade.unit}
    if trade.unit is None and not held["quantity"]:
        if held["asset_class"] == "cash":
            raise UsageError(f"--trade: {trade.ticker} has no shares; add a currency to the amount")
        return lot | {"quantity": trade.amount, "currency": held["quote_currency"]}
    # Scale the held row, since its value per share is right even if the prices are adjusted.
    part = trade.amount / (100 if trade.unit else held["quantity"])
    sizes = ("quantity", "value", "weight")
    return held | {name: held[name] * part for name in sizes if held[name] is not None}


def traded_lots(trades: Sequence[Trade], rows: list[Row]) -> list[Row]:
    """A row for each trade, with `is_trade` set, and `is_new` if the ticker is not held."""
    held = {symbol_key(row["ticker"]): row for row in rows} | {row["ticker"]: row for row in rows}
    lots = []
    for trade in trades:
        row = held.get(trade.ticker) or held.get(symbol_key(trade.ticker))
        if row is None and trade.unit == "%":
            raise UsageError(f"--trade: the book has no {trade.ticker}; give shares or money")
        new = dict.fromkeys(rows[0]) | {"ticker": trade.ticker, "date": rows[0]["date"]}
        lots.append(_lot(trade, row or new | {"is_new": True}) | {"is_trade": True})
    return lots
