"""Currency codes, their minor units, and positions that are cash."""

import re
from collections.abc import Collection

# Some exchanges quote in a fraction of the currency. "GBp" differs from "GBP" only by its case.
_MINOR_UNITS = {
    "GBp": ("GBP", 0.01),
    "GBX": ("GBP", 0.01),
    "ZAC": ("ZAR", 0.01),
    "ZAX": ("ZAR", 0.01),
    "ILA": ("ILS", 0.01),
    "USX": ("USD", 0.01),
    "KWF": ("KWD", 0.001),
}
# These tickers are always cash. Another code, such as NOK, may be a share: it is cash only if the
# row or the book names that currency, or the row says that it is cash.
_ALWAYS_CURRENCIES = ("USD", "EUR", "GBP", "JPY", "CHF")
_TRADED = (
    *_ALWAYS_CURRENCIES,
    *re.findall(
        r"\w+",
        "AED ARS AUD BGN BRL CAD CLP CNH CNY COP CZK DKK EGP HKD HUF IDR ILS INR ISK KRW KWD MXN "
        "MYR NOK NZD PEN PHP PLN QAR RON RUB SAR SEK SGD THB TRY TWD VND ZAR",
    ),
)


def major_unit(code: str) -> tuple[str, float]:
    """A code's currency, and how much of it one unit is: pence are ("GBP", 0.01)."""
    code = code.strip()
    return _MINOR_UNITS.get(code) or _MINOR_UNITS.get(code.upper(), (code.upper(), 1.0))


def check_currency(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"`currency` must be a code such as 'USD', got {value!r}")
    currency, unit = major_unit(value)
    if unit != 1 or not re.fullmatch("[A-Z]{3}", currency):
        example = currency if unit != 1 else "USD"
        raise ValueError(
            f"`currency` must be the code of a whole currency, such as {example!r}, got {value!r}"
        )
    return currency


def cash_currency(ticker: str, named: Collection[str], *, is_cash: bool) -> str | None:
    """The code in a name such as "EUR" or "EUR cash", "" for plain "cash", and otherwise None.

    `named` are the currencies of the row and of the book. `is_cash` comes from its asset class.
    """
    words = set(re.findall(r"[^\W_]+", ticker.upper()))
    codes = words - {"CASH"}
    if not codes:
        return "" if words else None
    code = codes.pop()
    known = _TRADED if is_cash or "CASH" in words else _ALWAYS_CURRENCIES
    return code if (code in named or code in known) and not codes else None
