"""Bytes to text."""

import codecs
import re

from pelve_jobs._reading.options import ReadOptions
from pelve_jobs._support.errors import UsageError

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Read as cp1252, other code pages show as rare symbols or as runs of accented letters.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7fÀ-ÏÑ-ÖØ-Üß-ïñ-öø-üœ€£¥©®°·\xa0\u2013\u2014\u2018\u2019“”…™]"
    r"|[À-ü]{3}|[ÂÃ][^\x00-\x7f]|[a-z][À-Ü]"
)
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"


def decode(data: bytes, source: str, options: ReadOptions) -> tuple[str, str]:
    """Give the text, with plain line ends, and the name of its encoding."""
    declared = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    encoding = declared or options.encoding or _unmarked_utf16(data)
    if encoding is None and b"\0" in data.rstrip(b"\0"):
        raise _not_text(source)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is not None:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise UsageError(
                f"{source}, line {line}: the text is not valid {encoding}; save the file as UTF-8, "
                f"or name its encoding with {options.spell('encoding')}"
            ) from None
        text, encoding = _decode_western(data, source, options), "cp1252 (assumed)"
    text = text.rstrip("\0")
    if "\0" in text:
        raise _not_text(source)
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding or "utf-8"


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _decode_western(data: bytes, source: str, options: ReadOptions) -> str:
    text = data.decode("cp1252", errors="replace")
    if odd := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise UsageError(
            f"{source}, line {line}: the text is neither UTF-8 nor Western European; name its "
            f"encoding with {options.spell('encoding')} (such as cp1250, cp1251, cp932, gbk or "
            "mac-roman), or save the file as UTF-8"
        )
    return text


def _not_text(source: str) -> UsageError:
    return UsageError(f"{source} holds binary data; save it as CSV, Excel (.xlsx) or Parquet")
