"""Currencies, as holdings files name them."""

import re

import polars as pl

PENCE = "GBp"
CODES = frozenset(
    re.findall(
        r"\w+",
        """USD EUR GBP JPY CHF CAD AUD NZD CNY CNH HKD SGD INR KRW SEK NOK DKK PLN CZK HUF RON BRL
        ZAR MXN TWD THB IDR MYR PHP ILS TRY SAR AED QAR KWD CLP COP PEN EGP ISK RUB""",
    )
)
_SIGNS = {
    **{"US$": "USD", "CA$": "CAD", "C$": "CAD", "AU$": "AUD", "A$": "AUD", "NZ$": "NZD"},
    **{"HK$": "HKD", "S$": "SGD", "R$": "BRL", "€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW"},
    **{"GBX": PENCE, "GBx": PENCE, "GBp": PENCE, "pence": PENCE, "Pence": PENCE, "(p)": PENCE},
    # Several currencies use "$", so it stays unresolved here.
    "$": "$",
}
_NAMES = {
    r"u\.?s\.? dollars?": "USD",
    r"euros?": "EUR",
    r"(british )?pounds?( sterling)?|sterling": "GBP",
    r"(japanese )?yen": "JPY",
    r"swiss francs?": "CHF",
    r"canadian dollars?": "CAD",
    r"australian dollars?": "AUD",
    r"hong kong dollars?": "HKD",
    r"swedish krona": "SEK",
    r"danish krone": "DKK",
    r"norwegian krone": "NOK",
}
MARK = "|".join([*map(re.escape, _SIGNS), *sorted(CODES)])


def in_text(text: str | None) -> str | None:
    """Find the currency in a header or a name, such as `Value in EUR` or `Price (£)`."""
    found = re.search(rf"(?<![A-Za-z])({MARK})(?![A-Za-z])", text or "")
    if found:
        return _SIGNS.get(found[1], found[1])
    last = re.split(r"[\W_]+", (text or "").strip(" )]"))[-1].upper()
    return last if last in CODES else None


def in_cell(cell: pl.Expr) -> pl.Expr:
    """Extract the currency beside a number, as in `$1.50`, `EUR 12` or `95.2p`."""
    marked = cell.str.extract(f"({MARK})").replace(_SIGNS)
    return pl.when(cell.str.contains(r"\dp$")).then(pl.lit(PENCE)).otherwise(marked)


def named(text: str | None) -> str | None:
    """Give the currency that a whole cell names, by its code, sign or name."""
    if text is None:
        return None
    if text in _SIGNS or text.upper() in _SIGNS:
        return _SIGNS.get(text, _SIGNS.get(text.upper(), text)).replace("$", "USD")
    if text.upper() in CODES:
        return text.upper()
    return next((code for name, code in _NAMES.items() if re.fullmatch(name, text.lower())), None)
