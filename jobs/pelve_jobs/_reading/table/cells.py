"""What a single cell looks like. These guide the search for the table; they convert nothing."""

import re

import polars as pl

MISSING_WORDS = frozenset(
    [
        *("", ".", "..", "...", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "n.a", "nan"),
        *("-nan", "nat", "<na>", "null", "(null)", "none", "nil", "missing", "\\n", "nd", "n/d"),
        *("n.d.", "k.a.", "k. a.", "n.v.", "#n/a", "#na", "#nv", "#n/d", "#n/a n/a", "(blank)"),
        *("#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!", "#wert!"),
        *("#n/a invalid security", "#n/a field not applicable", "#n/a review", "#н/д", "н/д"),
    ]
)

_CODES = "USD|EUR|GBP|GBX|GBp|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|BRL|ZAR"
CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[€£¥₹₩₽₺₪元円]|{_CODES}|kr\.?|zł|Kč|Fr\.)"
GROUP_MARKS = " '\u00a0\u202f\u2009\u2019"

# The time of day, with any zone, at the end of a timestamp.
CLOCK = (
    r"(?:T|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[AaPp]\.?[Mm]\.?)?"
    r"\s*(?:[A-Z]{1,5})?\s*(?:[+-]\d\d(?::?\d\d)?)?(?:\s*[A-Z]{3,4})?$"
)

_NUMBER = re.compile(
    rf"[-+−–(\s]*(?:{CURRENCY})?[-+−–(\s]*(?:[.,]?\d[\d.,\uff0e{GROUP_MARKS}]*(?:[eE][-+]?\d+)?|[iI]nf)"
    rf"[\s%)-]*(?:{CURRENCY})?\)?"
)
_MONTH = r"[^\W\d_]{3,10}\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|er)?"
_DATE = re.compile(
    rf"(?:[^\W\d_]{{2,12}}\.?,?\s+)?(?:\d{{4}}[-/. ]+\d\d?[-/. ]+\d\d?\.?"
    rf"|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d\d|\d{{4}})|\d{{4}}\s*[年년].*"
    rf"|{_DAY}[-/. ]*(?:de )?{_MONTH}[-/., ]*(?:de )?\d{{2,4}}|{_MONTH}[-/ ]+{_DAY}[-/, ]+\d{{2,4}}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?|(?:19|20)\d\d-[01]\d"
    rf"|(?:19|20)\d\d(?:0\d|1[0-2])(?:[0-2]\d|3[01]))(?:{CLOCK})?"
)
_LONGEST = 64


def is_missing(cell: str | None) -> bool:
    return cell is None or cell.lower() in MISSING_WORDS


def missing(cell: pl.Expr) -> pl.Expr:
    return cell.is_null() | cell.str.to_lowercase().is_in(sorted(MISSING_WORDS))


def looks_like_number(cell: str | None) -> bool:
    return cell is not None and len(cell) <= _LONGEST and _NUMBER.fullmatch(cell) is not None


def looks_like_date(cell: str | None) -> bool:
    return cell is not None and len(cell) <= _LONGEST and _DATE.fullmatch(cell) is not None


def looks_like_value(cell: str | None) -> bool:
    return looks_like_number(cell) or looks_like_date(cell)


def trimmed(cell: pl.Expr) -> pl.Expr:
    """Strip spaces, and make what is then empty null."""
    return cell.str.strip_chars().replace("", None)


def without_text_guard(cell: pl.Expr) -> pl.Expr:
    """Undo `="0700"` and `'0700`, which stop a spreadsheet from taking text for a number."""
    return cell.str.replace(r'^="(.*)"$', "${1}").str.strip_prefix("'")
