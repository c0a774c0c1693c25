"""Bytes to text."""

import codecs
import re
from contextlib import suppress

from pelve_jobs._reading import names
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
    r"[^\x00-\x7fÀ-ÏÑ-ÖØ-Üß-ïñ-öø-üœ€£¥©®°ºª·\xa0\u2013\u2014\u2018\u2019“”…™]"
    r"|[À-ü]{3}|[ÂÃ][^\x00-\x7f]|[a-z][À-Ü]"
)
# Each code page, with the plain headers of vendors who write their other cells in it.
_CODE_PAGES: dict[str, set[str]] = {
    "gb18030": {"ts_code", "stkcd"},
    "cp932": set(),
    "cp1251": {"secid", "boardid", "<per>"},
    "koi8_r": set(),
    "cp866": set(),
    "cp949": set(),
    "cp950": set(),
}
# More candidates than these make the guess from a few words worse.
_SUGGESTED = ["cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1250", "mac_roman"]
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
        text, encoding = _decode_code_page(data, source, options)
    text = text.rstrip("\0")
    if "\0" in text:
        raise _not_text(source)
    for character in _INVISIBLE:
        text = text.replace(character, "")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding or "utf-8"


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _decode_code_page(data: bytes, source: str, options: ReadOptions) -> tuple[str, str]:
    western = data.decode("cp1252", errors="replace")
    odd = _NOT_WESTERN.search(western)
    telling = [page for page in _CODE_PAGES if _gives_headers(data, page, by_vendor=bool(odd))]
    if len(telling) == 1:
        with suppress(UnicodeError):
            return data.decode(telling[0]), f"{telling[0]} (by its headers)"
    if odd is None:
        return western, "cp1252 (assumed)"
    from charset_normalizer import from_bytes  # Imported late, since few files need it.

    # Digits say nothing of the encoding, and would drown the few words that do.
    near = re.split(rb"[,;\t\r\n]", data[max(0, odd.start() - 1000) :][:50_000])
    words = b" ".join(cell for cell in near[:-1] if not cell.isascii())
    likely = [match.encoding for match in from_bytes(words, cp_isolation=_SUGGESTED)]
    hint = f"perhaps {' or '.join(likely[:3])}" if likely else f"such as {', '.join(_SUGGESTED)}"
    line = western.count("\n", 0, odd.start()) + 1
    raise UsageError(
        f"{source}, line {line}: the text is neither UTF-8 nor Western European; name its "
        f"encoding with {options.spell('encoding')} ({hint}), or save the file as UTF-8"
    )


def _gives_headers(data: bytes, page: str, *, by_vendor: bool) -> bool:
    top = data[:4000].decode(page, errors="replace")
    words = {word.strip('" ') for word in re.split(r"[,;|\t\r\n]| {2,}", top)}
    return any(
        (names.key(word) in names.KNOWN and not names.key(word).isascii())
        or (by_vendor and word.lower() in _CODE_PAGES[page])
        for word in words
        if not word[:1].isdigit() and "\ufffd" not in word
    )


def _not_text(source: str) -> UsageError:
    return UsageError(f"{source} holds binary data; save it as CSV, Excel (.xlsx) or Parquet")
