"""From a book's stored holdings to the positions that `book_risk` takes."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from datetime import date

import polars as pl

from pelve_frames.engine import major_unit
from pelve_jobs._books.file_prices import IN_HUNDREDTHS
from pelve_jobs._books.stored_holdings import IS_SHARE, series_of
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._reading.holdings.instruments import could_be_cash
from pelve_jobs._reading.holdings.listings import by_suffix
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import some_of

# Systems write 3.4e38 or 1e300 for a number that they lack.
_PLACEHOLDER = 1e30


def _major_currencies(codes: pl.Series) -> set[str]:
    return {major_unit(code)[0] for code in codes.unique().drop_nulls()}


def currencies_of(positions: pl.DataFrame) -> set[str]:
    return _major_currencies(positions["currency"]) | _major_currencies(positions["quote_currency"])


def placeholder_days(holdings: pl.DataFrame) -> dict[date, str]:
    """The days with a number that no position can have, with the reason."""
    is_absurd = pl.any_horizontal(pl.col("quantity", "value", "price").abs() > _PLACEHOLDER)
    rows = holdings.filter(is_absurd).select("date", "ticker").rows()
    return {
        day: f"{ticker} has a number above {_PLACEHOLDER:g}; correct it" for day, ticker in rows
    }


def book_currency(book: PortfolioSection, positions: pl.DataFrame) -> tuple[str, dict[date, str]]:
    """The book's currency, and the days that cannot be used for want of one, with the reason.

    Without the config's, it is the one that most days have as their only one; "" if none is named.
    """
    if book.currency:
        return book.currency, {}
    if len(everywhere := currencies_of(positions)) <= 1:
        return min(everywhere, default=""), {}
    days = positions.select("date", "currency", "quote_currency").unique().sort("date")
    named = {
        day: currencies_of(rows) for (day,), rows in days.group_by("date", maintain_order=True)
    }
    fix = "name the book's as portfolio.currency"
    votes = Counter(min(codes, default="") for codes in named.values() if len(codes) <= 1)
    if not votes:
        raise UsageError(f"its positions are in {some_of(sorted(everywhere))}; {fix}")
    [(currency, _)] = votes.most_common(1)
    # Where most days name none, a single named currency stands for them too.
    currency = currency or next((code for code, _ in votes.most_common() if code), "")
    return currency, {
        day: f"they are in {some_of(sorted(codes))}; correct them, or {fix}"
        for day, codes in named.items()
        if codes - {currency}
    }


def _listing(
    ticker: str, of_source: str | None, stated: str | None, has_price: bool, has_quantity: bool
) -> tuple[str, str | None, bool]:
    """A row's ticker, the currency of its price, and whether a price can value it."""
    market = by_suffix(ticker)
    if stated and of_source and major_unit(stated)[0] != major_unit(of_source)[0]:
        if not has_quantity:
            return ticker, of_source, False  # the file may state the value in another currency
        return f"{ticker} ({stated})", stated, has_price  # the series may be another company's
    if has_price and stated:
        return ticker, stated, True
    known = of_source or stated
    unit_is_clear = bool(known or not market or market.currency not in IN_HUNDREDTHS)
    return ticker, known or (market.currency if market else None), unit_is_clear


def proxies_of(book: PortfolioSection, holdings: pl.DataFrame) -> set[str]:
    return {*book.proxies.values(), *holdings["proxy"].unique().drop_nulls()}


def unit_doubts(holdings: pl.DataFrame, currencies: Mapping[str, str | None]) -> str | None:
    """A note on the latest shares whose prices name no unit and may be in hundredths."""
    rows = holdings.filter(IS_SHARE, pl.col("value").is_null(), pl.col("date") == pl.max("date"))
    doubtful = [
        ticker
        for ticker, stated in rows.select(
            "ticker", pl.coalesce("quote_currency", "currency")
        ).rows()
        if (market := by_suffix(ticker))
        and market.currency in IN_HUNDREDTHS
        and stated in (None, market.currency)
        and not currencies.get(ticker)
    ]
    if not doubtful:
        return None
    return (
        f"the prices of {some_of(doubtful, 5)} may be in hundredths, such as pence; give the file "
        "of prices a currency column"
    )


def listing_doubts(book: PortfolioSection, positions: pl.DataFrame) -> Iterator[str]:
    """Notes on proxies that lack their position's suffix, and on prices without a currency."""
    rows = positions.filter(pl.col("date") == pl.max("date"))
    held = set(rows["ticker"])
    for ticker in rows.filter(pl.col("proxy").is_null())["ticker"]:
        market = by_suffix(ticker)
        symbol = ticker.removesuffix(market.suffix) if market else ticker.partition(" (")[0]
        if symbol in book.proxies.keys() - held:
            yield f"the proxy for {symbol} does not serve {ticker!r}; name it so in `proxies`"
    if names := some_of(rows.filter("taken_as_us")["ticker"], 5):
        yield f"the prices of {names} are taken as USD, since their file has no currency column"
    unnamed = rows.filter(IS_SHARE, pl.col("quote_currency").is_null())
    foreign = unnamed.filter(pl.col("currency").fill_null(book.currency or "USD") != "USD")
    if foreign.height:
        yield (
            f"no currency is named for the prices of {some_of(foreign['ticker'], 5)}; if an "
            "exchange rate should move them, give the file of prices a currency column"
        )


def _with_plain_cash(holdings: pl.DataFrame, priced: Collection[str]) -> pl.DataFrame:
    """The holdings, with symbols such as CASH or EUR as cash if they have no class or prices."""
    ticker = pl.col("ticker")
    names = [t for t in holdings["ticker"].unique() if could_be_cash(t) and t not in priced]
    is_cash = ticker.is_in(pl.Series(names, dtype=pl.String).implode())
    is_cash &= pl.col("asset_class").is_null()
    code = pl.when(is_cash & (ticker != "CASH")).then(ticker)
    return holdings.with_columns(
        asset_class=pl.when(is_cash).then(pl.lit("cash")).otherwise("asset_class"),
        quote_currency=pl.coalesce(code, "quote_currency"),
        currency=pl.coalesce("currency", code),
    )


def positions_of(
    book: PortfolioSection, holdings: pl.DataFrame, tickers: pl.DataFrame
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The positions, and the series among `tickers` behind each of their tickers and proxies."""
    priced = tickers.drop_nulls("last_date")
    currencies = dict(priced.select("ticker", "source_currency").rows())
    sectors = dict(priced.select("ticker", "sector").rows())
    holdings = _with_plain_cash(holdings, currencies)
    is_cash = pl.col("asset_class").eq_missing("cash")
    held = holdings.filter(~is_cash)["ticker"].unique()
    series = series_of({*held, *proxies_of(book, holdings)}, currencies)

    # Without a value, the row's currency is that of its price.
    of_price = pl.when(pl.col("value").is_null()).then("currency")
    facts = {
        "stated": pl.coalesce("quote_currency", of_price),
        "has_price": pl.col("price").is_not_null(),
        "has_quantity": pl.col("quantity").is_not_null(),
    }
    rows, keys = holdings.with_columns(**facts), ["ticker", *facts]
    kinds, found = rows.select(keys).unique(), []
    for ticker, *own in kinds.rows():
        name = series.get(ticker)
        listing = _listing(ticker, currencies.get(name), *own)
        found.append((*listing, sectors.get(name)))
    schema = {"listed": pl.String, "priced_in": pl.String, "usable": pl.Boolean, "known": pl.String}
    kinds = kinds.hstack(pl.DataFrame(found, schema, orient="row"))
    rows = rows.join(kinds, on=keys, nulls_equal=True).sort("date", "ticker")
    for_all = pl.when(IS_SHARE).then(pl.lit(book.proxies.get("*"), pl.String))
    proxy = pl.col("listed").replace_strict(book.proxies, default=None, return_dtype=pl.String)
    # The price of a bond or a contract is not the value of one unit.
    price = pl.when(pl.col("usable") & IS_SHARE).then(pl.coalesce("price", "quote"))
    # From the first day with a suffixed symbol such as SAP.DE, plain symbols are US listings.
    suffixed = [ticker for ticker in held if ticker in series and by_suffix(ticker)]
    since = min(rows.filter(pl.col("ticker").is_in(suffixed))["date"].unique(), default=date.max)
    is_plain = pl.col("priced_in").is_null() & pl.col("ticker").is_in(list(series)) & ~is_cash
    taken_as_us = is_plain & (pl.col("date") >= since)
    columns = {
        "ticker": pl.col("listed"),
        "quote_currency": pl.when(taken_as_us).then(pl.lit("USD")).otherwise("priced_in"),
        "taken_as_us": taken_as_us,
        "price": price,
        "sector": pl.coalesce("sector", "known"),
        "proxy": pl.coalesce(proxy, "proxy", for_all),
    }
    return rows.select("date", "quantity", "value", "currency", "asset_class", **columns), series
