"""What a header in a file of forecasts says: the measure, its level and its horizon."""

import re
import unicodedata
from dataclasses import dataclass

from pelve_jobs._reading import names

OUTCOMES = ("outcome", "actual", "hypothetical")
# These hold for one tail probability only.
OF_ONE_TAIL = ("value_at_risk", "expected_shortfall", "pelve", "pelve_value_at_risk")

_MEASURES = {
    "value_at_risk": "var|valueatrisk",
    "expected_shortfall": "es|cvar|tvar|expectedshortfall",
    "pelve": "pelve",
    "pelve_value_at_risk": "pelvevalueatrisk|pelvevar",
    "pit": "pit",
}
_FILLER = "(?:forecast|daily|total|model|confidence|level|cl|at|pct|percent)*"
_AMOUNT = "(?:log)?returns?|ret|pn?l|pandl|profit(?:(?:and)?loss)?|(?P<loss>loss(?:es)?)"
_OUTCOMES = {
    "actual": "actual|dirty|act|apn?l",
    "hypothetical": "hypothetical|hypo?|clean|hpn?l",
}
_BRACKETS = r"\([^()]*\)|\[[^\]]*\]"
_UNIT = r"(?<![a-z])(?:in[ _])?k?(?:usd|eur|gbp|chf|jpy)(?: ?(?:k|mm?|mn))?(?![a-z])|\b1[,.']000\b"
# A header with one of these, as in "VaR (stressed)", is neither an outcome nor a forecast.
_OTHER_QUANTITY = r"stress|limit|breach|exception|theoretical|rtpl|cumul|[ymq]td"
_DAYS = r"[ _-]?(?:days?|d)(?![a-z])"
_HORIZON = rf"(?<!\d)(\d\d?|one|ten){_DAYS}"
# 100 days or more, as in "VaR 250d", is the model's window and not its horizon.
_WINDOW = rf"(?<!\d)[1-7]\d{{2,3}}{_DAYS}"
_DAY_BEFORE = r"(?<![a-z])t ?- ?1(?!\d)"
_NUMBER = r"(\d*\.?\d+)[ _]?(%|pct|percent)?"


@dataclass(frozen=True)
class Meaning:
    """`role` is one of `OUTCOMES` or `OF_ONE_TAIL`, or "pit". `tail` is None if none is named."""

    role: str
    tail: float | None = None
    days: int = 1
    is_loss: bool = False


def meaning_of(header: str) -> Meaning | None:
    """Read headers such as `Clean P&L`, `var975` and `1-day VaR (99%, USD)`."""
    text = unicodedata.normalize("NFKC", header[:200]).casefold()
    if re.search(_OTHER_QUANTITY, text):
        return None
    days = 1
    if horizon := re.search(_HORIZON, text):
        days = int({"one": 1, "ten": 10}.get(horizon[1], horizon[1]))
    text = re.sub(f"{_HORIZON}|{_WINDOW}|{_DAY_BEFORE}|{_UNIT}", " ", text)
    # R writes a point for a space, as in VaR.5 for 5%.
    text = re.sub(r"(?<=[a-z])\.+", " ", text)
    # Where a name may not hold a point, 97.5 is written 97_5 or 97p5.
    text = re.sub(r"(?<![\d.])(0(?=.\d)|9\d(?=.[59])|2(?=.5))[_p ](?=\d)", r"\1.", text)
    text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    outside = re.sub(_BRACKETS, " ", text)
    return _outcome(text, outside, days) or _forecast(text, outside, days)


def _outcome(text: str, outside: str, days: int) -> Meaning | None:
    words = re.sub("daily|total", "", names.fold(outside))
    if found := re.fullmatch(_AMOUNT, words):
        # The kind may stand in brackets, as in `P&L (clean)`.
        kinds = (role for role, kind in _OUTCOMES.items() if re.search(rf"\b(?:{kind})\b", text))
        return Meaning(next(kinds, "outcome"), None, days, bool(found["loss"]))
    for role, kind in _OUTCOMES.items():
        for pattern in (f"(?:{kind})(?:{_AMOUNT})?", f"(?:{_AMOUNT})(?:{kind})"):
            if found := re.fullmatch(pattern, words):
                return Meaning(role, None, days, bool(found["loss"]))
    return None


def _forecast(text: str, outside: str, days: int) -> Meaning | None:
    words = names.fold(re.sub(_NUMBER, "", outside))
    if any(_tail(*number) is None for number in re.findall(_NUMBER, outside)):
        return None
    numbers = re.findall(_NUMBER, text)
    # In `VaR (99%, 10)` the percent sign tells the level from the rest.
    numbers = [number for number in numbers if number[1]] or numbers
    tails = {_tail(*number) for number in numbers} - {None}
    for role, pattern in _MEASURES.items():
        if len(tails) < 2 and re.fullmatch(f"{_FILLER}(?:{pattern}){_FILLER}", words):
            return Meaning(role, next(iter(tails), None), days)
    return None


def _tail(digits: str, percent: str) -> float | None:
    """Give the tail probability that a number names, as itself or as a confidence level."""
    share = float(digits) / 100
    if "." in digits:
        if not percent and float(digits) < 1 and float(digits) != 0.5:
            share = float(digits)
    elif re.fullmatch(r"9\d{2,3}", digits) or (digits.startswith("0") and not percent):
        # The point is left out: 975 and 0975 are 0.975, and both 025 and 0025 are 0.025.
        share = float("0." + re.sub("^0(?=[09])", "", digits))
    elif digits == "25" and not percent:
        share = 0.025
    return round(min(share, 1 - share), 12) if 0 < share < 1 else None
