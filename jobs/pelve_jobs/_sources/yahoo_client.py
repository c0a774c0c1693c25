"""Ask Yahoo for one ticker's finished days: paced, with a timeout, and backing off."""

import logging
import re
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import tenacity
import yfinance
import yfinance.cache
from yfinance.data import YfData
from yfinance.exceptions import YFRateLimitError, YFTickerMissingError

from pelve_frames.engine import Symbol
from pelve_jobs._config.sources import YahooSection
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.merging import OVERLAP
from pelve_jobs._sources.stored import Listing
from pelve_jobs._support.secrets import without_secrets
from pelve_jobs._support.stopping import Stop

_log = logging.getLogger(__name__)

_SYMBOL = re.compile(r"\^?[A-Z0-9][A-Z0-9=&._-]{0,24}")
# Other letters after a dot are exchanges, such as .L, .T and .F.
_SHARE_CLASS = re.compile(r"^([A-Z]+)[./]([ABC])(?=$|\.)")
_RATE_LIMIT_TRIES = 4
_OTHER_TRIES = 2
# If Yahoo answers for this symbol, another symbol's failure is no outage.
_CONTROL_SYMBOL = "^GSPC"
_NOT_ON_YAHOO = "Yahoo has no data"
# A closing auction and Yahoo's delayed quotes can move a bar for this long after the close.
_SETTLING = timedelta(minutes=20)
_AROUND_THE_CLOCK = ("CURRENCY", "CRYPTOCURRENCY", "FUTURE")


class FetchError(Exception):
    """The message is the reason that the run gives for the ticker."""


class NoDataError(FetchError):
    """A delisting, a wrong symbol and some outages all look like this."""


class NoSymbolError(FetchError):
    """The ticker cannot be written as a symbol of Yahoo's."""


class RateLimitedError(FetchError):
    pass


class UnreachableError(FetchError):
    pass


class BadSymbolError(UnreachableError):
    """Yahoo fails for this symbol and answers for others, so it is no reason to stop asking."""


def yahoo_symbol(ticker: str) -> str:
    symbol = _SHARE_CLASS.sub(r"\1-\2", ticker.upper())
    if not _SYMBOL.fullmatch(symbol):
        raise NoSymbolError("not a Yahoo symbol")
    return symbol


def _discard_if_corrupt(cache: Path) -> None:
    """With a damaged database yfinance fails every request. It only holds zones and cookies."""
    for path in cache.glob("*.db"):
        try:
            with closing(sqlite3.connect(path)) as database:
                if database.execute("pragma integrity_check").fetchone() == ("ok",):
                    continue
        except sqlite3.DatabaseError:
            pass
        _log.warning("yfinance's cache %s is corrupt, and is discarded", path)
        for part in cache.glob(f"{path.name}*"):
            part.unlink()


def _open_cache(cache: Path) -> None:
    """Point yfinance at a sound cache in this folder, whatever has become of its files."""
    cache.mkdir(exist_ok=True)
    yfinance.set_tz_cache_location(str(cache))
    _discard_if_corrupt(cache)
    # yfinance creates each table once for each of these objects, so new files need new objects.
    yfinance.cache._TzCacheManager._initialise()
    yfinance.cache._CookieCacheManager._initialise()
    yfinance.cache._ISINCacheManager._initialise()


def _security(symbol: str) -> Any:
    try:
        return yfinance.Ticker(symbol)
    except ValueError as error:
        # A plain ValueError is an unknown ISIN. Its subclass JSONDecodeError is a broken reply.
        if type(error) is ValueError:
            raise NoDataError(_NOT_ON_YAHOO) from error
        raise


def _out_of_tries(state: tenacity.RetryCallState) -> bool:
    limited = state.outcome is not None and isinstance(state.outcome.exception(), RateLimitedError)
    return state.attempt_number >= (_RATE_LIMIT_TRIES if limited else _OTHER_TRIES)


class YahooClient:
    def __init__(self, source: YahooSection, exchange: Exchange, cache: Path, stop: Stop) -> None:
        self._source, self._exchange, self._stop = source, exchange, stop
        self.last_day = exchange.last_finished_day(datetime.now(UTC))
        self.listings: dict[str, Listing] = {}
        self.first_traded: dict[str, date] = {}
        self.currencies: dict[str, str | None] = {}
        # Tickers whose reply began well after both the day asked for and their listing.
        self.cut_short: set[str] = set()
        yfinance.config.debug.hide_exceptions = False
        logging.getLogger("yfinance").setLevel(logging.CRITICAL)
        self._cache = cache
        _open_cache(cache)

    def fetch(self, ticker: str, start: date) -> pl.DataFrame:
        """Rows of date, ticker and adjusted close, or a `FetchError`."""
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type((RateLimitedError, UnreachableError)),
            stop=_out_of_tries,
            wait=tenacity.wait_exponential(self._source.backoff_seconds, exp_base=4),
            sleep=self._stop.sleep,
            before_sleep=lambda state: _log.info(
                "%s: trying again in %g s", ticker, state.upcoming_sleep
            ),
            reraise=True,
        )
        try:
            return retrying(self._ask, ticker, start)
        except UnreachableError as error:
            if self._answers():
                raise BadSymbolError(str(error)) from error
            raise

    def _answers(self) -> bool:
        """Whether Yahoo gives a valid reply for the control symbol, even one without prices."""
        try:
            self._download(_CONTROL_SYMBOL, self.last_day - OVERLAP)
        except FetchError as error:
            return isinstance(error, NoDataError)
        return True

    def _download(self, symbol: str, start: date) -> tuple[Any, Any]:
        """yfinance's bars and metadata from one request, or a `FetchError`."""
        self._stop.sleep(self._source.pause_seconds)
        # yfinance remembers replies for good, errors too.
        YfData.cache_get.cache_clear()
        try:
            security = _security(symbol)
            bars = security.history(
                start=start.isoformat(),
                auto_adjust=False,
                actions=False,
                keepna=True,
                timeout=self._source.timeout_seconds,
            )
            metadata = security.history_metadata
        except NoDataError:
            raise
        except YFRateLimitError as error:
            raise RateLimitedError("rate limited") from error
        except YFTickerMissingError as error:
            raise NoDataError(_NOT_ON_YAHOO) from error
        except Exception as error:  # a broken reply surfaces as any type at all
            _log.info("%s: %s", symbol, without_secrets(repr(error))[:200])
            _open_cache(self._cache)  # so does a cache that was damaged during the run
            raise UnreachableError(f"no valid reply, {type(error).__name__}") from error
        if bars.empty:
            raise NoDataError(_NOT_ON_YAHOO)
        return bars, metadata

    def _ask(self, ticker: str, start: date) -> pl.DataFrame:
        symbol = yahoo_symbol(ticker)
        bars, metadata = self._download(symbol, start)
        zone, kind = str(bars.index.tz), metadata.get("instrumentType")
        days = bars.index.tz_localize(None).to_numpy().astype("datetime64[D]")
        prices = bars["Adj Close"].to_numpy(np.float64, na_value=np.nan)
        rows = pl.DataFrame({"date": days, "ticker": ticker, "price": prices}).filter(
            pl.col("date").is_between(start, self.last_day)
        )
        on_schedule = zone == str(self._exchange.zone) and kind not in _AROUND_THE_CLOCK
        open_day = _first_open_day(metadata, datetime.now(bars.index.tz), on_schedule=on_schedule)
        still_open = (rows["date"] >= open_day).any()
        rows = rows.filter(pl.col("date") < open_day)
        # An empty bar at the end is a day not yet filled in; one inside is a missed day.
        priced = pl.col("date").filter(pl.col("price").is_not_nan())
        rows = rows.filter(pl.col("date").is_between(priced.min(), priced.max()))
        if rows.is_empty():
            raise NoDataError(_NOT_ON_YAHOO)
        self.currencies[ticker] = metadata.get("currency")
        late = still_open or kind in ("MUTUALFUND", "MONEYMARKET")
        is_coin, is_currency = kind == "CRYPTOCURRENCY", kind == "CURRENCY"
        calendar = Symbol(symbol).calendar(zone, is_coin=is_coin, is_currency=is_currency)
        self.listings[ticker] = Listing(calendar, late)
        if isinstance(listed := metadata.get("firstTradeDate"), datetime):
            self.first_traded[ticker] = listed.date()
            if rows["date"][0] - max(start, listed.date()) > OVERLAP:
                self.cut_short.add(ticker)
        return rows


def _first_open_day(metadata: Any, now: datetime, *, on_schedule: bool) -> date:
    """The first day whose bar may still change. `now` is in the bars' time zone.

    The reply's trading hours decide. Without today's, today's bar is taken as finished only for a
    security that is `on_schedule`: it keeps the hours of the configured exchange.
    """
    today, tomorrow = now.date(), now.date() + timedelta(1)
    hours = (metadata.get("currentTradingPeriod") or {}).get("regular") or {}
    start, end = hours.get("start"), hours.get("end")
    if isinstance(start, datetime) and isinstance(end, datetime):
        if now < end + (timedelta(0) if on_schedule else _SETTLING):
            # yfinance dates a bar that starts at 22:00 or later on the next day.
            day = (start + timedelta(hours=2)).date()
            if day <= today:
                return day
        elif end.date() == today:
            return tomorrow
    return tomorrow if on_schedule else today
