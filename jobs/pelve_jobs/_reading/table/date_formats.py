"""Parse one date, in any of the formats that files use."""

import datetime as dt
import re
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.options import DateOrder

SERIAL = "Excel serial numbers"
UNIX = "Unix time in UTC"
YEARS = "years, dated 1 January"
YEAR_MONTH = "YYYYMM, dated the 1st"

_FIRST_OF_MONTH = "months, dated the 1st"
_LATEST_SECOND = 7 * 10**9
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_UNIX_EPOCH = dt.date(1970, 1, 1)
# English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    word[:length]: number
    for number, words in enumerate(_MONTH_NAMES, start=1)
    for word in map(names.fold, words.split())
    for length in (3, 4, len(word))
    if word[:length] != "jui"  # "jui" could be the French juin or juillet
}
_WEEKDAY = re.compile(
    r"(?i)^((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so"
    r"|(mon|diens|donners|frei|sams|sonn)tag|mittwoch)\.?,?\s+"
)
_FILLERS = re.compile(r"(?i)(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b|[年月日년월일]")


@dataclass(frozen=True)
class ParsedDate:
    """Either the `date` that a cell can only mean, or its valid `readings` in each order."""

    form: str
    date: dt.date | None = None
    readings: dict[DateOrder, dt.date] = field(default_factory=dict)


def without_fraction(cell: pl.Expr) -> pl.Expr:
    """Drop the time of day from a serial number, and the ".0" of a date stored as a float."""
    return cell.str.replace(r"^(\d{5}|\d{8,19})[.,]\d+(?:e0)?$|^(\d{4}|\d{6})\.0$", "${1}${2}")


def unix_seconds(digits: str) -> int:
    """Give whole seconds. The number of digits shows milli-, micro- or nanoseconds."""
    return int(digits[: len(digits) - 3 * max(0, (len(digits.lstrip("-")) - 8) // 3)])


def unix_date(seconds: int) -> dt.date:
    return _UNIX_EPOCH + dt.timedelta(days=seconds // 86_400)


def parse_dates(texts: list[str], order: DateOrder | None) -> list[ParsedDate | None]:
    """Parse a column. Some formats, such as YYMMDD and `Jan-20`, show only in all its cells."""
    parsed = [parse_date(text, order) for text in texts]
    if all(re.fullmatch("[0-9]{6}", text) for text in texts) and 2 * parsed.count(None) > len(
        texts
    ):
        return [parse_date(f"{text[:2]}/{text[2:4]}/{text[4:]}", order) for text in texts]
    if months := _run_of_months(texts):
        return [ParsedDate(_FIRST_OF_MONTH, months[text]) for text in texts]
    # Unix times before 1973 have few digits, or a minus.
    reaches_back = any(re.fullmatch("-?[0-9]{9}|-[0-9]{10,13}", text) for text in texts)
    is_unix = 2 * sum(len(text) > 8 for text in texts) > len(texts)
    if reaches_back and is_unix and all(re.fullmatch("-?[0-9]{1,13}", text) for text in texts):
        return [
            ParsedDate(UNIX, unix_date(seconds)) if abs(seconds) < _LATEST_SECOND else None
            for seconds in map(unix_seconds, texts)
        ]
    return parsed


def _run_of_months(texts: list[str]) -> dict[str, dt.date]:
    """Read cells such as `Jan-20` as months if over twelve follow each other; else give {}."""
    months = {}
    for text in dict.fromkeys(texts):
        parts = re.fullmatch(r"([^\W\d]{3,9})\.?[-/ ](\d\d)", text)
        date = parts and _date(parts[2], str(_MONTHS.get(names.fold(parts[1]), 0)), "1")
        if not date:
            return {}
        months[text] = date
    steps = {(later - earlier).days for earlier, later in pairwise(months.values())}
    return months if len(months) > 12 and all(abs(step) <= 31 for step in steps) else {}


@lru_cache(maxsize=1 << 16)  # Cached, since the files of a folder repeat the same dates.
def parse_date(text: str, order: DateOrder | None) -> ParsedDate | None:
    """Read a date that has no time of day, or give None if it is not one."""
    if len(text) > 64:
        return None
    if text.isascii() and text.isdigit():
        return _from_digits(text, order)
    if period := re.fullmatch(r"(?i)(\d{4})[- ]?([QM])(\d\d?)|Q(\d)[-/ ](\d{4})", text):
        number = int(period[3] or period[4])
        first_month = number if period[2] in ("M", "m") else 3 * number - 2
        return _fixed(
            "periods, dated their first day", period[1] or period[5], str(first_month), "1"
        )
    is_month = re.fullmatch(r"\d{4}[年년] ?\d\d?[月월]", text)
    text = _FILLERS.sub(" ", _WEEKDAY.sub("", text))
    if not re.fullmatch(r"[^\W_]([^\W_]|[-/., ])*", text):
        return None
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    words = [part for part in parts if not part.isdecimal()]
    numbers = [part for part in parts if part.isdecimal()]
    if len(words) == 1 and (month := _MONTHS.get(names.fold(words[0]))):
        return _with_month_name(str(month), numbers, order)
    if words:
        return None
    if len(numbers) == 2 and (is_month or re.search("[-/]", text)):
        year, month_digits = sorted(numbers, key=len, reverse=True)
        return _fixed(_FIRST_OF_MONTH, year, month_digits, "1") if len(year) == 4 else None
    if len(numbers) != 3:
        return None
    first, second, third = numbers
    if len(first) == 4:
        return _fixed("year first", first, second, third)
    candidates: dict[DateOrder, dt.date | None] = {
        "dmy": _date(third, second, first),
        "mdy": _date(third, first, second),
        "ymd": _date(first, second, third),
    }
    readings = {order: date for order, date in candidates.items() if date}
    return ParsedDate("", readings=readings) if readings else None


def _from_digits(text: str, order: DateOrder | None) -> ParsedDate | None:
    if len(text) == 4:
        return _fixed(YEARS, text, "1", "1")
    if len(text) == 6:
        return _fixed(YEAR_MONTH, text[:4], text[4:], "1")
    if len(text) == 5 and int(text) < 80_000:
        return ParsedDate(SERIAL, _EXCEL_EPOCH + dt.timedelta(days=int(text)))
    if len(text) == 8:
        if parsed := _fixed("YYYYMMDD", text[:4], text[4:6], text[6:]):
            return parsed
        if order == "dmy":
            return _fixed("DDMMYYYY", text[4:], text[2:4], text[:2])
        if order == "mdy":
            return _fixed("MMDDYYYY", text[4:], text[:2], text[2:4])
    if not 9 <= len(text) <= 19:
        return None
    seconds = unix_seconds(text)
    has_time = seconds % 86_400 and re.fullmatch(r"(19|20)\d{6}([01]\d|2[0-3])([0-5]\d){0,2}", text)
    if has_time and (parsed := _fixed("YYYYMMDD with a time", text[:4], text[4:6], text[6:8])):
        return parsed
    return ParsedDate(UNIX, unix_date(seconds)) if seconds < _LATEST_SECOND else None


def _with_month_name(month: str, numbers: list[str], order: DateOrder | None) -> ParsedDate | None:
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return _fixed(_FIRST_OF_MONTH, numbers[0], month, "1")
    if len(numbers) != 2:
        return None
    day, year = numbers
    if len(day) == 4 or (order == "ymd" and len(year) <= 2):
        day, year = year, day
    return _fixed("with month names", year, month, day)


def _fixed(form: str, year: str, month: str, day: str) -> ParsedDate | None:
    date = _date(year, month, day)
    return ParsedDate(form, date) if date else None


def _date(year: str, month: str, day: str) -> dt.date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    number = int(year)
    if len(year) == 2:
        # A two-digit year more than ten years ahead is taken as last century's.
        number += 2000 if 2000 + number <= dt.date.today().year + 10 else 1900
    try:
        return dt.date(number, int(month), int(day)) if 1600 <= number <= 2200 else None
    except ValueError:
        return None
