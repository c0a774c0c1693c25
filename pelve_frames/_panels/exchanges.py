"""Exchanges: what a symbol or a time zone says about them, and on which days they are open."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from fnmatch import fnmatchcase
from functools import cache

import numpy as np

from pelve_frames._core.types import DAY, Booleans, Dates

EVERY_DAY, WEEKDAYS, OWN_DATES = "24/7", "24/5", "own"
# exchange_calendars lists no regular holidays before 1970.
FIRST_LISTED_DAY, LAST_LISTED_DAY = date(1970, 1, 1), date(2099, 12, 31)

# By its code in exchange_calendars: the time zones that Yahoo reports, then suffixes and indexes.
_EXCHANGES = {
    "XNYS": "America/New_York America/Chicago ^GSPC ^DJI ^IXIC ^NDX ^RUT ^VIX",
    "XTSE": "America/Toronto .TO .V .NE .CN ^GSPTSE",
    "XMEX": "America/Mexico_City .MX ^MXX",
    "BVMF": "America/Sao_Paulo .SA ^BVSP",
    "XBUE": "America/Argentina/Buenos_Aires .BA ^MERV",
    "XSGO": "America/Santiago .SN",
    "XLON": "Europe/London .L .IL ^FTSE ^FTMC",
    "XDUB": "Europe/Dublin .IR",
    "XETR": "Europe/Berlin .DE .F .BE .DU .HA .HM .MU .SG ^GDAXI ^MDAXI",
    "XPAR": "Europe/Paris .PA ^FCHI",
    "XAMS": "Europe/Amsterdam .AS ^AEX",
    "XBRU": "Europe/Brussels .BR ^BFX",
    "XLIS": "Europe/Lisbon .LS",
    "XMAD": "Europe/Madrid .MC ^IBEX",
    "XMIL": "Europe/Rome .MI",
    "XSWX": "Europe/Zurich .SW ^SSMI",
    "XWBO": "Europe/Vienna .VI ^ATX",
    "XSTO": "Europe/Stockholm .ST ^OMX",
    "XOSL": "Europe/Oslo .OL",
    "XCSE": "Europe/Copenhagen .CO",
    "XHEL": "Europe/Helsinki .HE",
    "XWAR": "Europe/Warsaw .WA",
    "XPRA": "Europe/Prague .PR",
    "XBUD": "Europe/Budapest .BD",
    "ASEX": "Europe/Athens .AT",
    "XIST": "Europe/Istanbul .IS",
    "XTAE": "Asia/Jerusalem .TA",
    "XSAU": "Asia/Riyadh .SR",
    "XJSE": "Africa/Johannesburg .JO",
    "XBOM": "Asia/Kolkata .BO .NS ^BSESN ^NSEI",
    "XBKK": "Asia/Bangkok .BK",
    "XKLS": "Asia/Kuala_Lumpur .KL",
    "XSES": "Asia/Singapore .SI ^STI",
    "XIDX": "Asia/Jakarta .JK ^JKSE",
    "XHKG": "Asia/Hong_Kong .HK ^HSI",
    "XSHG": "Asia/Shanghai .SS .SH .SZ",
    "XTAI": "Asia/Taipei .TW .TWO ^TWII",
    "XKRX": "Asia/Seoul .KS .KQ ^KS11",
    "XTKS": "Asia/Tokyo .T ^N225",
    "XASX": "Australia/Sydney .AX ^AXJO ^AORD",
    "XNZE": "Pacific/Auckland .NZ ^NZ50",
    EVERY_DAY: "-USD -USDT -USDC -EUR -GBP -JPY -CAD -AUD -BTC -ETH",
    WEEKDAYS: "=X",
}
_CALENDAR_OF = {hint: code for code, hints in _EXCHANGES.items() for hint in hints.split()}
# Yahoo's ways of naming a market, as in SAP.DE, BTC-USD, JPY=X, CL=F and ^N225.
# A, B and C after a dot are share classes.
_MARKET = re.compile(r"\.(?![ABC]$)[A-Z]{1,3}$|-[A-Z]{3,4}$|=[XF]$|^\^\w+$")
# US mutual funds have five letters that end in X; Yahoo's codes for other funds begin with 0P.
_FUND = re.compile(r"[A-Z]{4}X|0P\w{8}(\.\w+)?")


def market_of(ticker: str) -> str:
    """The part of a symbol that names its market, or "" for a plain symbol."""
    return match[0] if (match := _MARKET.search(ticker)) else ""


def calendar_of(hint: str) -> str | None:
    """The calendar of a time zone, or of what `market_of` gives."""
    return _CALENDAR_OF.get(hint)


def is_published_late(ticker: str) -> bool:
    """Coins, currencies, futures and funds settle a day's price after stock markets have closed."""
    market = market_of(ticker)
    around_the_clock = market == "=F" or calendar_of(market) in (EVERY_DAY, WEEKDAYS)
    return around_the_clock or bool(_FUND.fullmatch(ticker))


def check_calendar(name: object) -> str:
    if name in (EVERY_DAY, WEEKDAYS, OWN_DATES):
        return str(name)
    import exchange_calendars  # loads pandas

    if name not in exchange_calendars.get_calendar_names():
        raise ValueError(
            f"the calendar {name!r} is unknown; use an exchange's code such as 'XNYS', 'XLON' or "
            f"'XTKS', or {EVERY_DAY!r}, {WEEKDAYS!r} or {OWN_DATES!r}"
        )
    return str(name)


def named_calendars(tickers: Iterable[str], calendars: Mapping[str, str] | None) -> dict[str, str]:
    """The calendar of each ticker that a key names. An exact key wins, then the first pattern."""
    if calendars is None:
        return {}
    if not isinstance(calendars, Mapping):
        raise TypeError(f"`calendars` must be a mapping such as {{'*': 'XLON'}}, got {calendars!r}")
    for name in set(calendars.values()):
        check_calendar(name)
    patterns = [key for key in calendars if "*" in key]
    keys = {
        ticker: ticker
        if ticker in calendars
        else next((key for key in patterns if fnmatchcase(ticker, key)), None)
        for ticker in tickers
    }
    return {ticker: calendars[key] for ticker, key in keys.items() if key is not None}


@cache
def _holidays(name: str) -> tuple[np.busdaycalendar, date, date]:
    """An exchange's closures, and the first and last day for which they are listed."""
    import exchange_calendars  # loads pandas

    calendar = exchange_calendars.get_calendar(name)
    first, last = calendar.bound_min(), calendar.bound_max()
    return (
        calendar.day.calendar,
        max(first.date(), FIRST_LISTED_DAY) if first else FIRST_LISTED_DAY,
        last.date() if last else LAST_LISTED_DAY,
    )


def sessions(name: str, days: Dates) -> tuple[Booleans, Booleans]:
    """On which days the calendar is open, and for which days that is known."""
    known = np.ones(days.size, np.bool_)
    if name == WEEKDAYS:
        # Currency markets close on New Year's Day and on Christmas Day, which is a week before it.
        rests = [(day.astype("datetime64[Y]") == day) for day in (days, days + 7 * DAY)]
        return np.is_busday(days) & ~rests[0] & ~rests[1], known
    if name in (EVERY_DAY, OWN_DATES):
        return np.full(days.size, name == EVERY_DAY), known
    holidays, first, last = _holidays(name)
    known = (days >= np.datetime64(first)) & (days <= np.datetime64(last))
    return np.is_busday(days, busdaycal=holidays) & known, known
