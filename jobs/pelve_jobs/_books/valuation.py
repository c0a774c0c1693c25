"""Turn holdings, prices and rates into the arguments of `book_risk`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from pelve_frames.engine import Keep
from pelve_jobs._books.prices import Matcher, Prices, major
from pelve_jobs._reading.holdings.instruments import UNLIKE_SHARES, could_be_cash
from pelve_jobs._reading.holdings.listings import by_suffix
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import some_of

Row = dict[str, Any]
# Gives the `fx` frame, from the currencies that are needed and the book's currency.
RateSource = Callable[[Collection[str], str], pl.DataFrame]

_POSITIONS = pl.Schema(
    dict.fromkeys(("ticker", "currency", "sector", "proxy", "asset_class"), pl.String())
    | dict.fromkeys(("quantity", "value", "price"), pl.Float64())
    | {"date": pl.Date()}
)
# These exchanges quote in hundredths of the currency, but many files of prices do not.
_IN_HUNDREDTHS = {".L": "GBp", ".JO": "ZAc", ".TA": "ILA"}


def as_frame(rows: list[Row]) -> pl.DataFrame:
    return pl.DataFrame([{name: row.get(name) for name in _POSITIONS} for row in rows], _POSITIONS)


def needs_price(row: Row) -> bool:
    """Whether only the source's price can value the position."""
    return row["value"] is None and row["price"] is None and row["asset_class"] != "cash"


@dataclass(frozen=True)
class MarketData:
    """`prices` has each series under its position's ticker, and the proxies under their own."""

    prices: pl.DataFrame
    fx: pl.DataFrame | None
    currency: str | None
    keep: Keep


def _settle_cash(row: Row, notes: list[str]) -> None:
    """Take a symbol such as CASH or USD that has no asset class as cash, unless it has prices."""
    ticker = row["ticker"]
    if row["series"]:
        notes.append(f"{ticker} has prices, so it is taken as a security. For cash, write 'Cash'.")
        return
    notes.append(f"{ticker} has no prices, so it is taken as cash.")
    code = None if ticker == "CASH" else ticker
    row.update(asset_class="cash", quote_currency=code, currency=row["currency"] or code)
    if row["value"] is None:
        row.update(value=row["quantity"], quantity=None)


def _match(rows: list[Row], prices: Prices, notes: list[str]) -> None:
    """Set each row's `series`, and its `proxy` in the source's spelling."""
    matcher, apart, doubtful = Matcher(prices), [], []
    held = [row for row in rows if not row.get("is_trade")]
    counted = {row["ticker"] for row in held if row["quantity"] is not None}
    for row in rows:
        ticker, quoted_in = row["ticker"], row["quote_currency"]
        series = None if row["asset_class"] == "cash" else matcher.series_of(ticker, quoted_in)
        namesake = matcher.find(ticker) if row["asset_class"] != "cash" else None
        if namesake and not series and ticker not in counted:
            # Without a quantity, the file may simply state the value in another currency.
            series, row["quote_currency"] = namesake, matcher.currency_of(namesake)
            doubtful.append(f"{ticker} ({row['quote_currency']})")
        elif namesake and not series:
            row["ticker"] = f"{ticker} ({quoted_in})"
            apart.append(f"--proxy '{row['ticker']}={namesake}'")
        if series and needs_price(row) and row["asset_class"] in UNLIKE_SHARES:
            raise UsageError(
                f"{ticker} is no share, so quantity times price is not its value; give its value"
            )
        row["series"] = series
        if could_be_cash(ticker) and not row["asset_class"]:
            _settle_cash(row, notes)
    if names := some_of(dict.fromkeys(doubtful), 5):
        notes.append(f"Priced in another currency than the value is in: {names}.")
    if apart:
        notes.append(
            "Some symbols have prices in another currency, which may be another company's. If it "
            f"is the same one, add {some_of(dict.fromkeys(apart), 3)}."
        )


def _set_proxies(rows: list[Row], prices: Prices, proxies: Mapping[str, str]) -> None:
    matcher = Matcher(prices)
    held = Matcher(Prices("", prices.rows, [row["ticker"] for row in rows]))
    given = {held.find(name) or name: proxy for name, proxy in proxies.items()}
    if unknown := sorted(given.keys() - {"*", *(row["ticker"] for row in rows)}):
        raise UsageError(
            f"--proxy: the book has no {some_of(unknown)}; use a ticker as the result shows it"
        )
    for row in rows:
        is_share = row["asset_class"] not in ("cash", *UNLIKE_SHARES)
        name = given.get(row["ticker"]) or row["proxy"] or (is_share and given.get("*"))
        row["proxy"] = matcher.find(name) if name else None
        if name and not row["proxy"]:
            raise UsageError(f"{prices.source} has no prices for the proxy {name}; name another")


def _series_currency(row: Row, prices: Prices, notes: list[str]) -> str | None:
    series, stated = row["series"], row["quote_currency"]
    if code := prices.currencies.get(series):
        return code
    market = by_suffix(series)
    if market and market.suffix in _IN_HUNDREDTHS and row["value"] is None:
        minor = _IN_HUNDREDTHS[market.suffix]
        if stated is None:
            raise UsageError(
                f"the prices of {series} could be in {market.currency} or in hundredths of it; add "
                f"a currency column, with {market.currency} or {minor}, to either file"
            )
        if stated == market.currency:
            notes.append(f"The prices of {series} are taken as {stated}, not as {minor}.")
    return stated or (market.currency if market else None)


def _set_quote_currencies(rows: list[Row], prices: Prices, notes: list[str]) -> None:
    priced = [row for row in rows if row["series"]]
    for row in priced:
        row["quote_currency"] = _series_currency(row, prices, notes)
    plain = [r for r in priced if not (r["series"] in prices.currencies or by_suffix(r["series"]))]
    # Beside symbols such as SAP.DE, a plain one is a US listing.
    if any(by_suffix(row["series"]) for row in priced):
        for row in plain:
            row["quote_currency"] = row["quote_currency"] or "USD"
    if len({major(row["quote_currency"] or "") for row in priced} - {""}) > 1:
        taken = (
            f"{row['series']} in {row['quote_currency']}" for row in plain if row["quote_currency"]
        )
        if names := some_of(dict.fromkeys(taken), 5):
            notes.append(f"Prices that name no currency are taken as: {names}.")
    for row in priced:
        if row["value"] is None and not row["currency"]:
            row["currency"] = row["quote_currency"]


def _book_currency(rows: list[Row], given: str | None, notes: list[str]) -> str | None:
    unstated = [row for row in rows if row["value"] is not None and not row["currency"]]
    used = [row for row in rows if row["series"] or row["asset_class"] == "cash"]
    codes = [*(row["currency"] for row in rows), *(r["quote_currency"] for r in (*used, *unstated))]
    named = {major(code) for code in codes if code}
    if given is None and len(named) > 1:
        raise UsageError(
            f"the positions are in {some_of(sorted(named))}; name the book's with --currency"
        )
    currency = given or min(named, default=None)
    if currency and unstated:
        notes.append(f"The file names no currency for its values, which are taken as {currency}.")
    # Take the quote currency from the held row, not from the trade.
    firsts = {row["ticker"]: row for row in reversed(rows)}
    assumed = {}
    for row in rows:
        if row["series"] and not row["quote_currency"]:
            first = firsts[row["ticker"]]
            row["quote_currency"] = first["quote_currency"] or first["currency"] or currency
            if row["quote_currency"] not in (None, "USD"):
                assumed[row["ticker"]] = f"{row['ticker']} in {row['quote_currency']}"
    if assumed:
        notes.append(
            f"Prices that name no currency are taken as: {some_of(assumed.values(), 5)}. If that "
            "is wrong, add a currency column to the prices."
        )
    return currency


def _in_own_currency(row: Row, market: MarketData, day: date) -> None:
    """Convert an unpriced row's value to its quote currency, so that this rate moves it."""
    own, paid_in = major(row["quote_currency"]), row["currency"] or market.currency
    if own == major(paid_in or own) or row["value"] is None:
        return
    rates = {market.currency: 1.0}
    if market.fx is not None:
        recent = market.fx.filter(pl.col("currency").is_in([own, paid_in]), pl.col("date") <= day)
        rates |= dict(recent.sort("date").select("currency", "rate").rows())
    if own in rates and paid_in in rates:
        row.update(value=row["value"] * rates[paid_in] / rates[own], currency=own)
    else:
        row.update(asset_class="other", proxy=None, cause=f"no {own} rates")


def prepare(
    rows: list[Row],
    prices: Prices,
    rates: RateSource | None,
    currency: str | None,
    proxies: Mapping[str, str],
    keep: Keep,
    notes: list[str],
) -> MarketData:
    """Complete the `rows` in place, and add to `notes` what was assumed."""
    _match(rows, prices, notes)
    _set_proxies(rows, prices, proxies)
    _set_quote_currencies(rows, prices, notes)
    currency = _book_currency(rows, currency, notes)
    needed = {major(row["currency"]) for row in rows if row["currency"]}
    needed |= {major(row["quote_currency"] or "") for row in rows if row["series"]}
    needed -= {currency, ""}
    if needed and not rates:
        raise UsageError(
            f"positions in {some_of(sorted(needed))} need exchange rates; add --rates with the "
            "ECB's eurofxref-hist file, or --rates yahoo"
        )
    unlisted = [
        row
        for row in rows
        if row["quote_currency"]
        and not row["series"]
        and (row["proxy"] or row["asset_class"] == "cash")
    ]
    needed |= {major(row["quote_currency"]) for row in unlisted} - {currency}
    fx = rates(needed, currency) if rates and currency and needed else None

    names = {row["proxy"]: (row["proxy"], None) for row in rows if row["proxy"]}
    names |= {
        row["ticker"]: (row["series"], row["quote_currency"]) for row in rows if row["series"]
    }
    owners = pl.DataFrame(
        [(name, *rest) for name, rest in names.items()],
        dict.fromkeys(("owner", "ticker", "currency"), pl.String),
        orient="row",
    )
    usable, flags = prices.usable(owners["ticker"].to_list())
    if flags.height:
        tickers = some_of(flags["ticker"].unique().sort(), 5)
        notes.append(f"Impossible or conflicting prices are taken as missing: {tickers}.")
    usable = usable.join(owners, on="ticker").select("date", "price", "currency", ticker="owner")
    if usable.is_empty():
        # One dummy price gives `book_risk` a date, so that it can say what is not covered.
        any_price = prices.rows.select(pl.max("date"), price=1.0, ticker=pl.lit("")).drop_nulls()
        usable = pl.concat([usable, any_price.collect()], how="diagonal")
    # `keep` may name a series, which `usable` has under its position's ticker.
    renamed = [
        owner if isinstance(item, str) else (owner, item[1])
        for item in keep
        for owner in owners.filter(ticker=item if isinstance(item, str) else item[0])["owner"]
    ]
    market = MarketData(usable, fx, currency, [*keep, *renamed])
    last = max(usable["date"].unique(), default=date.max)
    for row in unlisted:
        _in_own_currency(row, market, min(row["date"] or last, last))
    return market
