"""Keep the tokens in URLs out of logs, the ledger and alerts. Only a web URL's host is shown."""

import json
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote, unquote

_START = r"\b[a-z][a-z0-9+.-]+://"
_URL = re.compile(rf"""(?i){_START}(?:[^\s"\\]|\\.)*(?<![;:,')])""")
_HOST = re.compile(r"(?i)https?://(?:[^/?#]*@)?([\w.-]+|\[[\da-f:]+\])(:\d+)?(?=[/?#]|$)")
_HIDDEN = "..."
_SHORTEST_SECRET = 6

# Where a URL with a space ends cannot be told from a text, so the config's URLs are remembered.
_replacements: dict[str, str] = {}


def host_of(url: str) -> str:
    """The scheme and host. Other services keep their token in the host, so it is hidden too."""
    scheme, host = url.partition("://")[0], _HOST.match(url)
    return f"{scheme}://{host[1] + (host[2] or '') if host else _HIDDEN}"


def private_parts(url: str) -> list[str]:
    """What precedes and follows the host."""
    rest, host = url.partition("://")[2], _HOST.match(url)
    return [url[: host.start(1)].partition("://")[2], url[host.end() :]] if host else [rest]


def _spellings(text: str) -> set[str]:
    """As Python, JSON, a request and a file's path would quote it."""
    quoted = repr(text)[1:-1], json.dumps(text)[1:-1], json.dumps(text, ensure_ascii=False)[1:-1]
    sent = quote(text, safe="%/:?=&@#+,;"), unquote(text)
    return {text, *quoted, *sent, re.sub(r"/+(\./)*", "/", text).rstrip("/")}


def _urls_in(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        for item in value:
            yield from _urls_in(item)
    elif isinstance(value, str) and (start := re.search(_START, value, re.IGNORECASE)):
        yield value[start.start() :]
    elif isinstance(value, str) and re.search(r"\?\w+=", value):  # its scheme was left out
        yield f"http://{value}"


def remember_urls(settings: Any, *, only: bool) -> None:
    """Hide the URLs anywhere in these settings from now on, and with `only` no earlier ones."""
    global _replacements
    found = {} if only else dict(_replacements)
    for url in _urls_in(settings):
        for part in (*private_parts(url), url.partition("?")[2]):
            if len(part) >= _SHORTEST_SECRET:
                found |= dict.fromkeys(_spellings(part), _HIDDEN)
        found |= dict.fromkeys(_spellings(url), host_of(url))
    _replacements = dict(sorted(found.items(), key=lambda item: -len(item[0])))


def without_secrets(text: str) -> str:
    """The text with each URL cut to its host, since any other part may hold a token."""
    for secret, shown in _replacements.items():
        # The end of a file's path may happen to equal a URL's path.
        before = r"(?<!\w)" if secret.startswith("/") else ""
        text = re.sub(before + re.escape(secret), shown, text)
    return _URL.sub(lambda url: host_of(url[0]), text)
