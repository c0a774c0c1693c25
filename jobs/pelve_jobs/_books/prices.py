"""The prices behind `pelve book`, from a file or from Yahoo, and the series of each position."""

import atexit
import re
import shutil
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from pelve_frames.engine import Symbol, split_unusable
from pelve_jobs._config.sections import Schedule
from pelve_jobs._config.sources import YahooSection
from pelve_jobs._reading import ReadOptions, read_series
from pelve_jobs._reading.holdings.instruments import ISIN
from pelve_jobs._reading.holdings.listings import by_suffix, on_market, trading_in
from pelve_jobs._sources.file import stated_currencies
from pelve_jobs._support.errors import JobError, UsageError
from pelve_jobs._support.progress import tell, tracked
from pelve_jobs._support.stopping import Stop

if TYPE_CHECKING:
    from pelve_jobs._sources.yahoo_client import YahooClient

_SCHEMA = pl.Schema({"date": pl.Date(), "ticker": pl.String(), "price": pl.Float64()})
# After this many failures in a row, Yahoo is taken to be out of reach.
_MOST_FAILURES = 3


@dataclass(frozen=True)
class Prices:
    """`rows` has `date`, `ticker` and `price`. The mappings hold what the source knows."""

    source: str
    rows: pl.LazyFrame
    tickers: Collection[str]
    currencies: Mapping[str, str] = field(default_factory=dict)
    sectors: Mapping[str, str] = field(default_factory=dict)
    # The series whose last price may be on a scale from before a split.
    unquoted: Collection[str] = ()

    def usable(self, tickers: Collection[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The tickers' prices, and flags for the rows that cannot be right."""
        wanted = pl.col("ticker").is_in(pl.Series(list(tickers), dtype=pl.String).implode())
        return split_unusable(self.rows.filter(wanted).collect(), flag_blanks=False)


def _in_a_config(option: str) -> str:
    flags = {"columns": "--column", "kind": "--prices"}
    return flags.get(option, f"source.{option} in a config (see --config)")


def file_prices(path: Path, reading: ReadOptions) -> Prices:
    """A file's prices. Only `reading.columns` applies; the other options are for the holdings."""
    if reading.kind not in (None, "prices"):
        raise UsageError("a book needs prices, so --kind does not apply; remove it")
    options = ReadOptions("prices", columns=reading.columns, spell=_in_a_config)
    file = read_series(path, options)
    tell(*file.account.lines())
    rows = file.frame.select("^date$", pl.col("ticker").cast(pl.String), price="value")
    negative = rows.select((pl.col("price") < 0).mean()).collect().item()
    if not file.dated or negative > 0.25:
        raise UsageError(f"--prices: {path} does not hold dated prices; give a file that does")
    return Prices(path.name, rows, file.tickers, stated_currencies(path, file.account, options))


def open_yahoo() -> "YahooClient":
    from pelve_jobs._sources.exchange import Exchange
    from pelve_jobs._sources.yahoo_client import YahooClient

    # yfinance holds on to its cache for as long as the process runs.
    cache = Path(tempfile.mkdtemp(prefix="pelve-"))
    atexit.register(shutil.rmtree, cache, ignore_errors=True)
    return YahooClient(YahooSection(kind="yahoo"), Exchange(Schedule()), cache, Stop())


def yahoo_symbols(ticker: str, currency: str | None) -> list[str]:
    """The symbols to ask Yahoo for. An ISIN has none, since yfinance would guess its listing."""
    if ISIN.fullmatch(ticker):
        return []
    markets = trading_in(currency)
    if len(markets) == 1 and markets[0].suffix and not Symbol(ticker).market:
        return [ticker, on_market(ticker, markets[0])]
    return [ticker]


def yahoo_prices(client: "YahooClient", tickers: Collection[str], start: date) -> Prices:
    """Yahoo's prices, without the symbols that it does not know. Raises if the service fails."""
    from pelve_jobs._sources.yahoo_client import FetchError, RateLimitedError, UnreachableError

    found, failed = {}, dict[str, FetchError]()
    in_a_row = 0
    for ticker in tracked(sorted(tickers), "FetchScope Yahoo"):
        try:
            found[ticker], in_a_row = client.fetch(ticker, start), 0
        except (RateLimitedError, UnreachableError) as error:
            failed[ticker], in_a_row = error, in_a_row + 1
            if in_a_row == _MOST_FAILURES:
                break
        except FetchError:
            in_a_row = 0
    for ticker, failure in failed.items():
        raise JobError(
            f"Yahoo gave no answer for {ticker} ({failure}); run again later, or use --prices FILE"
        )
    rows = pl.concat([_SCHEMA.to_frame(), *found.values()]).lazy()
    currencies = {ticker: code for ticker in found if (code := client.currencies.get(ticker))}
    return Prices("Yahoo", rows, found.keys(), currencies)


def symbol_key(ticker: str) -> str:
    """One spelling for BRK.B, BRK/B, BRK-B, brk.b and BRKB."""
    return re.sub(r"[ ./-](?=[A-C]($|\.))", "", ticker.upper())


def major(currency: str) -> str:
    return {"GBp": "GBP", "ZAc": "ZAR", "ILA": "ILS"}.get(currency, currency)


class Matcher:
    """Finds a position's series. Two listings are never taken for one on the symbol alone."""

    def __init__(self, prices: Prices) -> None:
        self._prices = prices
        self._spellings: dict[str, list[str]] = {}
        for ticker in prices.tickers:
            self._spellings.setdefault(symbol_key(ticker), []).append(ticker)

    def find(self, ticker: str) -> str | None:
        found = self._spellings.get(symbol_key(ticker), [])
        return ticker if ticker in found else found[0] if len(found) == 1 else None

    def currency_of(self, series: str) -> str | None:
        market = by_suffix(series)
        return self._prices.currencies.get(series) or (market.currency if market else None)

    def series_of(self, ticker: str, currency: str | None) -> str | None:
        """The series of a position that is quoted in `currency`, or None if none clearly is."""
        market = by_suffix(ticker)
        currency = currency or (market.currency if market else None)
        own = self.find(ticker)
        # Only London quotes in pence, so RIO in pence is RIO.L rather than New York's RIO.
        if currency == "GBp" and not market and (london := self.find(f"{ticker}.L")):
            return london
        if currency is None or (own and market):
            return own
        if own and major(self.currency_of(own) or currency) == major(currency):
            return own
        symbol = ticker.removesuffix(market.suffix if market else f" ({currency})")
        others = [on_market(symbol, each) for each in ([] if market else trading_in(currency))]
        found = {
            series
            for series in map(self.find, [symbol, *others])
            if series and major(self.currency_of(series) or "") == major(currency)
        }
        return found.pop() if len(found) == 1 else None
