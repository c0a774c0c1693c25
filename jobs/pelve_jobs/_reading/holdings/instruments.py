"""Tell what a line of a holdings file is: a share, a fund, cash, a bond or a derivative."""

import re
from dataclasses import dataclass

from pelve_jobs._reading.holdings import currencies
from pelve_jobs._reading.holdings.listings import listing
from pelve_jobs._reading.holdings.words import CLASSES

# Asset classes that cannot be valued from a share's price.
UNLIKE_SHARES = ("bond", "option", "future", "other")

_MONTH = "(JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
_OPTION = re.compile(
    rf"\d{{6}}[CP]\d|(\d\d/\d\d/\d+|\d\d{_MONTH}\d\d) \$?[\d.]+ [CP]$|\d/\d\d [CP][\d.]+"
    r"|^(CALL|PUT)\b.*\d|\d.*(?<!COVERED )\b(CALL|PUT)\b|\b(CALL|PUT) \$?\d|\b(WARRANTS?|WTS)\b"
)
_BOND = re.compile(
    r"\d ?%.*(\d/\d|\b20\d\d\b|\bDUE\b)|\b\d+\.\d+ \d\d/\d\d/\d\d|\bDUE \d|\d \d/\d+ \d\d/\d\d/"
    r"|\bTREAS(URY)? (BILL|NOTE|BOND|N/B)|\bT.BILL\b"
)
_FUTURE = re.compile(rf"\b(E-?MINI|FUT|FUTR|FUTURES?)\b.*{_MONTH}[ /]?\d\d")
_SWAP = re.compile(r"\bSWAPS?\b(?!.*\b(UCITS|ETF)\b)")
_FUND = re.compile(r"\b(ET[FNPC]|FUND|FD|UCITS|ISHARES|SPDR|VANGUARD|INDEX)\b")
_MONEY_FUND = re.compile(r"MONEY (MARKET|MKT|FUND)|\bMMKT\b|\bMMF\b|GELDMARKT|\bSWEEP\b")
_CASH_WORDS = re.compile(
    r"\b(CASH|CSH|TRSY OBLIG|LIQUIDITY|LIQUIDITÄT|BARMITTEL|KASSE|PENDING ACTIVITY|DEPOSIT"
    r"|BANKACCOUNT)\b"
)
# A ticker has no spaces, so these labels are cash wherever they stand.
_CASH_LABEL = re.compile(
    r"(?!CASH U[A-Z]\b)(FUTURES |NET |[A-Z]{3} )?CASH[ _:(-].*|(FUTURES|NET|[A-Z]{3})[ _-]CASH"
    r"|\$CASH\$?|\$(USD|EUR|GBP|JPY|CHF|CAD)|NET OTHER ASSETS.*"
    r"|OTHER (ASSETS .*LIABILITIES|PAYABLES? .*RECEIVABLES)"
    r"|CASH[A-Z]{3}\d*|-?[A-Z]{3} CASH-?|CUR:[A-Z]{3}|PENDING ACTIVITY|BARMITTEL|KASSE"
)
ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")
_SHARE_SYMBOL = re.compile(r"[A-Z0-9]{1,6}([ ./-][A-Z]{1,2})?")


@dataclass(frozen=True)
class Instrument:
    """What a line says of its instrument. `at_par`: one unit is worth 1, or None if unknown."""

    symbol: str | None
    name: str | None
    identifier: str | None
    asset_class: str | None
    exchange: str | None
    country: str | None
    currency: str | None
    has_maturity: bool
    has_strike: bool
    at_par: bool | None


def stated_class(text: str | None) -> str | None:
    found = (kind for kind, pattern in CLASSES.items() if re.search(pattern, (text or "").lower()))
    return next(found, None)


def could_be_cash(ticker: str, currency: str | None = None) -> bool:
    """Whether a ticker may mean cash. COP and NOK are shares, unless they are the `currency`."""
    return ticker in ("CASH", "USD", "EUR", "GBP", "JPY", "CHF", currency)


def _is_cash(line: Instrument, stated: str | None) -> bool:
    symbol, name = (line.symbol or "").upper(), (line.name or "").upper()
    # Fidelity marks its core cash with two stars, which elsewhere may mark a footnote.
    is_core = re.fullmatch(r"\w+\*\*", symbol) and line.at_par is not False
    if _CASH_LABEL.fullmatch(symbol) or is_core:
        return True
    # Xtrackers' stand-in for an ISIN, and that of ARK and Direxion for a money fund's CUSIP.
    if (line.identifier or "").startswith(("_CURRENCY", "X9USD")):
        return True
    says_cash = bool(
        _MONEY_FUND.search(name) or _CASH_WORDS.search(name) or currencies.named(line.name)
    )
    is_code = could_be_cash(symbol, line.currency) or (says_cash and symbol in currencies.CODES)
    is_listed = line.symbol or ISIN.fullmatch(line.identifier or "")
    is_priced = line.at_par is False and is_listed and not is_code
    if stated == "cash":
        return says_cash or not is_priced
    if is_priced:
        return False
    if is_code:
        if stated in ("equity", "fund") or (line.name and not says_cash):
            return False
        return says_cash or bool(line.at_par) or line.symbol in ("Cash", "cash")
    if not line.symbol:
        is_label = bool(name == "CASH" or _CASH_LABEL.fullmatch(name) or currencies.named(name))
        return is_label or (says_cash and line.at_par is not False and stated != "equity")
    # US money market funds have five letters that end in XX.
    return bool(re.fullmatch("[A-Z]{3}XX", symbol) or (says_cash and line.at_par))


def _asset_class(line: Instrument) -> str | None:
    stated = stated_class(line.asset_class)
    symbol, name = (line.symbol or "").upper(), (line.name or "").upper()
    if _is_cash(line, stated):
        return "cash"
    if stated == "bond" and _FUND.search(name) and not _BOND.search(name):
        return "fund"
    if stated in UNLIKE_SHARES:
        return stated
    if line.has_strike or _OPTION.search(symbol):
        return "option"
    if _FUTURE.search(name) or symbol.startswith("/"):
        return "future"
    # Do not class a listed line as a swap: it is a fund named so, or it moves with its share.
    is_listed = _SHARE_SYMBOL.fullmatch(symbol) or ISIN.fullmatch(line.identifier or symbol)
    if _SWAP.search(name) and stated != "fund" and not is_listed:
        return "other"
    if stated != "fund" and not _FUND.search(name):
        if _OPTION.search(name):
            return "option"
        if line.has_maturity or _BOND.search(name) or _BOND.search(symbol):
            return "bond"
    # A priced security that the file calls cash, such as a fund of bills, gets no class.
    return None if stated == "cash" else stated


def identify(line: Instrument, *, local: bool) -> tuple[str, str | None, str | None]:
    """Give the ticker, the asset class and the currency in which the instrument moves."""
    kind = _asset_class(line)
    if kind == "cash":
        texts = (line.symbol, line.name)
        own = [*map(currencies.named, texts), *map(currencies.in_text, texts), line.currency]
        currency = next((code for code in own if code not in (None, "$")), None)
        return f"Cash {currency or ''}".strip(), kind, currency
    symbol = line.symbol
    if kind in UNLIKE_SHARES:
        label = symbol or line.identifier or line.name or ""
        # A 13F table lists an option under the CUSIP of its share.
        is_shared = kind == "option" and label == line.identifier != symbol
        if kind != "future" and (is_shared or _SHARE_SYMBOL.fullmatch(label.upper())):
            label = f"{label} ({kind})"
        elif kind == "future" and label.isalpha():
            label = f"{label} (future)"
        return label, kind, line.currency
    if symbol is None:
        return line.identifier or line.name or "", kind, line.currency
    if ISIN.fullmatch(symbol):
        return symbol, kind, line.currency
    ticker, currency = listing(symbol, line.exchange, line.country, line.currency, local=local)
    # CASH or USD is a share if it has a market, a name or a price. Otherwise prices decide later.
    if could_be_cash(ticker) and (currency or line.name or line.at_par is False):
        kind = kind or "equity"
    # Outside the US, prefer the file's currency to the venue's: London also quotes in dollars.
    return ticker, kind, currency if currency == "USD" else line.currency or currency
