"""Ask Yahoo for one ticker's finished days: paced, with a timeout, and backing off."""

import logging
import re
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import tenacity
import yfinance
from yfinance.data import YfData
from yfinance.exceptions import YFRateLimitError, YFTickerMissingError

from pelve_frames.engine import Symbol
from pelve_jobs._config.sources import YahooSection
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.intake import Listing
from pelve_jobs._sources.merging import OVERLAP
from pelve_jobs._sources.protocol import NO_SYMBOL, NOT_ON_YAHOO
from pelve_jobs._support.secrets import without_secrets
from pelve_jobs._support.stopping import Stop

_log = logging.getLogger(__name__)

_SYMBOL = re.compile(r"\^?[A-Z0-9][A-Z0-9=&._-]{0,24}")
# Other letters after a dot are exchanges, such as .L, .T and .F.
_SHARE_CLASS = re.compile(r"^([A-Z]+)[./]([ABC])(?=$|\.)")
_RATE_LIMIT_TRIES = 4
_OTHER_TRIES = 2


class FetchError(Exception):
    """The message is the reason that the run gives for the ticker."""


class NoDataError(FetchError):
    """A delisting, a wrong symbol and some outages all look like this."""


class RateLimitedError(FetchError):
    pass


class UnreachableError(FetchError):
    pass


def yahoo_symbol(ticker: str) -> str:
    symbol = _SHARE_CLASS.sub(r"\1-\2", ticker.upper())
    if not _SYMBOL.fullmatch(symbol):
        raise FetchError(NO_SYMBOL)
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
        cache.mkdir(exist_ok=True)
        yfinance.set_tz_cache_location(str(cache))
        _discard_if_corrupt(cache)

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
        return retrying(self._ask, ticker, start)

    def _ask(self, ticker: str, start: date) -> pl.DataFrame:
        symbol = yahoo_symbol(ticker)
        self._stop.sleep(self._source.pause_seconds)
        # yfinance remembers replies for good, errors too.
        YfData.cache_get.cache_clear()
        try:
            security = yfinance.Ticker(symbol)
            bars = security.history(
                start=start.isoformat(),
                auto_adjust=False,
                actions=False,
                keepna=True,
                timeout=self._source.timeout_seconds,
            )
        except YFRateLimitError as error:
            raise RateLimitedError("rate limited") from error
        except YFTickerMissingError as error:
            raise NoDataError(NOT_ON_YAHOO) from error
        except Exception as error:  # a broken reply surfaces as any type at all
            _log.info("%s: %s", ticker, without_secrets(repr(error))[:200])
            raise UnreachableError(f"no valid reply, {type(error).__name__}") from error
        if bars.empty:
            raise NoDataError(NOT_ON_YAHOO)

        zone, metadata = str(bars.index.tz), security.history_metadata
        days = bars.index.tz_localize(None).to_numpy().astype("datetime64[D]")
        prices = bars["Adj Close"].to_numpy(np.float64, na_value=np.nan)
        rows = pl.DataFrame({"date": days, "ticker": ticker, "price": prices}).filter(
            pl.col("date").is_between(start, self.last_day)
        )
        now = datetime.now(bars.index.tz)
        abroad = zone != str(self._exchange.zone)
        still_open = abroad and now.date() in rows["date"] and not _has_closed(metadata, now)
        if still_open:
            rows = rows.filter(pl.col("date") < now.date())
        # An empty bar at the end is a day not yet filled in; one inside is a missed day.
        priced = pl.col("date").filter(pl.col("price").is_not_nan())
        rows = rows.filter(pl.col("date").is_between(priced.min(), priced.max()))
        if rows.is_empty():
            raise NoDataError(NOT_ON_YAHOO)
        self.currencies[ticker] = metadata.get("currency")
        kind = metadata.get("instrumentType")
        late = still_open or kind in ("MUTUALFUND", "MONEYMARKET")
        is_coin, is_currency = kind == "CRYPTOCURRENCY", kind == "CURRENCY"
        calendar = Symbol(symbol).calendar(zone, is_coin=is_coin, is_currency=is_currency)
        self.listings[ticker] = Listing(calendar, late)
        if isinstance(listed := metadata.get("firstTradeDate"), datetime):
            self.first_traded[ticker] = listed.date()
            if rows["date"][0] - max(start, listed.date()) > OVERLAP:
                self.cut_short.add(ticker)
        return rows


def _has_closed(metadata: Any, now: datetime) -> bool:
    try:
        end: datetime = metadata["currentTradingPeriod"]["regular"]["end"]
        return end.date() == now.date() and end <= now
    except (KeyError, TypeError, AttributeError):
        return False
