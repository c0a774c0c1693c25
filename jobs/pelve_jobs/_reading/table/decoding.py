"""Bytes to text."""

import codecs
import math

from charset_normalizer import from_bytes

from pelve_jobs._reading.options import DEFAULTS, ReadOptions
from pelve_jobs._support.errors import UsageError

_USUAL = ["utf_8", "utf_16", "cp1252"]
# The library's measure of garbled text. Its default, 0.2, refuses many tables with € or £ signs.
_MOST_CHAOS = 0.5
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"


def decode(data: bytes, source: str, options: ReadOptions = DEFAULTS) -> tuple[str, str]:
    """Give the text, with plain line ends, and the name of its encoding."""
    given = options.encoding and codecs.lookup(options.encoding).name.removesuffix("-sig")
    matches = from_bytes(data, cp_isolation=[given] if given else _USUAL, threshold=math.inf)
    # Not `best()`: it ranks for prose, and would take UTF-8 with cells such as 330€ for cp1252.
    match = min(matches, key=lambda match: match.encoding == "cp1252", default=None)
    is_assumed = match is not None and match.encoding == "cp1252" and not given
    text = str(match).rstrip("\0")
    if match is None or "\0" in text or (is_assumed and match.chaos >= _MOST_CHAOS):
        raise UsageError(
            f"{source} does not read as {options.encoding or 'UTF-8, UTF-16 or Western European'} "
            f"text; set {options.spell('encoding')} (such as gbk, cp932, cp1251 or cp1252), or "
            "save it as UTF-8. If it holds binary data, save it as CSV, Excel (.xlsx) or Parquet"
        )
    for character in _INVISIBLE:
        text = text.replace(character, "")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    name = options.encoding or codecs.lookup(match.encoding).name
    return text, f"{name} (assumed)" if is_assumed else name
